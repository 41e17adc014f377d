import { createRequire } from "node:module";
import type { RootDatabase } from "lmdb";
import { asBuffer } from "../base/bytes.js";
import { checksum } from "../base/checksum.js";
import { failure, YtError } from "../base/errors.js";
import { GiB } from "../base/limits.js";
import type { Batch, MetaStore } from "./metastore.js";

export type Environment = RootDatabase<Uint8Array, Uint8Array>;

export function openEnvironment(file: string): Environment {
  // The package's CommonJS build is one file, and loads in half the time of its modules.
  const lmdb: typeof import("lmdb") = createRequire(import.meta.url)("lmdb");
  return lmdb.open({
    path: file,
    // Only addresses. A map that is outgrown stays beside the new one, and its pages count as resident again.
    mapSize: 4 * GiB,
    encoding: "binary",
    keyEncoding: "binary",
    // A commit is flushed before it becomes visible.
    overlappingSync: false,
    // With it, a failed commit rejects a promise that nobody can catch, which ends the process.
    eventTurnBatching: false,
  });
}

/** lmdb rejects with a general error, and keeps the cause in a second rejected promise. */
async function causeOf(error: unknown): Promise<unknown> {
  const cause = (error as { commitError?: Promise<unknown> }).commitError;
  return (await cause?.catch((inner: unknown) => inner)) ?? error;
}

// LMDB has no checksums of its own, so a value is stored as | bytes | u32 crc32 of the key and the bytes |.
const CRC_BYTES = 4;

function sealed(key: Buffer, value: Uint8Array): Buffer {
  const stored = Buffer.concat([value], value.length + CRC_BYTES);
  stored.writeUInt32LE(checksum(value, checksum(key)), value.length);
  return stored;
}

function unsealed(key: Uint8Array, stored: Uint8Array): Uint8Array | undefined {
  if (stored.length < CRC_BYTES) return undefined;
  const value = stored.subarray(0, stored.length - CRC_BYTES);
  return checksum(value, checksum(key)) === asBuffer(stored).readUInt32LE(value.length) ? value : undefined;
}

export class LmdbStore implements MetaStore {
  private readonly environment: Environment;

  constructor(private readonly file: string) {
    this.environment = openEnvironment(file);
  }

  async scan(prefix: string, visit: (key: string, value: Uint8Array) => void): Promise<void> {
    const range = { start: Buffer.from(prefix || "\0"), end: Buffer.from(`${prefix}\xff`, "latin1") };
    for (const { key, value: stored } of this.environment.getRange(range)) {
      const name = asBuffer(key).toString();
      const value = unsealed(key, stored);
      if (!value)
        throw failure(`The record ${JSON.stringify(name)} in ${this.file} is corrupt; restore a backup`);
      visit(name, value);
    }
  }

  async commit(batch: Batch): Promise<void> {
    const { environment } = this;
    try {
      await environment.batch(() => {
        for (const [name, value] of batch) {
          const key = Buffer.from(name);
          if (value === undefined) environment.remove(key);
          else environment.put(key, sealed(key, value));
        }
      });
      await environment.flushed;
    } catch (error) {
      throw YtError.from(await causeOf(error)).at(`Cannot write ${this.file}`);
    }
  }

  close(): Promise<void> {
    return this.environment.close();
  }
}
