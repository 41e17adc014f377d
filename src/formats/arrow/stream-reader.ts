// Arrow's IPC stream, cut anywhere, as record batches. A file is a stream between two magic words:
//
//   message = | u32 0xffffffff | u32 size | metadata, a FlatBuffer | body |
//
// A size of 0 ends a stream, and another may follow. Before Arrow 0.15 there was no first word.
import { createRequire } from "node:module";
import { ByteSink } from "../../base/byte-sink.js";
import { type ByteString, type Bytes, bytesOf } from "../../base/bytes.js";
import { failure, YtError } from "../../base/errors.js";
import { MiB } from "../../base/limits.js";
import { CONTINUATION, FILE_MAGIC, type Field, Header, Kind, metadataOf, readFields } from "./fields.js";
import { FlatTable } from "./flatbuffers.js";

/** A batch is held whole, and so are all dictionaries. */
const BATCH_BYTES_MAX = 512 * MiB;
const METADATA_BYTES_MAX = 32 * MiB;
const PADDED_MAGIC = `${FILE_MAGIC}\0\0`;

export interface ArrowArray {
  length: number;
  /** Missing when there are no nulls. */
  validity: Bytes | undefined;
  buffers: Bytes[];
  children: ArrowArray[];
  /** In the parts that it came in. */
  dictionary?: ArrowArray[];
}

export interface Batch {
  length: number;
  fields: Field[];
  columns: ArrowArray[];
}

export type Decompressor = (packed: Buffer, size: number) => Uint8Array;

/** The library has no bound on its output, so the frame's blocks are counted first. */
const lz4: Decompressor = (frame, size) => {
  const flags = frame.readUInt8(4);
  const blockBytes = 2 ** (8 + 2 * ((frame.readUInt8(5) >> 4) & 7));
  const [sizeBytes, dictionaryBytes, checksumBytes] = [flags & 8, (flags & 1) * 4, (flags & 16) / 4];
  let most = 0;
  for (let at = 7 + sizeBytes + dictionaryBytes; frame.readUInt32LE(at) !== 0; most += blockBytes)
    at += 4 + (frame.readUInt32LE(at) & 0x7fffffff) + checksumBytes;
  if (most > 2 * size + blockBytes) throw failure("an LZ4 buffer is larger than it says");
  return (createRequire(import.meta.url)("lz4-napi") as typeof import("lz4-napi")).decompressFrameSync(frame);
};

/** How many buffers an array has after its validity bitmap. */
function bufferCount({ kind }: Field, nextVariadic: () => number): number {
  if (kind === Kind.Struct || kind === Kind.FixedSizeList) return 0;
  if (kind === Kind.BinaryView || kind === Kind.Utf8View) return 1 + nextVariadic();
  return kind === Kind.Binary || kind === Kind.Utf8 || kind === Kind.LargeBinary || kind === Kind.LargeUtf8
    ? 2
    : 1;
}

function findDictionary(fields: readonly Field[], id: number): Field | undefined {
  for (const field of fields) {
    const found =
      field.dictionary?.id === id ? { ...field, dictionary: undefined } : findDictionary(field.children, id);
    if (found) return found;
  }
  return undefined;
}

const tooLarge = (): YtError =>
  failure(`it takes over ${BATCH_BYTES_MAX} bytes, the limit; write smaller batches`);

export class ArrowStreamReader {
  /** Of the present stream. */
  fields: Field[] | undefined;
  metadata = new Map<ByteString, ByteString>();
  private batchCount = 0;
  private readonly input = new ByteSink();
  private position = 0;
  private place: "start" | "stream" | "file" | "footer" = "start";
  private readonly dictionaries = new Map<number, { parts: ArrowArray[]; size: number }>();

  constructor(private readonly zstd?: Decompressor) {}

  push(piece: Uint8Array): void {
    this.input.append(piece);
  }

  /** The next batch, if all of it has come. It is valid until the next call. */
  next(): Batch | undefined {
    try {
      for (;;) {
        const message = this.takeMessage();
        if (!message) break;
        const batch = this.handle(message.metadata, message.body);
        if (batch) return batch;
      }
    } catch (error) {
      throw this.placed(error instanceof RangeError ? failure("its Arrow metadata is corrupt") : error);
    }
    if (this.position > 0) this.input.shift(this.position);
    this.position = 0;
    return undefined;
  }

  /** Call when `next` has nothing more, and no more will come. */
  finish(): void {
    const rest = this.input.content().toString("latin1", this.position, this.position + FILE_MAGIC.length);
    const isWhole = this.place === "footer" ? rest === FILE_MAGIC : this.place !== "file" && rest === "";
    if (!isWhole) throw this.placed(failure("the Arrow data is cut short"));
  }

  private placed(error: unknown): YtError {
    return YtError.from(error).at(`record batch ${this.batchCount + 1}`, {
      record_batch: this.batchCount + 1,
    });
  }

