// The blocks of the proxy's `z-<codec>` content encodings. A payload of snappy is a snappy block,
// which starts with its decoded size; the others are that size as a little-endian u64 and then a block.
import zlib from "node:zlib";
import { asBuffer } from "../../base/bytes.js";
import { failure } from "../../base/errors.js";
import { MiB } from "../../base/limits.js";
import { loadCodec, snappySize } from "../../chunks/codecs.js";
import { decompressZstd } from "../../chunks/zstd.js";

export const WIRE_BLOCK_BYTES_MAX = 128 * MiB;

const SIZE_BYTES = 8;
/** The chunk codec puts a u32 size before an LZ4 block. */
const LZ4_PREFIX_BYTES = 4;

/** `codec` is the name of a chunk codec. */
async function compressWireBlock({
  codec,
  bytes,
}: {
  codec: string;
  bytes: Uint8Array;
}): Promise<Uint8Array> {
  const block = (await loadCodec(codec)).compress(bytes);
  if (codec === "snappy") return block;
  const size = Buffer.alloc(SIZE_BYTES);
  size.writeUInt32LE(bytes.length);
  return Buffer.concat([size, codec === "lz4" ? block.subarray(LZ4_PREFIX_BYTES) : block]);
}

function declaredSize(codec: string, payload: Buffer): number {
  if (codec === "snappy") return snappySize(payload) ?? Number.NaN;
  return payload.length < SIZE_BYTES ? Number.NaN : Number(payload.readBigUInt64LE(0));
}

/** Each way yields no more than `size` bytes, whatever the block holds. */
async function decompress(codec: string, payload: Buffer, size: number): Promise<Uint8Array> {
  const block = payload.subarray(SIZE_BYTES);
  if (codec.startsWith("zstd")) return decompressZstd({ frame: block, size });
  if (codec.startsWith("brotli")) return zlib.brotliDecompressSync(block, { maxOutputLength: size });
  const stored = codec === "lz4" ? Buffer.concat([payload.subarray(0, LZ4_PREFIX_BYTES), block]) : payload;
  return (await loadCodec(codec)).decompress(stored, size);
}

async function decompressWireBlock({
  codec,
  bytes,
}: {
  codec: string;
  bytes: Uint8Array;
}): Promise<Uint8Array> {
  const payload = asBuffer(bytes);
  const size = declaredSize(codec, payload);
  if (Number.isNaN(size)) throw failure("a block is too short to hold its size");
  if (size > WIRE_BLOCK_BYTES_MAX)
    throw failure(`a block of ${size} bytes is over the limit of ${WIRE_BLOCK_BYTES_MAX}`);
  const decoded =
    size === 0 ? new Uint8Array(0) : await decompress(codec, payload, size).catch(() => undefined);
  if (decoded?.length !== size)
    throw failure(`a ${codec} block is corrupt, or does not hold the ${size} bytes that it announces`);
  return decoded;
}

export const WIRE_TASKS = { compressWireBlock, decompressWireBlock };
