import { createHash } from "node:crypto";
import { fileURLToPath } from "node:url";
import type { Executor } from "../../jobs/job.js";
import { jobMemoryOf } from "../../scheduler/scheduler.js";
import type { Site } from "./site.js";

/** Long enough for the next step of a pipeline, and short enough to leave Ray's cores to others. */
const RUNNER_IDLE_MS = 20_000;

function shellWord(text: string): string {
  return `'${text.replaceAll("'", "'\\''")}'`;
}

export async function openExecutor({
  config,
  folder,
  url,
  store,
  workers,
  workerConfig,
}: Site): Promise<Executor> {
  if (config.executor === undefined || url === "") return workers;
  const [{ RayExecutor }, { RayApi }] = await Promise.all([
    import("../../jobs/remote/ray-executor.js"),
    import("../../jobs/remote/ray-api.js"),
  ]);
  const program = fileURLToPath(new URL("../../../bin/tsaurus.js", import.meta.url));
  return new RayExecutor({
    api: new RayApi(config.executor, process.env.RAY_AUTH_TOKEN || undefined),
    command: config["executor-command"] ?? [process.execPath, program].map(shellWord).join(" "),
    installation: createHash("sha256").update(folder.installationId).digest("hex").slice(0, 12),
    cpus: config["executor-cpus"],
    timeoutMs: config["executor-timeout"],
    idleMs: RUNNER_IDLE_MS,
    listen: { host: config.host, port: config["executor-port"] },
    advertisedHost: new URL(url).hostname.replace(/^\[|\]$/g, ""),
    jobMemory: jobMemoryOf(config),
    store,
    workerConfig,
  });
}
