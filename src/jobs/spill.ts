// A merge of more streams than fit in memory goes in passes, through files that live as long as the job.
// Unlike chunks they keep where each row came from, which the command may have asked for. Little-endian:
//
//   file  = frame ...
//   frame = | u32 size of its runs | run ... |
//   run   = | u32 table | u32 range | f64 row index | u32 row count | u32 size of its rows | rows |
import { appendFile, type FileHandle, mkdir, open, rm } from "node:fs/promises";
import { dirname } from "node:path";
import { ByteSink } from "../base/byte-sink.js";
import { failure } from "../base/errors.js";
import { BLOCK_BYTES } from "../chunks/chunk-writer.js";
import type { SourcedRun } from "../rows/layout.js";
import type { Batches } from "./cursor.js";

const FRAME_HEADER_BYTES = 4;
const RUN_HEADER_BYTES = 24;

export async function writeSpill(file: string, batches: Batches, signal: AbortSignal): Promise<void> {
  const frame = new ByteSink();
  const flush = async (): Promise<void> => {
    signal.throwIfAborted();
    frame.view.setUint32(0, frame.length - FRAME_HEADER_BYTES, true);
    await appendFile(file, frame.content());
    frame.length = FRAME_HEADER_BYTES;
  };
  await mkdir(dirname(file), { recursive: true });
  frame.uint32(0);
  for await (const batch of batches) {
    for (const run of batch) {
      frame.uint32(run.tableIndex);
      frame.uint32(run.rangeIndex);
      frame.double(run.rowIndex);
      frame.uint32(run.rowCount);
      frame.uint32(run.end - run.start);
      frame.copy(run, run.start, run.end);
      if (frame.length >= BLOCK_BYTES) await flush();
    }
  }
  await flush();
}

async function readExactly(handle: FileHandle, into: ByteSink, size: number): Promise<void> {
  into.reserve(size);
  for (let done = 0; done < size; ) {
    const { bytesRead } = await handle.read(into.bytes, done, size - done);
    if (bytesRead === 0) throw failure("A temporary file of the merge is cut short");
    done += bytesRead;
  }
}

/** Removes the file once it has been read. */
export async function* readSpill(file: string): Batches {
  const handle = await open(file);
  try {
    const frame = new ByteSink();
    for (let left = (await handle.stat()).size; left > 0; ) {
      await readExactly(handle, frame, FRAME_HEADER_BYTES);
      const size = frame.view.getUint32(0, true);
      await readExactly(handle, frame, size);
      left -= FRAME_HEADER_BYTES + size;
      const { bytes, view } = frame;
      const batch: SourcedRun[] = [];
      for (let at = 0; at < size; at = batch[batch.length - 1].end) {
        const start = at + RUN_HEADER_BYTES;
        batch.push({
          bytes,
          view,
          start,
          end: start + view.getUint32(at + 20, true),
          rowCount: view.getUint32(at + 16, true),
          tableIndex: view.getUint32(at, true),
          rangeIndex: view.getUint32(at + 4, true),
          rowIndex: view.getFloat64(at + 8, true),
        });
      }
      yield batch;
    }
  } finally {
    await handle.close();
    await rm(file, { force: true });
  }
}
