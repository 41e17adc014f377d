// npm run bench -- [NAME...] [--rounds N]. Each other file in this folder is one benchmark.
import { mkdtempSync, readdirSync, rmSync } from "node:fs";
import { availableParallelism, cpus, tmpdir, totalmem } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";

const { values, positionals } = parseArgs({
  options: { rounds: { type: "string", default: "3" } },
  allowPositionals: true,
});
const files = readdirSync(new URL(".", import.meta.url));
const known = files
  .filter((name) => name.endsWith(".js") && name !== "run.js")
  .map((name) => name.slice(0, -3));
if (positionals.some((name) => !known.includes(name)) || !/^[1-9]\d*$/.test(values.rounds)) {
  console.error(`usage: npm run bench -- [${known.join(" | ")}]... [--rounds N]`);
  process.exit(2);
}

const threads = availableParallelism();
console.log(
  `${cpus()[0].model}, ${threads} cores, ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.version}`,
);
for (const name of positionals.length > 0 ? positionals : known) {
  console.log(`\n${name}`);
  const folder = mkdtempSync(join(tmpdir(), "tsaurus-bench-"));
  try {
    const { default: run } = await import(`./${name}.js`);
    await run({ folder, threads, rounds: Number(values.rounds) });
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
