// Turns the footer and the blocks of any chunk of a tablet into versions that can be searched by key.
import { ByteSink } from "../../base/byte-sink.js";
import { type ByteString, type Bytes, bytesOf } from "../../base/bytes.js";
import { newerFormat, YtError } from "../../base/errors.js";
import { type KeyedEntries, KeyedEntriesBuilder } from "../../rows/keyed-entries.js";
import { KeyEncoder } from "../../rows/keys.js";
import { ROW_HEADER_BYTES, rowEnd, valueEnd } from "../../rows/layout.js";
import { NameTable } from "../../rows/name-table.js";
import {
  beginRow,
  copyValue,
  DELTA,
  endVersion,
  kindAt,
  STAMP_BYTES,
  tickAt,
  VERSIONS_FORMAT,
  VersionKind,
  writeCount,
  writeNull,
} from "../../rows/versions.js";
import { keyOfLayout, type TabletLayout } from "../../schema/dynamic-schema.js";
import { batchesOf, blockWithin, type PlacedBlock, readBatch, readIndex } from "../block-io.js";
import { ChunkReader } from "../chunk-reader.js";
import type { ChunkId, ChunkSource, ChunkStore } from "../chunk-store.js";
import { loadCodec } from "../codecs.js";
import { fillHashTable, hashTableBytes } from "./searches.js";
import { boundaryBytes, rowKey, type TabletChunk } from "./tablet-chunk.js";

/** A chunk stays open this long after a read, as the next one mostly follows at once. */
const OPEN_MS = 1000;
const PLACE_FIELDS = ["offset", "size", "storedSize", "crc", "rowCount", "firstRow"] as const;

export interface BlockPlace extends PlacedBlock {
  /** Within the chunk. */
  firstRow: number;
  /** The reader takes all its rows and keeps nothing, so it comes as one entry without a key. */
  isTakenWhole?: boolean;
}

/** `entries` has the last key and the place of each block. */
export interface BlockIndex<Entries = KeyedEntries> {
  entries: Entries;
  names: ByteString[];
}

export interface ChunkRequest {
  layout: TabletLayout;
  chunk: TabletChunk;
}

export interface BlocksRequest extends ChunkRequest {
  names: ByteString[];
  places: BlockPlace[];
}

/** Blocks as they are stored. */
export interface StoredBlocks {
  get(key: string): Uint8Array | undefined;
  set(key: string, stored: Uint8Array): void;
}

export function placeOf({ entries }: BlockIndex, block: number): BlockPlace {
  const field = (i: number): number => entries.view.getFloat64(entries.payloadAt(block) + i * 8, true);
  return {
    offset: field(0),
    size: field(1),
    storedSize: field(2),
    crc: field(3),
    rowCount: field(4),
    firstRow: field(5),
  };
}

/** Rewrites plain rows, or versions from before a change of schema, as versions in the tablet's layout. */
function conform(
  rows: Bytes,
  { layout, chunk, names }: BlocksRequest,
  place: BlockPlace,
  out: ByteSink,
): void {
  const { view } = rows;
  const idsByName = new Map(layout.names.map((name, id) => [name, id]));
  const ids = names.map((name) => idsByName.get(name) ?? -1);
  const found = new Int32Array(layout.names.length);
  const isPlain = chunk.versionsFormat === undefined;
  let rowIndex = (chunk.firstRow ?? 0) + place.firstRow;
  for (let row = 0, end = 0; row < view.byteLength; row = end) {
    end = rowEnd(view, row);
    found.fill(-1);
    for (
      let value = row + ROW_HEADER_BYTES;
      value < (isPlain ? end : end - STAMP_BYTES);
      value = valueEnd(view, value)
    ) {
      const id = ids[view.getUint16(value, true) & ~DELTA];
      if (id >= 0) found[id] = value;
    }
    const kind = isPlain ? VersionKind.Whole : kindAt(view, end);
    const start = beginRow(out);
    let id = 0;
    if (layout.tabletIndex !== undefined) {
      writeCount(out, id++, layout.tabletIndex);
      writeCount(out, id++, rowIndex++);
    }
    for (; id < found.length; id++) {
      if (found[id] >= 0) copyValue(out, id | (view.getUint16(found[id], true) & DELTA), rows, found[id]);
      else if (kind === VersionKind.Whole || id < layout.keyCount) writeNull(out, id);
    }
    endVersion(out, start, kind, isPlain ? chunk.tick : tickAt(view, end));
  }
}

interface OpenChunk {
  source: Promise<ChunkSource>;
  users: number;
  timer?: NodeJS.Timeout;
}

export class BlockLoader {
  private readonly open = new Map<ChunkId, OpenChunk>();
  private readonly builder = new KeyedEntriesBuilder();
  private readonly conformed = new ByteSink();

  constructor(
    private readonly store: ChunkStore,
    private readonly cache?: StoredBlocks,
  ) {}