  private takeMessage(): { metadata: FlatTable; body: Buffer } | undefined {
    const { bytes, view, length } = this.input;
    for (;;) {
      let at = this.position;
      if (this.place === "footer") {
        this.position = Math.max(at, length - FILE_MAGIC.length);
        return undefined;
      }
      if (length - at < (this.place === "start" ? PADDED_MAGIC.length : 4)) return undefined;
      if (this.place === "start") {
        this.place = bytes.toString("latin1", 0, PADDED_MAGIC.length) === PADDED_MAGIC ? "file" : "stream";
        this.position = this.place === "file" ? PADDED_MAGIC.length : 0;
        continue;
      }
      if (view.getUint32(at, true) === CONTINUATION) at += 4;
      if (length - at < 4) return undefined;
      const size = view.getUint32(at, true);
      at += 4;
      if (size === 0) {
        this.position = at;
        if (this.place === "file" && this.fields) this.place = "footer";
        continue;
      }
      if (size > METADATA_BYTES_MAX) throw failure("this is not Arrow data, or it is corrupt");
      if (length - at < size) return undefined;
      const metadata = FlatTable.root(bytes.subarray(at, at + size));
      const bodySize = metadata.integer(3, 8);
      if (bodySize < 0) throw new RangeError("a negative size");
      if (bodySize > BATCH_BYTES_MAX) throw tooLarge();
      if (length - at - size < bodySize) return undefined;
      this.position = at + size + bodySize;
      return { metadata, body: bytes.subarray(at + size, this.position) };
    }
  }

  private handle(message: FlatTable, body: Buffer): Batch | undefined {
    const type = message.integer(1, 1);
    const header = message.table(2);
    if (header && type === Header.Schema) {
      if (header.integer(0, 2) !== 0) throw failure("big-endian Arrow data cannot be read");
      this.fields = readFields(header.tables(1));
      this.metadata = metadataOf(header.tables(2));
      this.dictionaries.clear();
      return undefined;
    }
    if (!header || !this.fields) throw failure("the Arrow data does not begin with a schema");
    if (type === Header.RecordBatch) {
      const { batch } = this.readBatch(header, body, this.fields);
      this.batchCount++;
      return batch;
    }
    const id = header.integer(0, 8);
    const field = type === Header.DictionaryBatch ? findDictionary(this.fields, id) : undefined;
    const data = field && header.table(1);
    if (!field || !data) throw new RangeError("an unknown message");
    const earlier = (header.integer(2, 1) !== 0 && this.dictionaries.get(id)) || { parts: [], size: 0 };
    const { batch, size } = this.readBatch(data, Buffer.from(body), [field]);
    this.dictionaries.set(id, { parts: [...earlier.parts, batch.columns[0]], size: earlier.size + size });
    if ([...this.dictionaries.values()].reduce((total, each) => total + each.size, 0) > BATCH_BYTES_MAX)
      throw tooLarge();
    return undefined;
  }

  private readBatch(header: FlatTable, body: Buffer, fields: Field[]): { batch: Batch; size: number } {
    const taker = (longs: number[]): (() => number) => {
      let index = 0;
      return () => {
        if (!(longs[index] >= 0)) throw new RangeError("a missing or negative number");
        return longs[index++];
      };
    };
    const [nextNode, nextBuffer, nextVariadic] = [
      header.longs(1, 2),
      header.longs(2, 2),
      header.longs(4, 1),
    ].map(taker);
    const codec = header.table(3)?.integer(0, 1);
    let size = body.length;
    const takeBuffer = (): Bytes => {
      const [start, length] = [nextBuffer(), nextBuffer()];
      if (start + length > body.length) throw new RangeError("a buffer lies outside the body");
      const stored = body.subarray(start, start + length);
      if (codec === undefined || length === 0) return bytesOf(stored);
      const unpacked = Number(stored.readBigInt64LE(0));
      size += Math.max(0, unpacked);
      if (size > BATCH_BYTES_MAX) throw tooLarge();
      const decompress = codec === 0 ? lz4 : this.zstd;
      if (!decompress) throw failure("Arrow data compressed by zstd can only be imported; use lz4 here");
      return bytesOf(unpacked <= 0 ? stored.subarray(8) : decompress(stored.subarray(8), unpacked));
    };
    const takeArray = (field: Field): ArrowArray => {
      const [length, nullCount] = [nextNode(), nextNode()];
      const layout = field.dictionary?.indices ?? field;
      if (layout.kind === Kind.Null) return { length, validity: undefined, buffers: [], children: [] };
      const validity = takeBuffer();
      const buffers: Bytes[] = [];
      for (let left = bufferCount(layout, nextVariadic); left > 0; left--) buffers.push(takeBuffer());
      const dictionary = field.dictionary && this.dictionaries.get(field.dictionary.id)?.parts;
      return {
        length,
        validity: nullCount > 0 ? validity : undefined,
        buffers,
        children: layout.children.map(takeArray),
        dictionary,
      };
    };
    const length = header.integer(0, 8);
    const columns = fields.map(takeArray);
    // Nulls take no room, so a few bytes could stand for any number of rows.
    if (length < 0 || length > BATCH_BYTES_MAX) throw tooLarge();
    return { batch: { length, fields, columns }, size };
  }
}
