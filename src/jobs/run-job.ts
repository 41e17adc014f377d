import { YtError } from "../base/errors.js";
import { pumpInput } from "./input.js";
import type { JobResult, JobSpec, OutputResult } from "./job.js";
import { openOutput } from "./outputs.js";
import { runCommand } from "./process/run-command.js";
import { StderrBuffer } from "./process/stderr-buffer.js";
import type { TaskContext } from "./threads/task-context.js";

export async function runJob(job: JobSpec, context: TaskContext): Promise<JobResult> {
  const stderr = new StderrBuffer();
  try {
    const writers = await Promise.all(
      job.outputs.map((output) => openOutput(output, job.input.tables, context.factory)),
    );
    if (job.command) await runCommand(job, job.command, writers, stderr, context);
    else await pumpInput(context.store, job.input, writers[0].names, writers[0], context.signal);
    const outputs: OutputResult[] = [];
    for (const writer of writers) outputs.push(await writer.finish());
    return { outputs, stderr: stderr.content() };
  } catch (error) {
    await context.factory.discardAll();
    return { outputs: [], error: YtError.from(error).toData(), stderr: stderr.content() };
  }
}
