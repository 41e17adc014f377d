import type { ChunkStore } from "../chunks/chunk-store.js";
import { Format } from "../formats/registry.js";
import type { RowConsumer, SourcedRun } from "../rows/layout.js";
import { pumpInput } from "./input.js";
import type { InputEncoding, JobInput } from "./job.js";
import { EncodedRows } from "./wire.js";

/** Sends an input as the bytes that a command reads. `onRun` sees each run of rows on its way. */
export async function encodeInput(
  { store, signal, scratchFolder }: { store: ChunkStore; signal: AbortSignal; scratchFolder?: string },
  input: JobInput,
  { format, control, groupBy }: InputEncoding,
  send: (bytes: Buffer) => Promise<void>,
  onRun?: (run: SourcedRun) => void,
): Promise<void> {
  const rows = new EncodedRows(new Format(format), { tables: input.tables, control, groupBy }, send);
  const consumer: RowConsumer<SourcedRun> = {
    accept(run) {
      onRun?.(run);
      rows.accept(run);
    },
    drain: () => rows.drain(),
  };
  await pumpInput(store, input, rows.names, consumer, signal, scratchFolder);
  await rows.finish();
}
