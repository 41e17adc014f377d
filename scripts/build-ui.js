// Bundles ui/ into dist/ui: index.html, and assets whose names carry a hash of their content.
import { mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, extname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

const root = fileURLToPath(new URL("..", import.meta.url));
const product = join(root, "dist/ui");

const { outputFiles } = await build({
  absWorkingDir: root,
  entryPoints: ["ui/main.tsx", "ui/styles/main.css", "ui/icon.svg"],
  entryNames: "[name]-[hash]",
  outdir: join(product, "assets"),
  loader: { ".svg": "copy" },
  inject: ["ui/lib/buffer.ts"],
  define: { "process.env.NODE_ENV": '"production"' },
  target: ["chrome123", "firefox121", "safari17.5"],
  format: "esm",
  bundle: true,
  minify: true,
  write: false,
}).catch(() => process.exit(1));

rmSync(product, { recursive: true, force: true });
mkdirSync(join(product, "assets"), { recursive: true });
let page = readFileSync(join(root, "ui/index.html"), "utf8");
for (const { path, contents } of outputFiles) {
  writeFileSync(path, contents);
  page = page.replace(`/assets/app${extname(path)}`, `/assets/${basename(path)}`);
}
// Last, as its time says whether the build is stale.
writeFileSync(join(product, "index.html"), page);
