// Files reach jobs through a cache of rebuilt copies. Each thread keeps its own, so none needs a lock.
import { createHash, randomUUID } from "node:crypto";
import { constants } from "node:fs";
import { chmod, copyFile, mkdir, open, rm, stat, symlink } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { sum } from "../../base/collections.js";
import { GiB } from "../../base/limits.js";
import { encodePlain } from "../../base/plain-data.js";
import type { ChunkStore } from "../../chunks/chunk-store.js";
import { readFileChunks } from "../../chunks/file-data.js";
import { sliceTable } from "../../chunks/table-ranges.js";
import { controlAttributes } from "../../formats/format.js";
import { encodeInput } from "../encode-input.js";
import type { JobFile, JobInput } from "../job.js";

/** Copies that no job uses are dropped, oldest first, past this size. */
const CACHE_BYTES_MAX = 2 * GiB;
/** What even an empty file is counted as, which bounds their number. */
const ENTRY_BYTES = 256 * 1024;

interface Artifact {
  folder: string;
  file: string;
  bytes: number;
  users: number;
  /** The file's change time when it was built. Nobody can write to it without moving that. */
  built: Promise<bigint>;
}

async function changeTime(file: string): Promise<bigint> {
  return (await stat(file, { bigint: true })).ctimeNs;
}

async function produce(
  store: ChunkStore,
  { path, content }: JobFile,
  write: (bytes: Uint8Array) => Promise<void>,
): Promise<void> {
  if ("chunks" in content) {
    const end = sum(content.chunks, (chunk) => chunk.uncompressedSize);
    for await (const piece of readFileChunks(store, { path, chunks: content.chunks, start: 0, end })) {
      await write(piece);
    }
    return;
  }
  const slices = await sliceTable(store, content.table, 0);
  const input: JobInput = { tables: [content.source], streams: [slices], order: { kind: "in_turn" } };
  const encoding = { format: content.format, control: controlAttributes.read(new Map()) };
  // Other jobs may be waiting for this copy, so the abort of one does not stop it.
  await encodeInput({ store, signal: new AbortController().signal }, input, encoding, write);
}

export class ArtifactCache {
  private readonly artifacts = new Map<string, Artifact>();

  constructor(
    private readonly folder: string,
    private readonly store: ChunkStore,
  ) {}

  /**
   * Puts a file into a job's directory. Call the result when the job has ended.
   * `expose` is given the folder that a link will lead into, and returns where the job sees that folder.
   */
  async deliver(
    file: JobFile,
    directory: string,
    expose: (folder: string) => string,
  ): Promise<() => Promise<void>> {
    const { key, artifact } = await this.acquire(file);
    try {
      const destination = join(directory, file.name);
      await mkdir(dirname(destination), { recursive: true });
      if (file.copy) {
        await copyFile(artifact.file, destination, constants.COPYFILE_FICLONE | constants.COPYFILE_EXCL);
        await chmod(destination, file.executable ? 0o755 : 0o644);
      } else await symlink(join(expose(artifact.folder), basename(artifact.file)), destination);
    } catch (error) {
      await this.release(key, artifact);
      throw error;
    }
    return () => this.release(key, artifact);
  }

  private async acquire(file: JobFile): Promise<{ key: string; artifact: Artifact }> {
    const identity = encodePlain([basename(file.name), file.executable, file.content]);
    const key = createHash("sha256").update(identity).digest("hex");
    for (;;) {
      const cached = this.artifacts.get(key);
      const artifact = cached ?? this.build(file);
      this.artifacts.delete(key);
      this.artifacts.set(key, artifact);
      artifact.users++;
      let isIntact = false;
      try {
        const builtAt = await artifact.built;
        isIntact = !cached || builtAt === (await changeTime(artifact.file).catch(() => undefined));
        if (isIntact) return { key, artifact };
      } finally {
        if (!isIntact) {
          if (this.artifacts.get(key) === artifact) this.artifacts.delete(key);
          await this.release(key, artifact);
        }
      }
    }
  }

  private build(source: JobFile): Artifact {
    // The copy keeps its name, because interpreters follow the link and then look at the extension.
    const folder = join(this.folder, randomUUID());
    const file = join(folder, basename(source.name));
    const write = async (): Promise<bigint> => {
      await mkdir(folder, { recursive: true });
      const handle = await open(file, "wx", source.executable ? 0o555 : 0o444);
      try {
        await produce(this.store, source, (bytes) => {
          artifact.bytes += bytes.length;
          return handle.appendFile(bytes);
        });
      } finally {
        await handle.close();
      }
      return changeTime(file);
    };
    const artifact: Artifact = { folder, file, bytes: ENTRY_BYTES, users: 0, built: write() };
    return artifact;
  }

  private async release(key: string, released: Artifact): Promise<void> {
    released.users--;
    const dropped = released.users === 0 && this.artifacts.get(key) !== released ? [released] : [];
    let total = [...this.artifacts.values()].reduce((bytes, artifact) => bytes + artifact.bytes, 0);
    for (const [oldKey, artifact] of this.artifacts) {
      if (total <= CACHE_BYTES_MAX) break;
      if (artifact.users > 0) continue;
      this.artifacts.delete(oldKey);
      total -= artifact.bytes;
      dropped.push(artifact);
    }
    await Promise.all(dropped.map(({ folder }) => rm(folder, { recursive: true, force: true })));
  }
}
