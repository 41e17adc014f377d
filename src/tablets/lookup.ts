// A lookup runs on the node's main thread as far as memory serves it, which costs less than handing it to another
// thread. Blocks that it lacks are read by the lookup threads, and then it tries again.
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
import { kindAt, VersionFolder, VersionKind } from "../rows/versions.js";
import type { Block, HeldChunk } from "./held-chunk.js";
import type { LookupRequest } from "./protocol.js";
import type { Run, Stores, Tablet } from "./tablet.js";

/** The blocks for this many keys are in memory at once, whatever the cache can hold. */
const WINDOW_KEYS = 128;
const REPLY_BYTES_MAX = 512 * MiB;

/** Returns whether older versions no longer matter. */
type Visitor = { add(rows: Bytes, row: number): boolean };

/** What a window has had read for it. The cache may have let it go already. */
interface Borrowed {
  index?: BlockIndex;
  blocks: Map<number, Block>;
}

class Lookup {
  readonly out = new ByteSink(16 * KiB);
  private readonly folder: VersionFolder;
  private readonly stores: Stores;
  private readonly usesRowCache: boolean;
  private readonly borrowed = new Map<HeldChunk, Borrowed>();
  private readonly keys: Bytes;
  /** Of the key that is being looked up. */
  private keyRow = 0;
  private loads: Promise<unknown>[] = [];

  constructor(
    private readonly tablet: Tablet,
    { columns = [...tablet.layout.names.keys()], tick, skipsRowCache, bytes }: LookupRequest,
  ) {
    this.keys = bytesOf(bytes);
    this.stores = tablet.stores;
    this.folder = new VersionFolder(tablet.layout, { columns, ids: [...columns.keys()] }, tick, this.out);
    this.usesRowCache = this.stores.rows !== undefined && !skipsRowCache && tick >= this.stores.chunkTick;
  }

  async run(): Promise<void> {
    for (let start = 0; start < this.keys.bytes.length; ) {
      const { length } = this.out;
      const end = this.attempt(start);
      if (this.loads.length > 0) {
        this.out.length = length;
        await Promise.all(this.loads.splice(0));
        continue;
      }
      if (this.out.length > REPLY_BYTES_MAX)
        throw failure("The rows are too large for one reply; look up fewer keys at a time");
      this.borrowed.clear();
      start = end;
    }
  }

  /** Answers one window, and returns its end. The answers are void if that has started any loads. */
  private attempt(start: number): number {
    const { folder, out, keys } = this;
    const { encoder } = this.tablet;
    let row = start;
    for (
      let count = 0;
      count < WINDOW_KEYS && row < keys.bytes.length;
      count++, row = rowEnd(keys.view, row)
    ) {
      const { length } = out;
      this.keyRow = row;
      encoder.set(keys, row);
      this.feed(encoder.keys);
      folder.end();
      if (out.length === length) out.uint32(MISSING_ROW);
      if (out.length > REPLY_BYTES_MAX) break;
    }
    return row;
  }

  private feed(key: ByteSink): void {
    for (const store of this.stores.memory) if (store.feed(key, this.folder)) return;
    if (this.usesRowCache && this.tablet.stores.rows === this.stores.rows) this.feedCached(key);
    else this.visitChunks(key, this.folder);
  }

  private feedCached(key: ByteSink): void {
    const name = key.toByteString();
    let versions = this.stores.rows?.get(name);
    if (!versions) {
      const found = new ByteSink();
      const loadCount = this.loads.length;
      this.visitChunks(key, {
        add(rows, row) {
          found.copy(rows, row, rowEnd(rows.view, row));
          return kindAt(found.view, found.length) !== VersionKind.Partial;
        },
      });
      versions = found.content();
      if (this.loads.length === loadCount) this.stores.rows?.set(name, versions);
    }
    const rows = bytesOf(versions);
    for (let row = 0; row < versions.length; row = rowEnd(rows.view, row)) this.folder.add(rows, row);
  }

  private visitChunks(key: ByteSink, visitor: Visitor): void {
    for (const run of this.stores.runs) if (this.visitRun(run, key, visitor)) return;
  }

  /** Returns whether to stop, because the row is settled or something must be loaded first. */
  private visitRun({ bounds, held }: Run, key: ByteSink, visitor: Visitor): boolean {
    // The key is in a chunk if an odd number of bounds are at or below it.
    let passed = bounds.find(key);
    while (passed < bounds.count && bounds.compare(passed, key) === 0) passed++;
    if (passed % 2 === 0) return false;
    const chunk = held[passed >> 1];
    const index = this.indexOf(chunk);
    if (!index) return true;
    for (let number = index.entries.find(key); number < index.entries.count; number++) {
      const block = this.blockOf(chunk, index, number);
      if (!block) return true;
      const candidate = block.candidate(blockHashOf(key, 0, key.length));
      if (candidate === 0) return false;
      // Mostly the newest version is spelled as the key is, and settles the row.
      const isFirstDone = this.startsWithKey(block, candidate);
      if (isFirstDone && visitor.add(block, candidate)) return true;
      for (let entry = block.find(key) + Number(isFirstDone); entry < block.count; entry++) {
        if (block.compare(entry, key) !== 0) return false;
        if (visitor.add(block, block.payloadAt(entry))) return true;
      }
    }
    return false;
  }

  private startsWithKey({ view }: Bytes, version: number): boolean {
    const { keys, keyRow } = this;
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

  private indexOf(chunk: HeldChunk): BlockIndex | undefined {
    if (chunk.index) {
      chunk.index.wasUsed = true;
      return chunk.index;
    }
    const borrowed = this.borrowedOf(chunk);
    if (!borrowed.index)
      this.loads.push(chunk.loadIndex().then((index) => Object.assign(borrowed, { index })));
    return borrowed.index;
  }

  private blockOf(chunk: HeldChunk, index: BlockIndex, number: number): Block | undefined {
    const cached = chunk.blocks[number];
    if (cached) {
      cached.wasUsed = true;
      return cached;
    }
    const { blocks } = this.borrowedOf(chunk);
    if (!blocks.has(number))
      this.loads.push(chunk.loadBlock(index, number).then((block) => blocks.set(number, block)));
    return blocks.get(number);
  }
}

export async function lookup(tablet: Tablet, request: LookupRequest): Promise<Uint8Array> {
  const search = new Lookup(tablet, request);
  await search.run();
  return search.out.content();
}
