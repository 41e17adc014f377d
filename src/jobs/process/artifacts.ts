// Files reach jobs through a cache of rebuilt copies. Each thread keeps its own, so none needs a lock.
import { createHash, randomUUID } from "node:crypto";
import { constants } from "node:fs";
import { chmod, copyFile, mkdir, rm, stat, symlink, writeFile } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { GiB } from "../../base/limits.js";
import type { ChunkStore } from "../../chunks/chunk-store.js";
import { readFileChunks } from "../../chunks/file-data.js";
import type { JobFile } from "../job.js";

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

export class ArtifactCache {
  private readonly artifacts = new Map<string, Artifact>();

  constructor(
    private readonly folder: string,
    private readonly store: ChunkStore,
  ) {}

  /** Puts a file into a job's directory. Call the result when the job has ended. */
  async deliver(file: JobFile, directory: string): Promise<() => Promise<void>> {
    const { key, artifact } = await this.acquire(file);
    try {
      const destination = join(directory, file.name);
      await mkdir(dirname(destination), { recursive: true });
      if (file.copy) {
        await copyFile(artifact.file, destination, constants.COPYFILE_FICLONE | constants.COPYFILE_EXCL);
        await chmod(destination, file.executable ? 0o755 : 0o644);
      } else await symlink(artifact.file, destination);
    } catch (error) {
      await this.release(key, artifact);
      throw error;
    }
    return () => this.release(key, artifact);
  }

  private async acquire(file: JobFile): Promise<{ key: string; artifact: Artifact }> {
    const identity = [basename(file.name), file.executable, ...file.chunks.map((chunk) => chunk.id)];
    const key = createHash("sha256").update(JSON.stringify(identity)).digest("hex");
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

  private build({ path, chunks, name, executable }: JobFile): Artifact {
    // The copy keeps its name, because interpreters follow the link and then look at the extension.
    const folder = join(this.folder, randomUUID());
    const file = join(folder, basename(name));
    const end = chunks.reduce((total, chunk) => total + chunk.uncompressedSize, 0);
    const write = async (): Promise<bigint> => {
      await mkdir(folder, { recursive: true });
      const content = readFileChunks(this.store, { path, chunks, start: 0, end });
      await writeFile(file, content, { mode: executable ? 0o555 : 0o444 });
      return changeTime(file);
    };
    return { folder, file, bytes: end + ENTRY_BYTES, users: 0, built: write() };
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
