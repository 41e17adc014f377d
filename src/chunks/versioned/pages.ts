import { ByteSink } from "../../base/byte-sink.js";
import { KiB } from "../../base/limits.js";
import { clipSpans, type KeySpan } from "../../rows/key-spans.js";
import { KeyedEntries } from "../../rows/keyed-entries.js";
import type { TabletLayout } from "../../schema/dynamic-schema.js";
import { type BlockIndex, type BlockLoader, placeOf } from "./block-loader.js";
import type { BoundedChunk, TabletChunk } from "./tablet-chunk.js";

/** Pages start small, for a reader that wants few rows, and double up to this. */
export const PAGE_BYTES_MAX = 512 * KiB;
export const PAGE_BYTES_MIN = 16 * KiB;

/** A read of many ranges comes back to the same chunks. */
const RECENT_INDEXES_MAX = 32;

/** Versions in key order, each page in memory of its own. */
export type Pages = AsyncGenerator<Uint8Array> | Generator<Uint8Array>;

/** A block, and the spans that touch it; none if it lies wholly within one. */
export interface TouchedBlock {
  number: number;
  spans: KeySpan[];
}

export interface BlockSupply {
  index(chunk: TabletChunk): Promise<BlockIndex>;
  blocks(chunk: TabletChunk, index: BlockIndex, touched: TouchedBlock[]): Promise<KeyedEntries[]>;
}

export function directSupply(loader: BlockLoader, layout: TabletLayout): BlockSupply {
  const recent = new Map<TabletChunk, BlockIndex>();
  return {
    async index(chunk) {
      const known = recent.get(chunk);
      if (known) return known;
      const { entries, names } = await loader.index({ layout, chunk });
      const index = { entries: new KeyedEntries(entries), names };
      if (recent.size === RECENT_INDEXES_MAX) recent.clear();
      recent.set(chunk, index);
      return index;
    },
    async blocks(chunk, index, touched) {
      const places = touched.map(({ number, spans }) => ({
        ...placeOf(index, number),
        isTakenWhole: spans.length === 0,
      }));
      const blocks = await loader.blocks({ layout, chunk, names: index.names, places });
      return blocks.map((block) => new KeyedEntries(block));
    },
  };
}

/** In order. */
function* touchedBlocks({ entries }: BlockIndex, spans: readonly KeySpan[]): Generator<TouchedBlock> {
  let current: TouchedBlock | undefined;
  for (const span of spans) {
    const first = entries.seek(span.lower);
    const last = Math.min(entries.seek(span.upper), entries.count - 1);
    for (let block = first; block <= last; block++) {
      if (current?.number !== block) {
        if (current) yield current;
        current = { number: block, spans: [] };
      }
      if (block === first || block === last) current.spans.push(span);
    }
  }
  if (current) yield current;
}

/** The versions of a run of chunks that lie in the spans, which are sorted and disjoint. */
export async function* pagesOf(
  supply: BlockSupply,
  run: readonly BoundedChunk[],
  spans: readonly KeySpan[],
): Pages {
  const page = new ByteSink(0);
  let pageBytes = PAGE_BYTES_MIN;
  for (const bounded of run) {
    const own = clipSpans(spans, bounded);
    if (own.length === 0) continue;
    const index = await supply.index(bounded.chunk);
    const touched = touchedBlocks(index, own);
    for (let next = touched.next(); !next.done; pageBytes = Math.min(pageBytes * 2, PAGE_BYTES_MAX)) {
      const batch: TouchedBlock[] = [];
      for (let size = 0; !next.done && size < pageBytes; next = touched.next()) {
        batch.push(next.value);
        size += placeOf(index, next.value.number).size;
      }
      for (const [i, block] of (await supply.blocks(bounded.chunk, index, batch)).entries()) {
        const { spans: edges } = batch[i];
        if (edges.length === 0) page.copy(block, block.payloadAt(0), block.payloadAt(block.count));
        for (const { lower, upper } of edges) {
          page.copy(block, block.payloadAt(block.seek(lower)), block.payloadAt(block.seek(upper)));
        }
      }
      if (page.length > 0) yield page.take();
    }
  }
}
