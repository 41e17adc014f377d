// The `z-<codec>` content encodings, little-endian:
//
//   stream = block ... | a block that decodes to nothing
//   block  = | u16 codec id | u64 payload size | payload |
import { Transform } from "node:stream";
import { ByteSink } from "../base/byte-sink.js";
import { failure } from "../base/errors.js";
import { WIRE_BLOCK_BYTES_MAX } from "../jobs/tasks/wire-tasks.js";
import type { WorkerPool } from "../jobs/threads/worker-pool.js";

const BROTLI_IDS = [48947, 63895, 11408, 47136, 45284, 63219, 59675, 40233, 10380, 43475, 7241];

/** The ids are hashes of the names that YTsaurus's codecs have. */
const CODECS = new Map<number, string>([
  [6051, "lz4"],
  [50986, "snappy"],
  [55019, "zstd_1"],
  [23308, "zstd_3"],
  [33533, "zstd_7"],
  ...BROTLI_IDS.map((id, i) => [id, `brotli_${i + 1}`] as const),
]);

export const BLOCK_ENCODINGS = [...CODECS.values()].map((codec) => `z-${codec}`);

const HEADER_BYTES = 10;

export async function* decodeBlocks(
  input: AsyncIterable<Uint8Array>,
  workers: WorkerPool,
): AsyncGenerator<Uint8Array> {
  const pending = new ByteSink();
  let hasEnded = false;
  for await (const piece of input) {
    pending.append(piece);
    let at = 0;
    while (!hasEnded && pending.length - at >= HEADER_BYTES) {
      const codec = CODECS.get(pending.view.getUint16(at, true));
      const size = Number(pending.view.getBigUint64(at + 2, true));
      if (!codec) throw failure("a block has an unknown codec id");
      if (size > WIRE_BLOCK_BYTES_MAX)
        throw failure(`a block of ${size} bytes is over the limit of ${WIRE_BLOCK_BYTES_MAX}`);
      const end = at + HEADER_BYTES + size;
      if (pending.length < end) break;
      const bytes = new Uint8Array(pending.bytes.subarray(at + HEADER_BYTES, end));
      at = end;
      // Python closes a stream with a block that has no payload at all.
      const decoded = size === 0 ? bytes : await workers.call("decompressWireBlock", { codec, bytes });
      hasEnded = decoded.length === 0;
      if (!hasEnded) yield decoded;
    }
    if (at > 0) pending.shift(at);
    if (hasEnded && pending.length > 0) throw failure("bytes follow the closing block");
  }
  if (!hasEnded) throw failure("it is cut short: the closing block is missing");
}

export function createBlockEncoder(name: string, workers: WorkerPool): Transform {
  const [id, codec] = [...CODECS][BLOCK_ENCODINGS.indexOf(name)];
  const blockOf = (payload: Uint8Array): Buffer => {
    const header = Buffer.alloc(HEADER_BYTES);
    header.writeUInt16LE(id, 0);
    header.writeUInt32LE(payload.length, 2);
    return Buffer.concat([header, payload]);
  };
  return new Transform({
    transform(bytes: Buffer, _encoding, done) {
      if (bytes.length === 0) done();
      else
        workers
          .call("compressWireBlock", { codec, bytes })
          .then((payload) => done(null, blockOf(payload)), done);
    },
    // The closing payload is a size of zero and nothing more.
    flush: (done) => done(null, blockOf(new Uint8Array(codec === "snappy" ? 1 : 8))),
  });
}
