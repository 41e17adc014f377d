import { randomUUID } from "node:crypto";
import { rm } from "node:fs/promises";
import { join } from "node:path";
import type { ChunkStore } from "../chunks/chunk-store.js";
import { readSlices } from "../chunks/slice-reader.js";
import { rowsOf, type Slice } from "../chunks/slices.js";
import type { RowConsumer, SourcedRun } from "../rows/layout.js";
import type { NameTable } from "../rows/name-table.js";
import type { SortColumn } from "../schema/table-schema.js";
import { type Batches, batchesOf } from "./cursor.js";
import type { JobInput } from "./job.js";
import { joinStreams, mergeStreams } from "./merger.js";
import { sampleBatches } from "./sampler.js";
import { Sorter } from "./sorter.js";
import { readSpill, writeSpill } from "./spill.js";

/** A merge holds a descriptor and three blocks for each stream. */
export const MERGE_STREAMS_MAX = 64;

async function send(batches: Batches, consumer: RowConsumer<SourcedRun>): Promise<void> {
  for await (const batch of batches) {
    for (const run of batch) consumer.accept(run);
    await consumer.drain();
  }
}

/**
 * Sends all rows of an input to a consumer, in the input's order. Given a scratch folder, it keeps a
 * merge within `MERGE_STREAMS_MAX` open streams.
 */
export async function pumpInput(
  store: ChunkStore,
  { tables, streams, order, sampling, foreign }: JobInput,
  names: NameTable,
  destination: RowConsumer<SourcedRun>,
  signal: AbortSignal,
  scratchFolder?: string,
): Promise<void> {
  const consumer: RowConsumer<SourcedRun> = {
    accept: (run) => destination.accept(run),
    drain() {
      signal.throwIfAborted();
      return destination.drain();
    },
  };
  const read = (slices: Slice[]): Batches => batchesOf(readSlices(store, tables, slices, names));
  const readSample = (slices: Slice[]): Batches =>
    sampling ? sampleBatches(read(slices), sampling, names) : read(slices);

  if (tables[0]?.tablets) {
    const { readTablets } = await import("./dynamic/version-merge.js");
    return send(readTablets(store, tables[0], tables[0].tablets, names), consumer);
  }
  if (order.kind === "in_turn") return send(readSample(streams.flat()), consumer);
  if (order.kind === "sort") {
    const slices = streams.flat();
    const sorter = new Sorter(order, tables, names, rowsOf(slices));
    await send(readSample(slices), { accept: (run) => sorter.accept(run), drain: consumer.drain });
    return sorter.sendTo(consumer);
  }

  let spillFolder: string | undefined;
  const merged = async (sources: Batches[], key: SortColumn[]): Promise<Batches> => {
    if (sources.length === 1) return sources[0];
    if (sources.length <= MERGE_STREAMS_MAX || !scratchFolder) return mergeStreams(sources, key, names);
    spillFolder ??= join(scratchFolder, "merges", randomUUID());
    const spills: Batches[] = [];
    for (let i = 0; i < sources.length; i += MERGE_STREAMS_MAX) {
      const file = join(spillFolder, randomUUID());
      await writeSpill(file, mergeStreams(sources.slice(i, i + MERGE_STREAMS_MAX), key, names), signal);
      spills.push(readSpill(file));
    }
    return merged(spills, key);
  };
  try {
    const primary = await merged(streams.map(readSample), order.key);
    if (!foreign) return await send(primary, consumer);
    const side = (isBefore: boolean): Promise<Batches> => {
      const chosen = foreign.streams.filter(
        ([first]) => first.tableIndex < foreign.primaryIndex === isBefore,
      );
      return merged(chosen.map(read), foreign.key);
    };
    await joinStreams([await side(true), primary, await side(false)], foreign.key, names, consumer);
  } finally {
    if (spillFolder) await rm(spillFolder, { recursive: true, force: true });
  }
}
