import { sum } from "../base/collections.js";
import { failure } from "../base/errors.js";
import { guidParts } from "../base/guid.js";
import { KiB } from "../base/limits.js";
import { type BlockIndex, placeOf } from "../chunks/versioned/block-loader.js";
import { HashedEntries, NumberedEntries } from "../chunks/versioned/searches.js";
import type { TabletChunk } from "../chunks/versioned/tablet-chunk.js";
import type { TabletLayout } from "../schema/dynamic-schema.js";
import { type Cache, type Cached, ENTRY_OVERHEAD_BYTES } from "./cache.js";
import type { Thread, ThreadPool } from "./threads.js";

/** Blocks are dealt to the lookup threads, read ahead and preloaded in groups of about this size. */
const GROUP_BYTES = 256 * KiB;

/** What all the tablets of a node share. */
export interface Resources {
  indexes: Cache;
  blocks: Cache;
  /** Never evicts: it is filled only while it has room. */
  preloaded: Cache;
  rows: Cache;
  lookupThreads: ThreadPool;
  queryThreads: ThreadPool;
  writeThreads: ThreadPool;
}

export class Block extends HashedEntries implements Cached {
  wasUsed = false;
  readonly size = this.bytes.length + ENTRY_OVERHEAD_BYTES;

  constructor(
    content: Uint8Array,
    private readonly owner: (Block | undefined)[],
    private readonly number: number,
  ) {
    super(content);
  }

  evict(): void {
    this.owner[this.number] = undefined;
  }
}

/** A chunk of a mounted tablet, with those of its parts that are in memory. */
export class HeldChunk {
  index: (BlockIndex & Cached) | undefined;
  /** By number. */
  readonly blocks: (Block | undefined)[] = [];
  private indexLoad: Promise<BlockIndex> | undefined;
  private readonly blockLoads = new Map<number, Promise<Block>>();
  private isReleased = false;

  constructor(
    readonly chunk: TabletChunk,
    private readonly layout: TabletLayout,
    private readonly resources: Resources,
  ) {}

  async loadIndex(thread?: Thread): Promise<BlockIndex> {
    if (this.index) return this.index;
    this.indexLoad ??= this.readIndex(thread ?? this.lookupThread(0)).finally(() => {
      this.indexLoad = undefined;
    });
    return this.indexLoad;
  }

  /** For a lookup. While the cache has room to spare, the block's neighbours come with it. */
  async loadBlock(index: BlockIndex, number: number): Promise<Block> {
    const known = this.blocks[number] ?? this.blockLoads.get(number);
    if (known) return known;
    const { blocks: cache } = this.resources;
    const { group, numbers: neighbours } = this.groupOf(index, number);
    const isWanted = (other: number): boolean => !this.blocks[other] && !this.blockLoads.has(other);
    const numbers = cache.room > cache.used / 8 + 4 * GROUP_BYTES ? neighbours.filter(isWanted) : [number];
    const reading = this.read(this.lookupThread(group), index, numbers, cache);
    for (const [i, each] of numbers.entries()) {
      const load = reading.then((blocks) => blocks[i]).finally(() => this.blockLoads.delete(each));
      // Nobody may be waiting for a neighbour.
      load.catch(() => {});
      this.blockLoads.set(each, load);
    }
    return (await reading)[numbers.indexOf(number)];
  }

  /** For a scan. What it reads is marked unused, so it leaves the cache before anything that lookups use. */
  async scanBlocks(thread: Thread, index: BlockIndex, numbers: number[]): Promise<Block[]> {
    const cached = numbers.map((number) => this.blocks[number]);
    const missing = numbers.filter((_, i) => !cached[i]);
    const read = missing.length > 0 ? await this.read(thread, index, missing, this.resources.blocks) : [];
    return cached.map((block) => block ?? (read.shift() as Block));
  }

  /** Reads every block into `tablet_static`, and stops early if `isWanted` turns false. */
  async preload(isWanted: () => boolean): Promise<void> {
    const { preloaded, blocks: cache } = this.resources;
    const index = await this.loadIndex();
    for (let next = 0; next < index.entries.count && isWanted() && !this.isReleased; ) {
      const { group, numbers } = this.groupOf(index, next);
      const blocks = await this.read(this.lookupThread(group), index, numbers);
      if (!isWanted() || this.isReleased) return;
      if (sum(blocks, ({ size }) => size) > preloaded.room)
        throw failure('the node\'s "tablet_static" memory is full');
      for (const block of blocks) {
        const old = this.blocks[next];
        if (old) for (const holder of [cache, preloaded]) holder.remove(old);
        this.blocks[next++] = block;
        preloaded.add(block);
      }
    }
  }

  dropBlocks(): void {
    const { blocks, preloaded } = this.resources;
    for (const block of this.blocks) if (block) for (const cache of [blocks, preloaded]) cache.remove(block);
    this.blocks.fill(undefined);
  }

  /** Reads that have begun go on, without the caches. */
  release(): void {
    this.isReleased = true;
    this.dropBlocks();
    if (this.index) this.resources.indexes.remove(this.index);
  }

  private lookupThread(group: number): Thread {
    return this.resources.lookupThreads.at(guidParts(this.chunk.id)[1] + group);
  }

  private groupOf({ entries: { count } }: BlockIndex, number: number): { group: number; numbers: number[] } {
    const length = Math.ceil((GROUP_BYTES * count) / this.chunk.uncompressedSize);
    const group = Math.floor(number / length);
    const first = group * length;
    return { group, numbers: Array.from({ length: Math.min(length, count - first) }, (_, i) => first + i) };
  }

  private async readIndex({ peer }: Thread): Promise<BlockIndex> {
    const { entries: content, names } = await peer.call("index", { layout: this.layout, chunk: this.chunk });
    const evict = (): void => {
      this.index = undefined;
    };
    const entries = new NumberedEntries(content);
    while (this.blocks.length < entries.count) this.blocks.push(undefined);
    const size = content.length + entries.digits.byteLength + ENTRY_OVERHEAD_BYTES;
    const index = { entries, names, size, wasUsed: true, evict };
    this.index = index;
    if (!this.isReleased) this.resources.indexes.add(index);
    return index;
  }

  private async read(thread: Thread, index: BlockIndex, numbers: number[], cache?: Cache): Promise<Block[]> {
    const { layout, chunk } = this;
    const places = numbers.map((number) => placeOf(index, number));
    const { blocks, cachedBytes } = await thread.peer.call("blocks", {
      layout,
      chunk,
      names: index.names,
      places,
    });
    thread.cachedBytes = cachedBytes;
    return blocks.map((content, i) => {
      const block = new Block(content, this.blocks, numbers[i]);
      if (cache && !this.isReleased && !this.blocks[numbers[i]]) {
        this.blocks[numbers[i]] = block;
        cache.add(block);
      }
      return block;
    });
  }
}
