import type { ChunkStore } from "../chunks/chunk-store.js";
import { readSlices } from "../chunks/slice-reader.js";
import { rowsOf } from "../chunks/slices.js";
import type { RowConsumer, SourcedRun } from "../rows/layout.js";
import type { NameTable } from "../rows/name-table.js";
import type { JobInput } from "./job.js";
import { mergeStreams } from "./merger.js";
import { Sorter } from "./sorter.js";

/** Sends all rows of an input to a consumer, in the input's order. */
export async function pumpInput(
  store: ChunkStore,
  { tables, streams, order }: JobInput,
  names: NameTable,
  destination: RowConsumer<SourcedRun>,
  signal: AbortSignal,
): Promise<void> {
  const consumer: RowConsumer<SourcedRun> = {
    accept: (run) => destination.accept(run),
    drain() {
      signal.throwIfAborted();
      return destination.drain();
    },
  };
  if (order.kind === "merge" && streams.length > 1) {
    const readers = streams.map((slices) => readSlices(store, tables, slices, names));
    return mergeStreams(readers, order.key, names, consumer);
  }
  const slices = streams.flat();
  const sorter = order.kind === "sort" ? new Sorter(order, tables, names, rowsOf(slices)) : undefined;
  for await (const run of readSlices(store, tables, slices, names)) {
    (sorter ?? consumer).accept(run);
    await consumer.drain();
  }
  await sorter?.sendTo(consumer);
}
