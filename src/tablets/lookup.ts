// A lookup runs on the node's main thread as far as memory serves it, which costs less than handing it to another
// thread. Blocks that it lacks are read by the lookup threads, and then it tries again.
//
// Most of its time is spent waiting for memory. So it takes a window of keys through each step together, in short
// loops, and the processor waits for many of them at once.
import { ByteSink } from "../base/byte-sink.js";
import { type Bytes, bytesOf } from "../base/bytes.js";
import { getOrAdd } from "../base/collections.js";
import { failure } from "../base/errors.js";
import { KiB, MiB } from "../base/limits.js";
import type { BlockIndex } from "../chunks/versioned/block-loader.js";
import { blockHashOf } from "../chunks/versioned/searches.js";
import { MISSING_ROW } from "../jobs/dynamic/requests.js";
import { compareKeys } from "../rows/keys.js";
import { ROW_HEADER_BYTES, rowEnd } from "../rows/layout.js";
import type { Tick } from "../rows/ticks.js";
import { kindAt, tickAt, VersionFolder, VersionKind } from "../rows/versions.js";
import type { KeyedCache } from "./cache.js";
import type { Block, HeldChunk } from "./held-chunk.js";
import type { LookupRequest } from "./protocol.js";
import type { Run, Stores, Tablet } from "./tablet.js";

/** The blocks for this many keys are in memory at once, whatever the cache can hold. */
const WINDOW_KEYS = 128;
const REPLY_BYTES_MAX = 512 * MiB;

/** What a window has had read for it. The cache may have let it go already. */
interface Borrowed {
  index?: BlockIndex;
  blocks: Map<number, Block>;
}

interface Version {
  rows: Bytes;
  at: number;
  older: Version | undefined;
}

// No attempt pauses, so all lookups share these.
const windowKeys = new ByteSink();
const oneKey = new ByteSink();
/** Where loads go whose only purpose is to bring memory near, so that the compiler keeps them. */
const touched = new Int32Array(WINDOW_KEYS);

/** One key, and the versions that have been found for it. */
class Search {
  /** Its row is settled, or something must be loaded first. */
  isOver = false;
  newest: Version | undefined = undefined;
  oldest: Version | undefined = undefined;

  /** `row` is in the request, and the key's bytes are in `windowKeys`. */
  constructor(
    readonly row: number,
    private readonly keyStart: number,
    private readonly keyEnd: number,
    readonly hash: number,
    private readonly tick: Tick,
  ) {}

  /** Good until the next call for any search. */
  key(): ByteSink {
    oneKey.length = 0;
    oneKey.copy(windowKeys, this.keyStart, this.keyEnd);
    return oneKey;
  }

  /** Returns whether older versions no longer matter. */
  add(rows: Bytes, at: number): boolean {
    const end = rowEnd(rows.view, at);
    if (tickAt(rows.view, end) > this.tick) return false;
    const version = { rows, at, older: undefined };
    if (this.oldest) this.oldest.older = version;
    else this.newest = version;
    this.oldest = version;
    this.isOver = kindAt(rows.view, end) !== VersionKind.Partial;
    return this.isOver;
  }
}

/** The first block of a run that can have a key. */
interface Probe {
  search: Search;
  chunk: HeldChunk;
  index: BlockIndex;
  number: number;
  block: Block;
  /** The offset of the first version with the key's hash, or 0. */
  candidate: number;
}

class Lookup {
  readonly out = new ByteSink(16 * KiB);
  private readonly folder: VersionFolder;
  private readonly stores: Stores;
  private readonly rowCache: KeyedCache | undefined;
  private readonly borrowed = new Map<HeldChunk, Borrowed>();
  private readonly keys: Bytes;
  private readonly tick: Tick;
  private readonly loads: Promise<unknown>[] = [];

  constructor(
    private readonly tablet: Tablet,
    { columns = [...tablet.layout.names.keys()], tick, skipsRowCache, bytes }: LookupRequest,
  ) {
    this.keys = bytesOf(bytes);
    this.tick = tick;
    this.stores = tablet.stores;
    this.folder = new VersionFolder(tablet.layout, { columns, ids: [...columns.keys()] }, tick, this.out);
    this.rowCache = skipsRowCache || tick < this.stores.chunkTick ? undefined : this.stores.rows;
  }

  async run(): Promise<void> {
    for (let start = 0; start < this.keys.bytes.length; ) {
      const searches = this.attempt(start);
      if (this.loads.length > 0) {
        await Promise.all(this.loads.splice(0));
        continue;
      }
      this.answer(searches);
      this.borrowed.clear();
      start = rowEnd(this.keys.view, searches[searches.length - 1].row);
    }
  }

  /** Searches for one window of keys. The result is void if that has started any loads. */
  private attempt(start: number): Search[] {
    const { keys, rowCache } = this;
    const { encoder } = this.tablet;
    const key = encoder.keys;
    const memory = this.stores.memory.filter((store) => store.keyCount > 0);
    const searches: Search[] = [];
    windowKeys.length = 0;
    for (
      let row = start;
      searches.length < WINDOW_KEYS && row < keys.bytes.length;
      row = rowEnd(keys.view, row)
    ) {
      encoder.set(keys, row);
      const keyStart = windowKeys.length;
      windowKeys.copy(key, 0, key.length);
      const search = new Search(row, keyStart, windowKeys.length, blockHashOf(key, 0, key.length), this.tick);
      for (let i = 0; i < memory.length && !search.isOver; i++) memory[i].feed(key, search);
      searches.push(search);
    }
    if (rowCache && rowCache === this.tablet.stores.rows) this.searchCache(rowCache, searches);
    else this.searchChunks(searches);
    return searches;
  }

