// The `z-<codec>` content encodings, little-endian:
//
//   stream  = block ... | a block that decodes to nothing
//   block   = | u16 codec id | u64 payload size | payload |
//   payload = | u64 decoded size | one zstd frame |
import { Transform } from "node:stream";
import { ByteSink } from "../base/byte-sink.js";
import { failure } from "../base/errors.js";
import { MiB } from "../base/limits.js";
import type { WorkerPool } from "../jobs/threads/worker-pool.js";

const CODECS = [
  { name: "z-zstd_1", id: 55019, level: 1 },
  { name: "z-zstd_3", id: 23308, level: 3 },
  { name: "z-zstd_7", id: 33533, level: 7 },
];

export const BLOCK_ENCODINGS = CODECS.map(({ name }) => name);

const HEADER_BYTES = 10;
const SIZE_BYTES = 8;
const BLOCK_BYTES_MAX = 128 * MiB;

function blockSize(bytes: Buffer, at: number): number {
  const size = Number(bytes.readBigUInt64LE(at));
  if (size > BLOCK_BYTES_MAX)
    throw failure(`a block of ${size} bytes is over the limit of ${BLOCK_BYTES_MAX}`);
  return size;
}

export async function* decodeBlocks(
  input: AsyncIterable<Uint8Array>,
  workers: WorkerPool,
): AsyncGenerator<Uint8Array> {
  const pending = new ByteSink();
  let hasEnded = false;
  for await (const piece of input) {
    pending.append(piece);
    while (!hasEnded && pending.length >= HEADER_BYTES) {
      const { bytes } = pending;
      const end = HEADER_BYTES + blockSize(bytes, 2);
      if (!CODECS.some(({ id }) => id === bytes.readUInt16LE(0)))
        throw failure("a block has an unknown codec id");
      if (pending.length < end) break;
      if (end < HEADER_BYTES + SIZE_BYTES) throw failure("a block is too short to hold its size");
      const size = blockSize(bytes, HEADER_BYTES);
      const frame = new Uint8Array(bytes.subarray(HEADER_BYTES + SIZE_BYTES, end));
      pending.shift(end);
      hasEnded = size === 0;
      if (!hasEnded) yield await workers.call("decompressZstd", { frame, size });
    }
    if (hasEnded && pending.length > 0) throw failure("bytes follow the closing block");
  }
  if (!hasEnded) throw failure("it is cut short: the closing block is missing");
}

export function createBlockEncoder(name: string, workers: WorkerPool): Transform {
  const { id, level } = CODECS[BLOCK_ENCODINGS.indexOf(name)];
  const encode = async (bytes: Uint8Array): Promise<Buffer> => {
    const frame = bytes.length === 0 ? bytes : await workers.call("compressZstd", { bytes, level });
    const header = Buffer.alloc(HEADER_BYTES + SIZE_BYTES);
    header.writeUInt16LE(id, 0);
    header.writeBigUInt64LE(BigInt(SIZE_BYTES + frame.length), 2);
    header.writeBigUInt64LE(BigInt(bytes.length), HEADER_BYTES);
    return Buffer.concat([header, frame]);
  };
  return new Transform({
    transform(bytes: Buffer, _encoding, done) {
      if (bytes.length === 0) done();
      else encode(bytes).then((block) => done(null, block), done);
    },
    flush(done) {
      encode(Buffer.alloc(0)).then((block) => done(null, block), done);
    },
  });
}
