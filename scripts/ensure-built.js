// Installs and builds whatever is missing or stale, so that every npm script works on a fresh clone.
import { spawnSync } from "node:child_process";
import { readdirSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const root = fileURLToPath(new URL("..", import.meta.url));

function changedAt(path) {
  return statSync(join(root, path), { throwIfNoEntry: false })?.mtimeMs ?? 0;
}

function run(command, ...args) {
  // Standard output belongs to the command that the user asked for.
  const { status, error } = spawnSync(command, args, { cwd: root, stdio: ["ignore", 2, 2] });
  if (status === 0) return;
  console.error(`${command} ${args.join(" ")} failed${error ? `: ${error.message}` : ""}`);
  process.exit(status ?? 1);
}

const installedAt = changedAt("node_modules/.package-lock.json");
if (!changedAt("node_modules/typescript") || installedAt + 1000 < changedAt("package-lock.json")) {
  run("npm", "ci", "--include=dev", "--ignore-scripts", "--no-audit", "--no-fund");
}

function isStale(product, folder, ...others) {
  const sources = readdirSync(join(root, folder), { recursive: true }).map((name) => join(folder, name));
  return [...sources, ...others].some((path) => changedAt(path) > changedAt(product));
}

if (isStale("dist/.built", "src", "tsconfig.json", "scripts/bundle-entries.js")) {
  run("node_modules/.bin/tsc");
  run(process.execPath, "scripts/bundle-entries.js");
  writeFileSync(join(root, "dist/.built"), "");
}
for (const name of ["kernel", "flat-rows", "lz4"].filter((each) => isStale(`dist/${each}.wasm`, "wasm"))) {
  const options = ["-O3", "--enable", "simd", "--runtime", "stub", "--noAssert", "--use", "abort="];
  run("node_modules/.bin/asc", `wasm/${name}.ts`, "--outFile", `dist/${name}.wasm`, ...options);
}
// The interface shares the server's YSON code.
const interfaceFolders = ["ui", "src/base", "src/yson", "src/schema"];
if (interfaceFolders.some((folder) => isStale("dist/ui/index.html", folder, "scripts/build-ui.js"))) {
  run(process.execPath, "scripts/build-ui.js");
}
