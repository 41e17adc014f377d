import { findProgram } from "../jobs/process/machine.js";
import type { Sandbox } from "../jobs/process/sandbox-view.js";
import type { Config } from "./config.js";
import type { Log } from "./log.js";

/** Nothing, if jobs run as plain processes. */
export function sandboxOf(config: Config & { file?: string }): Sandbox | undefined {
  if (!config.auth || config["unsandboxed-jobs"]) return undefined;
  const secret = [
    config.data,
    ...config.location.map(({ folder }) => folder),
    config.file,
    config["tls-key"],
  ];
  return {
    readable: config["job-path"],
    secret: secret.filter((path) => path !== undefined),
    hasNetwork: !config["offline-jobs"],
  };
}

/** Tells the operator at the start what users would otherwise find out. */
export function warnAboutJobs(config: Config, log: Log): void {
  if (!config.auth) return;
  if (config["unsandboxed-jobs"])
    log.warn({}, "Jobs are not sandboxed, so any user can read all data and take over the server");
  else if (!config.executor && !findProgram("bwrap"))
    log.warn({}, "bubblewrap is not installed, so jobs will be refused");
}
