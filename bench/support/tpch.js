// TPC-H data from tpchgen-cli, which is installed on first use.
import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const VERSION = "4.0.0";
const ENVIRONMENT = fileURLToPath(new URL("../../.venv-bench", import.meta.url));

export const TPCH_TABLES = "customer lineitem nation orders part partsupp region supplier".split(" ");

/** TPCHGEN names a generator that is installed already. */
function generator() {
  if (process.env.TPCHGEN) return process.env.TPCHGEN;
  const python = join(ENVIRONMENT, "bin/python");
  if (!existsSync(python)) execFileSync("python3", ["-m", "venv", ENVIRONMENT], { stdio: "inherit" });
  execFileSync(
    python,
    ["-m", "pip", "install", "-q", "--disable-pip-version-check", `tpchgen-cli==${VERSION}`],
    { stdio: "inherit" },
  );
  return join(ENVIRONMENT, "bin/tpchgen-cli");
}

/** Writes tables as "csv" or "parquet" files, and returns their paths by name. */
export function generateTpch({ folder, scale, format, tables = TPCH_TABLES }) {
  const options = [`--scale-factor=${scale}`, `--tables=${tables.join(",")}`, `--output-dir=${folder}`];
  execFileSync(generator(), [format, ...options], { stdio: ["ignore", "ignore", "inherit"] });
  return Object.fromEntries(tables.map((table) => [table, join(folder, `${table}.${format}`)]));
}