  private answer(searches: readonly Search[]): void {
    const { folder, out } = this;
    for (const { newest } of searches) {
      const { length } = out;
      for (let version = newest; version; version = version.older) folder.add(version.rows, version.at);
      folder.end();
      if (out.length === length) out.uint32(MISSING_ROW);
      if (out.length > REPLY_BYTES_MAX)
        throw failure("The rows are too large for one reply; look up fewer keys at a time");
    }
  }

  private searchCache(cache: KeyedCache, searches: readonly Search[]): void {
    const misses: { search: Search; name: string; lastInMemory: Version | undefined }[] = [];
    for (const search of searches) {
      if (search.isOver) continue;
      const name = search.key().toByteString();
      const versions = cache.get(name);
      if (versions) {
        const rows = bytesOf(versions);
        for (let at = 0; at < versions.length; at = rowEnd(rows.view, at)) search.add(rows, at);
      } else misses.push({ search, name, lastInMemory: search.oldest });
    }
    this.searchChunks(misses.map(({ search }) => search));
    if (this.loads.length > 0 || misses.length === 0) return;
    const found = new ByteSink();
    for (const { search, name, lastInMemory } of misses) {
      found.length = 0;
      for (let version = lastInMemory ? lastInMemory.older : search.newest; version; version = version.older)
        found.copy(version.rows, version.at, rowEnd(version.rows.view, version.at));
      cache.set(name, found.content());
    }
  }

  private searchChunks(searches: readonly Search[]): void {
    for (const run of this.stores.runs) {
      const probes: Probe[] = [];
      for (const search of searches) {
        const probe = search.isOver ? undefined : this.probe(run, search);
        if (probe) probes.push(probe);
      }
      for (let i = 0; i < probes.length; i++) {
        const { block, search } = probes[i];
        block.wasUsed = true;
        touched[i] = block.touchSlot(search.hash);
      }
      for (const probe of probes) probe.candidate = probe.block.candidate(probe.search.hash);
      const hits = probes.filter(({ candidate }) => candidate !== 0);
      for (let i = 0; i < hits.length; i++) {
        const {
          block: { view },
          candidate,
        } = hits[i];
        const size = view.getUint32(candidate, true);
        touched[i] = view.getUint8(candidate + (size >>> 1)) + view.getUint8(candidate + size - 1);
      }
      for (const hit of hits) this.collect(hit);
    }
  }

  private probe({ bounds, held }: Run, search: Search): Probe | undefined {
    const key = search.key();
    // The key is in a chunk if an odd number of bounds are at or below it.
    let passed = bounds.find(key);
    while (passed < bounds.count && bounds.compare(passed, key) === 0) passed++;
    if (passed % 2 === 0) return undefined;
    const chunk = held[passed >> 1];
    const index = this.indexOf(chunk, search);
    if (!index) return undefined;
    const number = index.entries.find(key);
    const block = number < index.entries.count ? this.blockOf(chunk, index, number, search) : undefined;
    return block && { search, chunk, index, number, block, candidate: 0 };
  }

  private collect({ search, chunk, index, number, block: first, candidate }: Probe): void {
    // Mostly the newest version is spelled as the key is, and settles the row.
    const isFirstDone = this.startsWithKey(first, candidate, search.row);
    if (isFirstDone && search.add(first, candidate)) return;
    const key = search.key();
    let entry = first.find(key) + Number(isFirstDone);
    for (let block: Block | undefined = first; block; entry = 0) {
      block.wasUsed = true;
      for (; entry < block.count; entry++)
        if (block.compare(entry, key) !== 0 || search.add(block, block.payloadAt(entry))) return;
      block = ++number < index.entries.count ? this.blockOf(chunk, index, number, search) : undefined;
    }
  }

  private startsWithKey({ view }: Bytes, version: number, keyRow: number): boolean {
    const { keys } = this;
    const size = keys.view.getUint32(keyRow, true);
    if (size > view.getUint32(version, true)) return false;
    return (
      compareKeys(
        view,
        version + ROW_HEADER_BYTES,
        version + size,
        keys.view,
        keyRow + ROW_HEADER_BYTES,
        keyRow + size,
      ) === 0
    );
  }

  private borrowedOf(chunk: HeldChunk): Borrowed {
    return getOrAdd(this.borrowed, chunk, () => ({ blocks: new Map() }));
  }

  private indexOf(chunk: HeldChunk, search: Search): BlockIndex | undefined {
    if (!chunk.index) return this.borrowIndex(chunk, search);
    chunk.index.wasUsed = true;
    return chunk.index;
  }

  private borrowIndex(chunk: HeldChunk, search: Search): BlockIndex | undefined {
    const borrowed = this.borrowedOf(chunk);
    if (borrowed.index) return borrowed.index;
    search.isOver = true;
    this.loads.push(chunk.loadIndex().then((index) => Object.assign(borrowed, { index })));
    return undefined;
  }

  private blockOf(chunk: HeldChunk, index: BlockIndex, number: number, search: Search): Block | undefined {
    return chunk.blocks[number] ?? this.borrowBlock(chunk, index, number, search);
  }

  private borrowBlock(
    chunk: HeldChunk,
    index: BlockIndex,
    number: number,
    search: Search,
  ): Block | undefined {
    const { blocks } = this.borrowedOf(chunk);
    if (blocks.has(number)) return blocks.get(number);
    search.isOver = true;
    this.loads.push(chunk.loadBlock(index, number).then((block) => blocks.set(number, block)));
    return undefined;
  }
}

export async function lookup(tablet: Tablet, request: LookupRequest): Promise<Uint8Array> {
  const search = new Lookup(tablet, request);
  await search.run();
  return search.out.content();
}
