// A job imports the module that defines it, and that module is often the very program that launched it.
import { failure, YtError } from "../../base/errors.js";

export const phase = { isJob: false, isLoading: false };

/** Without this, a program that launches an operation at its top level would launch it again from every job. */
export function refuseWhileJobLoads(what: string): void {
  if (!phase.isLoading) return;
  throw failure(
    `The module of this job ${what} while it is being imported. Move that code into main(async () => { ... }), which jobs skip, or define the job in a module of its own.`,
  );
}

/**
 * Runs a program, except inside a job, so that one file can both define jobs and launch them. If it
 * fails, the error is printed and the exit code is 1.
 */
export function main(program: () => unknown): void {
  if (phase.isJob) return;
  Promise.resolve()
    .then(program)
    .catch((error) => {
      console.error(error instanceof YtError ? error.stack : error);
      process.exitCode = 1;
    });
}
