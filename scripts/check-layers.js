// The lint rule on layers: a folder imports only from the rows above it and the folders to its left.
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, normalize, sep } from "node:path";
import { fileURLToPath } from "node:url";

const LAYERS = [
  ["base", "yson", "schema", "ypath", "rows", "formats"],
  ["metastore", "chunks"],
  ["jobs", "tablets"],
  ["cypress"],
  ["scheduler", "merger", "bundles", "query"],
  ["auth", "commands", "http"],
  ["server", "client", "cli"],
];
const ORDER = LAYERS.flat();
const VALUES = LAYERS[0];
const IO_MODULE = /^node:(fs|net|https?|child_process|worker_threads)\b/;
const IMPORT = /(?:\bfrom|\bimport)\s*\(?\s*"([^"]+)"/g;

function problemWith(file, specifier) {
  const [folder] = file.split(sep);
  if (!specifier.startsWith(".")) {
    return VALUES.includes(folder) && IO_MODULE.test(specifier) ? "the values layer does no I/O" : undefined;
  }
  const [target] = normalize(join(dirname(file), specifier)).split(sep);
  if (target === folder) return undefined;
  if (folder === "client") return VALUES.includes(target) ? undefined : "client/ uses the values layer alone";
  const isAllowed = ORDER.includes(target) && ORDER.indexOf(target) < ORDER.indexOf(folder);
  return isAllowed ? undefined : `${folder}/ may not use ${target}/`;
}

const source = process.argv[2] ?? fileURLToPath(new URL("../src", import.meta.url));
for (const file of readdirSync(source, { recursive: true }).filter((name) => name.endsWith(".ts"))) {
  const problems = ORDER.includes(file.split(sep)[0]) ? [] : ["its folder is in no layer"];
  for (const [, specifier] of readFileSync(join(source, file), "utf8").matchAll(IMPORT)) {
    const problem = problemWith(file, specifier);
    if (problem) problems.push(`imports ${specifier}, but ${problem}`);
  }
  for (const problem of problems) console.error(`src/${file}: ${problem}`);
  if (problems.length > 0) process.exitCode = 1;
}
