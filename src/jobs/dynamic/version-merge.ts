// Merges the stores of a tablet into what a reader sees, or into new chunks.
import { ByteSink } from "../../base/byte-sink.js";
import { type Bytes, bytesOf } from "../../base/bytes.js";
import { getOrAdd } from "../../base/collections.js";
import { KiB } from "../../base/limits.js";
import type { ChunkStore } from "../../chunks/chunk-store.js";
import type { TableSource } from "../../chunks/slices.js";
import { BlockLoader } from "../../chunks/versioned/block-loader.js";
import { type BlockSupply, directSupply, type Pages, pagesOf } from "../../chunks/versioned/pages.js";
import {
  ownColumns,
  runsOf,
  type TabletChunk,
  type TabletRead,
} from "../../chunks/versioned/tablet-chunk.js";
import type { KeySpan } from "../../rows/key-spans.js";
import { KeyTracker } from "../../rows/keys.js";
import { type RowRun, rowEnd } from "../../rows/layout.js";
import { NameTable } from "../../rows/name-table.js";
import type { Tick } from "../../rows/ticks.js";
import { type Projection, VersionFolder } from "../../rows/versions.js";
import { keyOfLayout, type TabletLayout } from "../../schema/dynamic-schema.js";
import type { Batches } from "../cursor.js";
import { mergeStreams } from "../merger.js";

const RUN_BYTES = 256 * KiB;

/** Is given the versions of one key after another, newest first. */
export interface VersionConsumer {
  add(rows: Bytes, row: number): unknown;
  end(): void;
}

async function* batchesOfPages(pages: Pages): Batches {
  for await (const page of pages) {
    const { bytes, view } = bytesOf(page);
    yield [
      { bytes, view, start: 0, end: page.length, rowCount: 1, tableIndex: 0, rangeIndex: 0, rowIndex: 0 },
    ];
  }
}

/** Feeds the consumer from `sources`, the newest first, and pauses now and then for the caller to take its output. */
export async function* mergeVersions(
  sources: Pages[],
  layout: TabletLayout,
  consumer: VersionConsumer,
): AsyncGenerator<void> {
  const key = keyOfLayout(layout);
  const names = new NameTable(key.map(({ name }) => name));
  const keys = new KeyTracker(key, names);
  for await (const batch of mergeStreams(sources.map(batchesOfPages), key, names)) {
    for (const run of batch) {
      for (let row = run.start; row < run.end; row = rowEnd(run.view, row)) {
        if (keys.advance(run, row) !== 0) consumer.end();
        consumer.add(run, row);
      }
    }
    yield;
  }
  consumer.end();
  yield;
}

/** The rows that a reader sees. Each run is valid until the next is asked for. */
export async function* visibleRows(
  sources: Pages[],
  layout: TabletLayout,
  projection: Projection,
  tick: Tick,
): AsyncGenerator<RowRun> {
  const out = new ByteSink();
  const folder = new VersionFolder(layout, projection, tick, out);
  const take = (): RowRun => {
    const run = { bytes: out.bytes, view: out.view, start: 0, end: out.length, rowCount: folder.rowCount };
    out.length = folder.rowCount = 0;
    return run;
  };
  // The first rows come soon, for a reader that wants only a few.
  let runBytes = KiB;
  for await (const _ of mergeVersions(sources, layout, folder)) {
    if (out.length < runBytes) continue;
    runBytes = Math.min(runBytes * 4, RUN_BYTES);
    yield take();
  }
  if (folder.rowCount > 0) yield take();
}

/** A source for each run of the chunks, the newest first. */
export function chunkSources(
  supply: BlockSupply,
  layout: TabletLayout,
  chunks: readonly TabletChunk[],
  spans: readonly KeySpan[],
): Pages[] {
  return runsOf(chunks, layout)
    .reverse()
    .map((run) => pagesOf(supply, run, spans));
}

function projectionOf(layout: TabletLayout, table: TableSource, names: NameTable): Projection {
  const nameOf = (id: number): string => table.renames?.get(layout.names[id]) ?? layout.names[id];
  const columns = ownColumns(layout).columns.filter((id) => table.columns?.includes(nameOf(id)) !== false);
  return { columns, ids: columns.map((id) => names.idOf(nameOf(id))) };
}

/** The rows of a dynamic table, with ids from `names`. */
export async function* readTablets(
  store: ChunkStore,
  table: TableSource,
  reads: readonly TabletRead[],
  names: NameTable,
): Batches {
  const loader = new BlockLoader(store);
  const supplies = new Map<TabletLayout, BlockSupply>();
  let rowIndex = 0;
  try {
    for (const { layout, chunks, spans, tick, rangeIndex, firstRow } of reads) {
      rowIndex = firstRow ?? rowIndex;
      const supply = getOrAdd(supplies, layout, () => directSupply(loader, layout));
      const sources = chunkSources(supply, layout, chunks, spans);
      for await (const run of visibleRows(sources, layout, projectionOf(layout, table, names), tick)) {
        yield [{ ...run, tableIndex: 0, rangeIndex, rowIndex }];
        rowIndex += run.rowCount;
      }
    }
  } finally {
    await loader.close();
  }
}
