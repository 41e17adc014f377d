import type { ByteString } from "../../base/bytes.js";
import { sum } from "../../base/collections.js";
import { ChunkReader } from "../../chunks/chunk-reader.js";
import { keyWithin } from "../../chunks/chunk-ref.js";
import type { ChunkStore } from "../../chunks/chunk-store.js";
import { boundsOf, type TabletChunk } from "../../chunks/versioned/tablet-chunk.js";
import { prefixBytes } from "../../rows/key-spans.js";
import { keyOfLayout, type TabletLayout } from "../../schema/dynamic-schema.js";
import type { Yson } from "../../yson/node.js";

export interface PivotRequest {
  path: ByteString;
  layout: TabletLayout;
  chunks: TabletChunk[];
  first: Yson[];
  count: number;
}

/** Pivots that cut chunks into parts of about equal size at the ends of their blocks: fewer, if blocks are few. */
export async function pickPivots(
  store: ChunkStore,
  { path, layout, chunks, first, count }: PivotRequest,
): Promise<Yson[][]> {
  const blocks: { key: Yson[]; bytes: ByteString; size: number }[] = [];
  for (const chunk of chunks) {
    const reader = await ChunkReader.open(store, chunk.id, path);
    await reader.close();
    const { lower, upper } = boundsOf(chunk, layout);
    for (const { lastKey, size } of reader.index.blocks) {
      const key = keyWithin(chunk, lastKey, keyOfLayout(layout));
      const bytes = prefixBytes(key);
      if (bytes >= lower && bytes < upper) blocks.push({ key, bytes, size });
    }
  }
  blocks.sort((a, b) => Number(a.bytes > b.bytes) - Number(a.bytes < b.bytes));
  const share = sum(blocks, ({ size }) => size) / count;
  const pivots = [first];
  let [passed, last] = [0, prefixBytes(first)];
  for (const { key, bytes, size } of blocks.slice(0, -1)) {
    passed += size;
    if (pivots.length === count || passed + size / 2 < share * pivots.length || bytes <= last) continue;
    pivots.push(key);
    last = bytes;
  }
  return pivots;
}
