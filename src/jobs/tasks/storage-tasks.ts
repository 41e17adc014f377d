import { type MergeRequest, mergeChunks } from "../../chunks/chunk-merge.js";
import type { ChunkRef } from "../../chunks/chunk-ref.js";
import type { ChunkId } from "../../chunks/chunk-store.js";
import type { StorageOptions } from "../../chunks/chunk-writer.js";
import { type FileRange, readFileChunks, writeFileChunks } from "../../chunks/file-data.js";
import { freeingEach } from "../../chunks/own-memory.js";
import type { Requisition } from "../../chunks/pieces.js";
import {
  type Inspection,
  inspectChunk,
  type Repair,
  repairChunk,
  verifiedBytes,
} from "../../chunks/repair.js";
import type { TaskContext } from "../threads/task-context.js";

export const STORAGE_TASKS = {
  writeFile: (storage: StorageOptions, { factory, channel }: TaskContext): Promise<ChunkRef[]> =>
    writeFileChunks(factory, storage, freeingEach(channel)),

  async readFile(file: FileRange, { store, channel }: TaskContext): Promise<void> {
    for await (const piece of readFileChunks(store, file)) await channel.write(piece);
  },

  mergeChunks: (request: MergeRequest, { factory }: TaskContext): Promise<ChunkRef[]> =>
    mergeChunks(factory, request),

  inspectChunk: (id: ChunkId, { store }: TaskContext): Promise<Inspection> => inspectChunk(store, id),

  repairChunk: (args: { id: ChunkId; requisition: Requisition }, { store }: TaskContext): Promise<Repair> =>
    repairChunk(store, args.id, args.requisition),

  /** The bytes of one whole copy, checked. */
  async exportChunk(id: ChunkId, { store, channel }: TaskContext): Promise<void> {
    const source = await store.open(id);
    try {
      for await (const bytes of verifiedBytes(source)) await channel.write(bytes);
    } finally {
      await source.close();
    }
  },
};
