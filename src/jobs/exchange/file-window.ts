import { type FileHandle, open } from "node:fs/promises";
import { ByteSink } from "../../base/byte-sink.js";
import { Code, YtError } from "../../base/errors.js";
import { KiB, MiB } from "../../base/limits.js";
import { INCOMPLETE, type Scanner } from "../../base/scanner.js";

const READ_BYTES = 512 * KiB;

/** Room for a row of the usual limit, in JSON escapes or with every quote doubled. */
export const RECORD_BYTES_MAX = 64 * MiB;

export interface Extent {
  file: string;
  start: number;
  /** Records that start before this are taken. */
  stop: number;
  /** The last of them may reach up to here. */
  end: number;
}

export async function readFrom(handle: FileHandle, start: number, length: number): Promise<Buffer> {
  const { buffer, bytesRead } = await handle.read(Buffer.allocUnsafe(length), 0, length, start);
  return buffer.subarray(0, bytesRead);
}

export async function readAt(file: string, start: number, length: number): Promise<Buffer> {
  const handle = await open(file);
  try {
    return await readFrom(handle, start, length);
  } finally {
    await handle.close();
  }
}

export interface RecordReader {
  /** Takes one or more records that start before `stop` in the scanner's input. Returns true to have `pause` called. */
  take(stop: number): boolean;
  /** Also called before each read, and after a record that turned out to be incomplete. */
  pause(): Promise<void> | void;
}

/** Offers the records of a part of a file, one by one. Returns the offset after the last. */
export async function scanFile(
  { file, start, stop, end }: Extent,
  scanner: Scanner,
  reader: RecordReader,
): Promise<number> {
  const handle = await open(file);
  const window = new ByteSink(READ_BYTES);
  let offset = start;
  try {
    while (offset < stop) {
      if (window.length >= RECORD_BYTES_MAX) {
        const message = `a row is longer than ${RECORD_BYTES_MAX} bytes, the limit; a closing quote may be missing`;
        throw new YtError(Code.RowWeightLimitExceeded, message);
      }
      // Doubling keeps a long record from costing quadratic time.
      const wanted = Math.min(
        Math.max(READ_BYTES, window.length),
        RECORD_BYTES_MAX - window.length,
        end - offset - window.length,
      );
      window.reserve(wanted);
      const { bytesRead } = await handle.read(window.bytes, window.length, wanted, offset + window.length);
      window.length += bytesRead;
      scanner.reset(window, 0, window.length, bytesRead < wanted || offset + window.length === end, offset);
      const limit = Math.min(window.length, stop - offset);
      let taken = 0;
      try {
        while (taken < limit) {
          const isFull = reader.take(limit);
          taken = scanner.position;
          if (isFull) await reader.pause();
        }
      } catch (error) {
        if (error !== INCOMPLETE) throw error;
      }
      await reader.pause();
      if (scanner.final) return offset + taken;
      window.shift(taken);
      offset += taken;
    }
    return offset;
  } finally {
    await handle.close();
  }
}
