import { bytesOf, toBuffer, toText } from "../base/bytes.js";
import { YtError } from "../base/errors.js";
import { type ChunkRef, totalsOf } from "../chunks/chunk-ref.js";
import type { TableTarget } from "../chunks/table-writer.js";
import { type SourcedRun, ValueType } from "../rows/layout.js";
import { RowBuilder } from "../rows/row-builder.js";
import { pumpInput } from "./input.js";
import type { JobResult, JobSpec, OutputResult } from "./job.js";
import { JobTrace } from "./job-trace.js";
import { type OutputWriter, openOutput, targetOfOutput } from "./outputs.js";
import { runCommand } from "./process/run-command.js";
import type { TaskContext } from "./threads/task-context.js";

/** A writer counts the rows that it refuses from the start of its job; people need the row of the input. */
function atOrigin(
  thrown: unknown,
  { input, outputs }: JobSpec,
  run: SourcedRun,
  rowsBefore: number,
): YtError {
  const error = YtError.from(thrown);
  const output = toText(targetOfOutput(outputs[0])?.path ?? "");
  const written = error.attributes.row_index;
  const place = `${output}, row ${written}`;
  if (typeof written !== "number" || input.order.kind === "sort" || !error.message.startsWith(place))
    return error;
  const path = toText(input.tables[run.tableIndex].path);
  const row_index = run.rowIndex + written - rowsBefore;
  if (row_index < run.rowIndex || row_index >= run.rowIndex + run.rowCount) return error;
  const message = `Cannot write to ${output}: ${path}, row ${row_index}${error.message.slice(place.length)}`;
  return new YtError(error.code, message, { ...error.attributes, path, row_index }, error.innerErrors);
}

function copyRows(job: JobSpec, writer: OutputWriter, trace: JobTrace, context: TaskContext): Promise<void> {
  const accept = (run: SourcedRun): void => {
    try {
      writer.accept(run);
    } catch (error) {
      throw atOrigin(error, job, run, trace.inputRows);
    }
    trace.countInput(run);
  };
  const { store, signal, scratchFolder } = context;
  return pumpInput(
    store,
    job.input,
    writer.names,
    { accept, drain: () => writer.drain() },
    signal,
    scratchFolder,
  );
}

async function writeStderrRow(
  job: JobSpec,
  target: TableTarget,
  stderr: Buffer,
  context: TaskContext,
): Promise<ChunkRef[]> {
  const writer = await openOutput({ kind: "table", target }, [], context.factory);
  const row = new RowBuilder(writer.names);
  row.beginRow();
  row.column(writer.names.idOf("job_id"));
  row.string(bytesOf(toBuffer(job.id)), 0, job.id.length);
  row.column(writer.names.idOf("part_index"));
  row.integer(ValueType.Int64, 0, 0);
  row.column(writer.names.idOf("data"));
  row.string(bytesOf(stderr), 0, stderr.length);
  row.endRow();
  writer.accept(row.take());
  return (await writer.finish()).chunks;
}

async function work(job: JobSpec, trace: JobTrace, context: TaskContext): Promise<OutputResult[]> {
  const writers = await Promise.all(
    job.outputs.map((output) => openOutput(output, job.input.tables, context.factory)),
  );
  if (job.command) await runCommand(job, job.command, writers, trace, context);
  else {
    await copyRows(job, writers[0], trace, context);
    // Partitions still hold their buffers, and have nothing to sync.
    if (job.outputs[0].kind === "table") context.channel.control({ type: "syncing" });
  }
  const outputs: OutputResult[] = [];
  for (const writer of writers) outputs.push(await writer.finish());
  return outputs;
}

export async function runJob(job: JobSpec, context: TaskContext): Promise<JobResult> {
  const startTime = performance.now();
  const trace = new JobTrace(job.command?.stderrBytesMax ?? 0);
  const result: JobResult = { outputs: [], statistics: trace.statistics };
  try {
    result.outputs = await work(job, trace, context);
  } catch (error) {
    await context.factory.discardAll();
    result.error = YtError.from(error).toData();
    if (job.command) result.failContext = trace.failContext();
  }
  if (trace.stderr.totalBytes > 0) {
    const stderr = trace.stderr.content();
    result.stderr = new Uint8Array(stderr);
    if (job.stderrTarget) result.stderrChunks = await writeStderrRow(job, job.stderrTarget, stderr, context);
  }
  trace.record("time/total", performance.now() - startTime);
  trace.record("data/input/row_count", trace.inputRows);
  trace.record("data/input/uncompressed_data_size", trace.inputBytes);
  for (const [i, { chunks }] of result.outputs.entries()) {
    const { rowCount, dataWeight, compressedSize } = totalsOf(chunks);
    trace.record(`data/output/${i}/row_count`, rowCount);
    trace.record(`data/output/${i}/data_weight`, dataWeight);
    trace.record(`data/output/${i}/compressed_data_size`, compressedSize);
  }
  return result;
}
