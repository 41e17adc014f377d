import type { ChunkRef } from "../../chunks/chunk-ref.js";
import type { StorageOptions } from "../../chunks/chunk-writer.js";
import { type FileRange, readFileChunks, writeFileChunks } from "../../chunks/file-data.js";
import type { TaskContext } from "../threads/task-context.js";

export const STORAGE_TASKS = {
  writeFile: (storage: StorageOptions, { factory, channel }: TaskContext): Promise<ChunkRef[]> =>
    writeFileChunks(factory, storage, channel),

  async readFile(file: FileRange, { store, channel }: TaskContext): Promise<void> {
    for await (const piece of readFileChunks(store, file)) await channel.write(piece);
  },
};