  async index({ layout, chunk }: ChunkRequest): Promise<BlockIndex<Uint8Array>> {
    const { index } = await (chunk.isColumnar
      ? this.usingReader(chunk, async (reader) => reader)
      : this.using(chunk, readIndex));
    const { builder } = this;
    const places = new ByteSink();
    let firstRow = 0;
    for (const block of index.blocks) {
      const place = { ...block, firstRow };
      firstRow += block.rowCount;
      builder.add(places.length);
      builder.keys.string(
        layout.tabletIndex === undefined
          ? boundaryBytes(chunk, block.lastKey, layout)
          : rowKey(layout.tabletIndex, (chunk.firstRow ?? 0) + firstRow - 1),
      );
      for (const field of PLACE_FIELDS) places.double(place[field]);
    }
    return { entries: builder.take(places.content()), names: index.names };
  }

  /** For each place, which must be in the order of the chunk, `HashedEntries` whose payloads are versions. */
  async blocks(request: BlocksRequest): Promise<Uint8Array[]> {
    const { layout, chunk, names, places } = request;
    const contents = await (chunk.isColumnar ? this.readGroups(chunk, places) : this.read(chunk, places));
    const fits =
      chunk.versionsFormat !== undefined &&
      names.length === layout.names.length &&
      names.every((name, id) => name === layout.names[id]);
    const encoder = new KeyEncoder(
      keyOfLayout(layout),
      new NameTable(layout.names.slice(0, layout.keyCount)),
    );
    const { builder, conformed } = this;
    return places.map((place, i) => {
      let content = contents[i];
      if (!fits) {
        conformed.length = 0;
        conform(bytesOf(content), request, place, conformed);
        content = conformed.content();
      }
      if (place.isTakenWhole) {
        builder.add(0);
        return builder.take(content);
      }
      const rows = bytesOf(content);
      for (let row = 0; row < content.length; row = rowEnd(rows.view, row)) {
        encoder.set(rows, row);
        builder.add(row);
        builder.keys.copy(encoder.keys, 0, encoder.keys.length);
      }
      const block = builder.take(content, hashTableBytes(place.rowCount));
      fillHashTable(block);
      return block;
    });
  }

  async close(): Promise<void> {
    await Promise.all([...this.open.keys()].map((id) => this.release(id)));
  }

  /** A table that was static may have chunks of columns. */
  private readGroups(chunk: TabletChunk, places: BlockPlace[]): Promise<Uint8Array[]> {
    return this.usingReader(chunk, async (reader) => {
      const offsets = new Set(places.map(({ offset }) => offset));
      const groups: Uint8Array[] = [];
      for await (const rows of reader.read(reader.index.blocks.filter(({ offset }) => offsets.has(offset)))) {
        groups.push(new Uint8Array(rows));
      }
      return groups;
    });
  }

  private async usingReader<T>({ id }: TabletChunk, use: (reader: ChunkReader) => Promise<T>): Promise<T> {
    const reader = await ChunkReader.open(this.store, id, "a tablet");
    try {
      return await use(reader);
    } finally {
      await reader.close();
    }
  }

  private async read(chunk: TabletChunk, places: BlockPlace[]): Promise<Uint8Array[]> {
    const codec = await loadCodec(chunk.codec);
    const keyOf = ({ offset }: PlacedBlock): string => `${chunk.id}/${offset}`;
    const stored = new Map<PlacedBlock, Uint8Array>();
    for (const place of places) {
      const cached = this.cache?.get(keyOf(place));
      if (cached) stored.set(place, cached);
    }
    const reads = batchesOf(places.filter((place) => !stored.has(place))).map(async (batch) => {
      const bytes = await this.using(chunk, (source) => readBatch(source, batch, new ByteSink(0)));
      for (const place of batch) {
        const block = blockWithin(bytes, batch, place);
        stored.set(place, block);
        this.cache?.set(keyOf(place), block);
      }
    });
    await Promise.all(reads);
    return places.map((place) => {
      const block = stored.get(place) as Uint8Array;
      return block.length === place.size ? block : codec.decompress(block, place.size);
    });
  }

  private async using<T>(
    { id, versionsFormat = 0 }: TabletChunk,
    use: (source: ChunkSource) => Promise<T>,
  ): Promise<T> {
    if (versionsFormat > VERSIONS_FORMAT) throw newerFormat(`Chunk ${id}`, versionsFormat, VERSIONS_FORMAT);
    const open = this.open.get(id) ?? { source: this.store.open(id), users: 0 };
    this.open.set(id, open);
    open.users++;
    clearTimeout(open.timer);
    let lingerMs = OPEN_MS;
    try {
      return await use(await open.source);
    } catch (error) {
      // The next attempt opens it anew, and finds a copy that has been repaired.
      lingerMs = 0;
      throw YtError.from(error).at(`Cannot read chunk ${id}`, { chunk_id: id });
    } finally {
      if (--open.users === 0) open.timer = setTimeout(() => this.release(id), lingerMs).unref();
    }
  }

  private async release(id: ChunkId): Promise<void> {
    const open = this.open.get(id);
    this.open.delete(id);
    clearTimeout(open?.timer);
    // A chunk that could not be opened has been reported to its reader.
    await open?.source.then((source) => source.close()).catch(() => {});
  }
}
