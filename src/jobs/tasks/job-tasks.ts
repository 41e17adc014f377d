import { ChunkReader } from "../../chunks/chunk-reader.js";
import type { ChunkRef } from "../../chunks/chunk-ref.js";
import type { Slice } from "../../chunks/slices.js";
import { encodeInput } from "../encode-input.js";
import type { InputEncoding, JobInput } from "../job.js";
import { cutByKeys, cutForeign, type ForeignCutRequest, type KeyCutRequest } from "../key-cuts.js";
import { runJob } from "../run-job.js";
import { type MeasureRequest, measureSlices } from "../slice-sizes.js";
import type { TaskContext } from "../threads/task-context.js";

/** Reading checks the footer and every block. */
async function areChunksWhole(chunks: ChunkRef[], { store, signal }: TaskContext): Promise<boolean> {
  try {
    for (const { id } of chunks) {
      const reader = await ChunkReader.open(store, id, "intermediate data");
      try {
        for await (const _ of reader.read(reader.index.blocks)) signal.throwIfAborted();
      } finally {
        await reader.close();
      }
    }
    return true;
  } catch {
    signal.throwIfAborted();
    return false;
  }
}

export const JOB_TASKS = {
  runJob,
  areChunksWhole,

  cutByKeys: (request: KeyCutRequest, { store }: TaskContext): Promise<Slice[][][]> =>
    cutByKeys(store, request),

  cutForeign: (request: ForeignCutRequest, { store }: TaskContext): Promise<Slice[][][]> =>
    cutForeign(store, request),

  measureSlices: (request: MeasureRequest, { store }: TaskContext): Promise<Slice[]> =>
    measureSlices(store, request),

  readJobInput: (args: { input: JobInput; encoding: InputEncoding }, context: TaskContext): Promise<void> =>
    encodeInput(context, args.input, args.encoding, (bytes) => context.channel.write(bytes)),
};
