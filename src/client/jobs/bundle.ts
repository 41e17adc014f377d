import { existsSync } from "node:fs";
import { fileURLToPath } from "node:url";
import type { Plugin } from "esbuild";
import { failure } from "../../base/errors.js";
import type { Job } from "./define.js";
import { BUNDLE_FILE } from "./plan.js";

/** Lets bundled CommonJS modules require those of Node. */
const BANNER =
  'import { createRequire as __tsaurusRequire } from "node:module"; const require = __tsaurusRequire(import.meta.url);';

const ownFile = (path: string): string => fileURLToPath(new URL(path, import.meta.url));

/** The job must run the very SDK that planned it, and only one copy of it. */
const ownSdk: Plugin = {
  name: "tsaurus",
  setup(build) {
    build.onResolve({ filter: /^tsaurus(\/(yson|ypath|schema|testing))?$/ }, ({ path }) => ({
      path: ownFile(`../${path.split("/")[1] ?? "index"}.js`),
    }));
  },
};

async function build(file: string): Promise<Uint8Array> {
  // Not a literal, or the bundle would take in the bundler.
  const bundler = "esbuild";
  const esbuild: typeof import("esbuild") = await import(bundler);
  const entry = `import { runJob } from ${JSON.stringify(ownFile("./runner.js"))};
    runJob(import.meta.url, () => import(${JSON.stringify(file)}));`;
  const { outputFiles } = await esbuild.build({
    stdin: { contents: entry, resolveDir: process.cwd(), sourcefile: "tsaurus-entry" },
    absWorkingDir: process.cwd(),
    outfile: BUNDLE_FILE,
    write: false,
    bundle: true,
    platform: "node",
    format: "esm",
    target: "node20",
    banner: { js: BANNER },
    sourcemap: "inline",
    sourcesContent: false,
    plugins: [ownSdk],
    logLevel: "silent",
  });
  return outputFiles[0].contents;
}

const bundles = new Map<string, Promise<Uint8Array>>();

/** One file that runs any job of this job's module. It is built once in a process, as the module is loaded once. */
export async function bundleOf({ file, definition }: Job): Promise<Uint8Array> {
  if (!existsSync(file))
    throw failure(
      `Job ${definition.name} is not defined in a file; give it "module: import.meta.url" in one`,
    );
  const bundle = bundles.get(file) ?? build(file);
  bundles.set(file, bundle);
  return bundle.catch((error) => {
    bundles.delete(file);
    throw failure(`Cannot bundle job ${definition.name} from ${file}: ${error.message}`);
  });
}
