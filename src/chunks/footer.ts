// A chunk, little-endian:
//
//   | block | block | ... | footer | u32 footer size | u32 crc32 | u32 version | "TSRC" |
//
// The CRC covers the footer and its size. The footer, in plain-data encoding, holds the CRC of each
// block, so a block found at the wrong place fails its check too.
import { checksum } from "../base/checksum.js";
import { failure, newerFormat } from "../base/errors.js";
import { decodePlain, encodePlain } from "../base/plain-data.js";
import type { Yson } from "../yson/node.js";
import type { ByteReader, ChunkId } from "./chunk-store.js";
import type { ColumnKind } from "./columns/column-block.js";
import { malformedField } from "./footer-check.js";

export const CHUNK_FORMAT_VERSION = 2;
/** A chunk carries the oldest version that can read it. */
const VERSIONS = { rows: 1, bytes: 1, columns: 2 } as const;

const MAGIC = "TSRC";
/** Ids are random and vary in length. Padded, the same rows always take the same disk space. */
const ID_LENGTH_MAX = 35;
const TRAILER_BYTES = 16;
/** Most footers fit, and then opening a chunk is one read. */
const TAIL_READ_BYTES = 32 * 1024;

export interface BlockInfo {
  size: number;
  /** Equal to `size` if the block is stored as it is, because compression did not pay. */
  storedSize: number;
  crc: number;
  /** 0 in a file. */
  rowCount: number;
  /** In the intermediate chunks of a shuffle, which partition the rows belong to. */
  partition?: number;
  /** In a sorted chunk, the key of the last row. */
  lastKey?: Yson[];
  /** In a chunk of columns, what the group takes as rows. Only its first block has this, the key and a row count. */
  rowBytes?: number;
}

export interface Footer {
  /** So that a whole file under the wrong name does not pass for that chunk. */
  id: ChunkId;
  format: keyof typeof VERSIONS;
  codec: string;
  /** Column names by id. */
  names: string[];
  /** In a chunk of columns, how each is stored. Each group of rows then has one block for each. */
  kinds?: ColumnKind[];
  blocks: BlockInfo[];
}

export function encodeFooter(footer: Footer): Buffer {
  const body = encodePlain({ ...footer, id: footer.id.padEnd(ID_LENGTH_MAX) });
  const tail = Buffer.concat([body, Buffer.alloc(TRAILER_BYTES)]);
  tail.writeUInt32LE(body.length, body.length);
  tail.writeUInt32LE(checksum(tail.subarray(0, body.length + 4)), body.length + 4);
  tail.writeUInt32LE(VERSIONS[footer.format], body.length + 8);
  tail.write(MAGIC, body.length + 12);
  return tail;
}

async function readTail(source: ByteReader, length: number): Promise<Buffer> {
  const tail = Buffer.allocUnsafe(length);
  await source.read(source.size - length, tail);
  return tail;
}

/** `tail` is the footer and trailer as they are stored. */
export async function readFooter(source: ByteReader): Promise<{ footer: Footer; tail: Uint8Array }> {
  let tail = await readTail(source, Math.min(source.size, TAIL_READ_BYTES));
  if (tail.length < TRAILER_BYTES || tail.toString("latin1", tail.length - 4) !== MAGIC) {
    throw failure("it is cut short or corrupt: the trailer is missing");
  }
  const version = tail.readUInt32LE(tail.length - 8);
  if (version > CHUNK_FORMAT_VERSION) throw newerFormat("it", version, CHUNK_FORMAT_VERSION);
  const length = tail.readUInt32LE(tail.length - TRAILER_BYTES) + TRAILER_BYTES;
  if (version === 0 || length > source.size) throw failure("its trailer is corrupt");
  tail = length > tail.length ? await readTail(source, length) : tail.subarray(tail.length - length);
  if (checksum(tail.subarray(0, length - 12)) !== tail.readUInt32LE(length - 12)) {
    throw failure("its footer is corrupt: the checksum does not match");
  }
  const footer = decodePlain<Footer>(tail.subarray(0, length - TRAILER_BYTES));
  const field = malformedField(footer);
  if (field) throw failure(`its footer is corrupt: "${field}" is malformed`);
  return { footer: { ...footer, id: footer.id.trimEnd() }, tail };
}
