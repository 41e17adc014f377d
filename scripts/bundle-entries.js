// Node takes over a millisecond to load each module, and the server and each of its worker threads load
// hundreds. So the entry points of threads and processes are also joined into a few files in dist/bundled.
import { readFileSync, rmSync } from "node:fs";
import { join, relative } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

const dist = fileURLToPath(new URL("../dist", import.meta.url));
const outdir = join(dist, "bundled");

/** A module finds files and packages from where it would be. */
const ownPlaces = {
  name: "own-places",
  setup({ onLoad }) {
    onLoad({ filter: /\.js$/ }, ({ path }) => {
      const place = JSON.stringify(relative(outdir, path).replaceAll("\\", "/"));
      const url = `new URL(${place}, import.meta.url).href`;
      return { contents: readFileSync(path, "utf8").replaceAll("import.meta.url", url) };
    });
  },
};

rmSync(outdir, { recursive: true, force: true });
for (const [name, entry] of [
  ["main", "cli/main.js"],
  ["worker", "jobs/threads/worker.js"],
  ["sql", "query/sql/child.js"],
]) {
  await build({
    entryPoints: { [name]: join(dist, entry) },
    outdir,
    platform: "node",
    format: "esm",
    packages: "external",
    bundle: true,
    splitting: true,
    plugins: [ownPlaces],
  });
}
