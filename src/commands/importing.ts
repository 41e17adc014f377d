// The steps of an import, as the main thread leads the workers through them.
import { randomUUID } from "node:crypto";
import { clamp, sum } from "../base/collections.js";
import { YtError } from "../base/errors.js";
import { MiB } from "../base/limits.js";
import type { ChunkRef } from "../chunks/chunk-ref.js";
import type { FileFormat } from "../formats/file-names.js";
import type { Grid, PieceProfile } from "../jobs/exchange/csv-import.js";
import type { Destination, Imported, ImportSettings, Spooled } from "../jobs/exchange/plan.js";
import { writeScratch } from "../jobs/exchange/scratch-file.js";
import type { Context } from "./command.js";

export interface Progress {
  stage: "upload" | "infer" | "write";
  /** Of the stage, where that is known. */
  fraction?: number;
}

export interface ImportRun {
  context: Context;
  settings: ImportSettings;
  destination: Destination;
  signal: AbortSignal;
  progress: Progress;
}

export type ImportOutcome = Imported & { format: FileFormat; sheets?: string[] };

/** Each piece becomes a chunk. There are some for each thread, so that all finish at about the same time. */
const PIECE_BYTES = { least: 8 * MiB, most: 64 * MiB, perThread: 4 };
/** Its buffers, and those of its table writer. */
const TASK_BYTES = 32 * MiB;
const WHOLE_FILE_TASKS = {
  json: "importJson",
  jsonl: "importJson",
  arrow: "importArrow",
  parquet: "importParquet",
} as const;

/** Results by index. After a failure nothing more starts; when all have ended, that of the earliest item is thrown. */
async function inParallel<T>(
  count: number,
  { context, progress }: ImportRun,
  work: (index: number) => Promise<T>,
): Promise<T[]> {
  const { threads, memoryBytes } = context.limits;
  const results: T[] = [];
  let failed: { index: number; error: unknown } | undefined;
  let [started, done] = [0, 0];
  progress.fraction = 0;
  const lane = async (): Promise<void> => {
    while (started < count && !failed) {
      const index = started++;
      try {
        results[index] = await work(index);
        progress.fraction = ++done / count;
      } catch (error) {
        if (index < ((failed as { index: number } | undefined)?.index ?? count)) failed = { index, error };
      }
    }
  };
  await Promise.all(
    Array.from({ length: clamp(Math.floor(memoryBytes / 2 / TASK_BYTES), 1, threads) }, lane),
  );
  if (failed) throw failed.error;
  return results;
}

/**
 * A piece takes the line after its first byte for the start of a record. That is wrong inside a quoted value, which
 * shows when the piece before it ends elsewhere; it is then read again from there.
 */
async function profilePieces({ file }: Spooled, grid: Grid, run: ImportRun): Promise<PieceProfile[]> {
  const { context, settings, signal } = run;
  const { start, end } = grid;
  const pieceBytes = clamp(
    Math.ceil((end - start) / context.limits.threads / PIECE_BYTES.perThread),
    PIECE_BYTES.least,
    PIECE_BYTES.most,
  );
  const profile = (index: number, known?: number): Promise<PieceProfile> => {
    const extent = {
      file,
      start: known ?? start + index * pieceBytes,
      stop: Math.min(end, start + (index + 1) * pieceBytes),
      end,
    };
    return context.workers.call(
      "profilePiece",
      { extent, isGuess: known === undefined, grid, options: settings.options },
      { signal },
    );
  };
  const pieces = await inParallel(Math.ceil((end - start) / pieceBytes), run, (index) =>
    profile(index, index === 0 ? start : undefined),
  );
  let { lineCount } = grid;
  for (let index = 0, position = start; index < pieces.length; position = pieces[index++].end) {
    if (pieces[index].start !== position) pieces[index] = await profile(index, position);
    const { fault } = pieces[index];
    if (fault) {
      const line = lineCount + fault.line;
      throw YtError.fromData(fault.error).at(`${grid.isSheet ? "row" : "line"} ${line}`, { line });
    }
    lineCount += pieces[index].lineCount;
  }
  return pieces;
}

async function importGrid(spooled: Spooled, run: ImportRun): Promise<Imported> {
  const { context, settings, signal, progress } = run;
  const { workers, master } = context;
  const { grid, notes: layoutNotes } = await workers.call(
    "findGrid",
    { spooled, options: settings.options },
    { signal },
  );
  const pieces = await profilePieces(spooled, grid, run);
  const remembered = spooled.workbook?.schema;
  const { columns, schema, notes } = await workers.call(
    "findGridColumns",
    { grid, pieces, settings, remembered },
    { signal },
  );

  progress.stage = "write";
  const destination = {
    ...run.destination,
    target: { ...run.destination.target, schema },
    previewed: columns.map(({ name }) => name),
  };
  const finished: ChunkRef[] = [];
  // Only a writer that sees all rows can name the line at which their order breaks.
  const spans =
    schema.columns[0]?.sortOrder && pieces.length > 0 ? [{ start: grid.start, end: grid.end }] : pieces;
  const written = await inParallel(spans.length, run, async (index) => {
    const { start, end } = spans[index];
    const linesBefore = grid.lineCount + sum(pieces.slice(0, index), ({ lineCount }) => lineCount);
    const extent = { file: spooled.file, start, stop: end, end };
    const piece = await workers.call(
      "convertPiece",
      { extent, linesBefore, grid, columns, destination },
      { signal },
    );
    finished.push(...piece.chunks);
    return piece;
  }).catch((error) => master.collector.holding(finished, () => Promise.reject(error)));
  return {
    chunks: written.flatMap(({ chunks }) => chunks),
    rowCount: sum(written, ({ rowCount }) => rowCount),
    preview: written[0]?.preview ?? [],
    schema,
    columns,
    notes: [...layoutNotes, ...notes],
  };
}

/** A client that has fallen silent must not keep an import whose transaction has ended. */
async function* untilAborted<T>(source: AsyncIterable<T>, signal: AbortSignal): AsyncGenerator<T> {
  const items = source[Symbol.asyncIterator]();
  let interrupt = (_reason: unknown): void => {};
  signal.addEventListener("abort", () => interrupt(signal.reason), { once: true });
  for (;;) {
    signal.throwIfAborted();
    const next = await new Promise<IteratorResult<T>>((resolve, reject) => {
      interrupt = reject;
      items.next().then(resolve, reject);
    });
    if (next.done) return;
    yield next.value;
  }
}

export async function importFile(input: AsyncIterable<Uint8Array>, run: ImportRun): Promise<ImportOutcome> {
  const { context, settings, destination, signal, progress } = run;
  const { workers } = context;
  const id = randomUUID();

  try {
    const file = await workers.call("prepareUpload", id, { signal });
    // Writing from here costs this thread less than copying the bytes to another would.
    const size = await writeScratch(file, untilAborted(input, signal), signal);
    progress.stage = "infer";
    const spooled = await workers.call("spoolUpload", { file, size, settings }, { signal });
    const { format } = spooled;
    let imported: Imported;
    if (format === "csv" || format === "tsv" || format === "xlsx") imported = await importGrid(spooled, run);
    else {
      progress.stage = "write";
      imported = await workers.call(WHOLE_FILE_TASKS[format], { spooled, settings, destination }, { signal });
    }
    return {
      ...imported,
      format,
      sheets: spooled.workbook?.sheets,
      notes: [...spooled.notes, ...imported.notes],
    };
  } finally {
    // What is left goes at the next start.
    await workers.call("removeUpload", id).catch(() => {});
  }
}
