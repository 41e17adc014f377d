import { createReadStream } from "node:fs";
import { open, statfs } from "node:fs/promises";
import { dirname } from "node:path";
import { pipeline, Readable, type Transform } from "node:stream";
import { failure } from "../../base/errors.js";
import { KiB, MiB } from "../../base/limits.js";
import { free } from "../../chunks/own-memory.js";

export type Pieces = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

const WRITE_BYTES = MiB;
const PIECE_BYTES = 256 * KiB;
/** An upload must not take the last of a disk, which the metadata may be on. */
const SPACE = { keptFree: 64 * MiB, checkedEvery: 16 * MiB };
/** Less than this is harmless, however well it was packed. */
const EXPANSION_FREE_BYTES = 32 * MiB;

export function piecesOf(file: string, start = 0, end = Number.POSITIVE_INFINITY): AsyncIterable<Buffer> {
  return start < end
    ? createReadStream(file, { start, end: end - 1, highWaterMark: PIECE_BYTES })
    : Readable.from([]);
}

/** Each is valid until the next is asked for. New buffers for a whole file would keep the collector busy. */
export async function* borrowedPiecesOf(file: string): AsyncGenerator<Buffer> {
  const handle = await open(file);
  const buffer = Buffer.allocUnsafe(WRITE_BYTES);
  try {
    for (let read = await handle.read(buffer); read.bytesRead > 0; read = await handle.read(buffer))
      yield buffer.subarray(0, read.bytesRead);
  } finally {
    await handle.close();
  }
}

/** Takes the pieces for its own. Returns the file's size. */
export async function writeScratch(file: string, pieces: Pieces, signal: AbortSignal): Promise<number> {
  const handle = await open(file, "w");
  let batch: Uint8Array[] = [];
  let written = 0;
  let size = 0;
  let checkedAt = 0;
  const flush = async (): Promise<void> => {
    const { bytesWritten } = await handle.writev(batch);
    const isDue = size - checkedAt >= SPACE.checkedEvery;
    const space = isDue ? await statfs(dirname(file)) : undefined;
    if (isDue) checkedAt = size;
    if (written + bytesWritten < size || (space && space.bavail * space.bsize < SPACE.keptFree))
      throw failure("the server's scratch folder has no room for the file");
    batch.forEach(free);
    batch = [];
    written = size;
  };
  try {
    for await (const piece of pieces) {
      signal.throwIfAborted();
      batch.push(piece);
      size += piece.length;
      if (size - written >= WRITE_BYTES) await flush();
    }
    if (size > written) await flush();
    return size;
  } finally {
    await handle.close();
  }
}

/** A failure on either side comes out of the result. */
export function through(pieces: Pieces, transform: Transform): AsyncIterable<Buffer> {
  return pipeline(Readable.from(pieces, { objectMode: false }), transform, () => {});
}

export function checkExpansion(packedBytes: number, unpackedBytes: number, limit: number): void {
  if (unpackedBytes <= Math.max(EXPANSION_FREE_BYTES, packedBytes * limit)) return;
  throw failure(
    `it unpacks to over ${limit} times its size; if that is as it should be, raise --expansion-limit`,
    {
      option: "expansion_limit",
    },
  );
}
