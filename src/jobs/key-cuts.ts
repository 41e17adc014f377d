import { sum } from "../base/collections.js";
import type { ChunkStore } from "../chunks/chunk-store.js";
import { SortedRows } from "../chunks/key-search.js";
import { bytesOfSlices, type Slice, type TableSource } from "../chunks/slices.js";
import { encodeKey } from "../rows/keys.js";
import type { SortColumn } from "../schema/table-schema.js";
import type { Yson } from "../yson/node.js";

export interface KeyCutRequest {
  tables: TableSource[];
  /** Each is sorted by `key`. */
  streams: Slice[][];
  key: SortColumn[];
  partCount: number;
  /** Ascending keys, or starts of keys, to cut at; `partCount` then has no say. */
  pivots?: Yson[][];
}

/** Parts times streams: each cut costs the read of a block, and a slice in the plan. */
const CUTS_MAX = 200_000;

/** With several streams, more samples than parts even out where their cuts fall. */
const SAMPLES_PER_PART = 4;

interface Sample {
  key: Yson[];
  encoded: Buffer;
  /** The bytes from this sample to the next one of its stream. */
  bytes: number;
}

async function pickPivots(streams: SortedRows[], { key, partCount }: KeyCutRequest): Promise<Yson[][]> {
  const total = sum(streams, ({ rows }) => bytesOfSlices(rows.slices));
  const wanted = partCount * (streams.length > 1 ? SAMPLES_PER_PART : 1);
  const samples: Sample[] = [];
  for (const stream of streams) {
    const bytes = bytesOfSlices(stream.rows.slices);
    const starts = stream.rows.boundaries(Math.ceil(wanted * (bytes / total))).slice(0, -1);
    for (const start of starts) {
      const values = await stream.keyAt(start);
      samples.push({ key: values, encoded: encodeKey(values, key), bytes: bytes / starts.length });
    }
  }
  samples.sort((a, b) => Buffer.compare(a.encoded, b.encoded));
  const pivots: Yson[][] = [];
  let bytesBefore = 0;
  for (const [i, sample] of samples.entries()) {
    const isDue = bytesBefore + sample.bytes / 2 >= (total * (pivots.length + 1)) / partCount;
    const isNewKey = i > 0 && !sample.encoded.equals(samples[i - 1].encoded);
    if (isDue && isNewKey && pivots.length < partCount - 1) pivots.push(sample.key);
    bytesBefore += sample.bytes;
  }
  return pivots;
}

/** Cuts sorted streams into parts of about equal size, each key whole in one part. A part is its streams. */
export async function cutByKeys(store: ChunkStore, request: KeyCutRequest): Promise<Slice[][][]> {
  const streams = request.streams.map((slices) => new SortedRows(store, request.tables, slices, request.key));
  const partCount = Math.min(request.partCount, Math.ceil(CUTS_MAX / streams.length));
  const pivots =
    request.pivots ?? (partCount > 1 ? await pickPivots(streams, { ...request, partCount }) : []);
  const parts: Slice[][][] = Array.from({ length: pivots.length + 1 }, () => []);
  for (const stream of streams) {
    const { rowCount } = stream.rows;
    for (let i = 0, from = 0; from < rowCount; i++) {
      const to = i < pivots.length ? await stream.locate({ prefix: pivots[i], after: false }) : rowCount;
      if (from < to) parts[i].push(stream.rows.cut(from, to));
      from = to;
    }
  }
  return parts.filter((part) => part.length > 0);
}

export interface ForeignCutRequest {
  tables: TableSource[];
  /** The primary streams of each job. */
  parts: Slice[][][];
  foreign: Slice[][];
  key: SortColumn[];
}

/** For each part, the foreign streams from its least key to its greatest. */
export async function cutForeign(store: ChunkStore, request: ForeignCutRequest): Promise<Slice[][][]> {
  const { tables, key } = request;
  const sorted = (slices: Slice[]): SortedRows => new SortedRows(store, tables, slices, key);
  const foreign = request.foreign.map(sorted);
  const result: Slice[][][] = [];
  for (const part of request.parts) {
    const ends: Yson[][] = [];
    for (const stream of part.map(sorted)) {
      ends.push(await stream.keyAt(0), await stream.keyAt(stream.rows.rowCount - 1));
    }
    ends.sort((a, b) => Buffer.compare(encodeKey(a, key), encodeKey(b, key)));
    const streams: Slice[][] = [];
    for (const stream of foreign) {
      const from = await stream.locate({ prefix: ends[0], after: false });
      const to = await stream.locate({ prefix: ends[ends.length - 1], after: true });
      if (from < to) streams.push(stream.rows.cut(from, to));
    }
    result.push(streams);
  }
  return result;
}
