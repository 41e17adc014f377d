import { bytesOf } from "../base/bytes.js";
import { sum } from "../base/collections.js";
import type { StorageOptions } from "../chunks/chunk-writer.js";
import { type BlockSupply, type Pages, pagesOf } from "../chunks/versioned/pages.js";
import { type BoundedChunk, runsOf, type TabletChunk } from "../chunks/versioned/tablet-chunk.js";
import type { KeySpan } from "../rows/key-spans.js";
import { KeyedEntries } from "../rows/keyed-entries.js";
import { KeyEncoder } from "../rows/keys.js";
import { rowEnd } from "../rows/layout.js";
import { NameTable } from "../rows/name-table.js";
import type { Tick } from "../rows/ticks.js";
import { keyOfLayout, type TabletLayout } from "../schema/dynamic-schema.js";
import { KeyedCache } from "./cache.js";
import { HeldChunk, type Resources } from "./held-chunk.js";
import { MemoryStore } from "./memory-store.js";
import type { Caching, Written } from "./protocol.js";
import type { Thread } from "./threads.js";

export interface Run {
  chunks: BoundedChunk[];
  held: HeldChunk[];
  /** The lower and the upper bound of each chunk in turn. */
  bounds: KeyedEntries;
}

/** A tablet's stores at one moment, the newest first. A reader keeps them, whatever is flushed meanwhile. */
export interface Stores {
  memory: MemoryStore[];
  runs: Run[];
  /** No chunk has a newer version. */
  chunkTick: Tick;
  /** What the chunks hold for a key, as of `chunkTick`. */
  rows?: KeyedCache;
}

/** The parts of a chunk that a reshard has split share its blocks. An ordered tablet may have one chunk in two places. */
function nameOf({ id, firstRow }: TabletChunk): string {
  return `${id}/${firstRow}`;
}

/** A mounted tablet, on its node. */
export class Tablet {
  stores: Stores = { memory: [new MemoryStore()], runs: [], chunkTick: 0 };
  readonly encoder: KeyEncoder;
  private held = new Map<string, HeldChunk>();
  private isInMemory = false;
  private readonly preloads = new WeakMap<HeldChunk, Promise<void>>();
  private preloading: Promise<unknown> = Promise.resolve();

  constructor(
    readonly layout: TabletLayout,
    private readonly resources: Resources,
  ) {
    this.encoder = new KeyEncoder(keyOfLayout(layout), new NameTable(layout.names));
  }

  get memoryBytes(): number {
    return sum(this.stores.memory, (store) => store.size);
  }

  write(versions: Uint8Array): void {
    const rows = bytesOf(versions);
    const { encoder } = this;
    const [store] = this.stores.memory;
    for (let row = 0; row < versions.length; row = rowEnd(rows.view, row)) {
      encoder.set(rows, row);
      store.add(encoder.keys, rows, row);
    }
  }

  /** Later writes go to a new store. If a flush fails, the next one takes its stores too. */
  flush(storage: StorageOptions): Promise<Written> {
    const sealed = this.stores.memory.filter((store) => store.keyCount > 0);
    this.stores = { ...this.stores, memory: [new MemoryStore(sealed[0]?.size), ...sealed] };
    const images = sealed.map((store) => store.image());
    return this.resources.writeThreads
      .leastBusy()
      .peer.call("flush", { layout: this.layout, storage, images });
  }

  setChunks(chunks: TabletChunk[], { isInMemory, cachesRows }: Caching, isFlush: boolean): void {
    const { layout, resources, held: before } = this;
    this.held = new Map();
    const hold = ({ chunk }: BoundedChunk): HeldChunk => {
      const name = nameOf(chunk);
      const held = this.held.get(name) ?? before.get(name) ?? new HeldChunk(chunk, layout, resources);
      this.held.set(name, held);
      return held;
    };
    const holdRun = (run: BoundedChunk[]): Run => ({
      chunks: run,
      held: run.map(hold),
      bounds: KeyedEntries.of(run.flatMap(({ lower, upper }) => [lower, upper])),
    });
    this.stores.rows?.clear();
    this.stores = {
      memory: isFlush ? this.stores.memory.slice(0, 1) : this.stores.memory,
      runs: runsOf(chunks, layout).reverse().map(holdRun),
      chunkTick: chunks.reduce((newest, { tick }) => Math.max(newest, tick), 0),
      rows: cachesRows ? new KeyedCache(resources.rows) : undefined,
    };
    for (const [id, held] of before) {
      if (!this.held.has(id)) held.release();
      else if (this.isInMemory && !isInMemory) {
        held.dropBlocks();
        this.preloads.delete(held);
      }
    }
    this.isInMemory = isInMemory;
  }

  async preload(): Promise<void> {
    const loads = [...this.held.values()].map((held) => {
      const load = this.preloads.get(held) ?? this.preloading.then(() => held.preload(() => this.isInMemory));
      this.preloads.set(held, load);
      this.preloading = load.catch(() => this.preloads.delete(held));
      return load;
    });
    await Promise.all(loads);
  }

  /** What a reader at the tick needs, the newest source first. `thread` reads the blocks that are not in memory. */
  sources(spans: readonly KeySpan[], tick: Tick, thread: Thread): Pages[] {
    const { held, stores } = this;
    const heldOf = (chunk: TabletChunk): HeldChunk => held.get(nameOf(chunk)) as HeldChunk;
    const supply: BlockSupply = {
      index: (chunk) => heldOf(chunk).loadIndex(thread),
      blocks: (chunk, index, touched) =>
        heldOf(chunk).scanBlocks(
          thread,
          index,
          touched.map(({ number }) => number),
        ),
    };
    return [
      ...stores.memory.filter((store) => store.keyCount > 0).map((store) => store.pages(spans, tick)),
      ...stores.runs.map((run) => pagesOf(supply, run.chunks, spans)),
    ];
  }

  close(): void {
    this.setChunks([], { isInMemory: false, cachesRows: false }, true);
  }
}
