import { createRequire } from "node:module";
import type { RootDatabase } from "lmdb";
import { YtError } from "../base/errors.js";
import type { Batch, MetaStore } from "./metastore.js";

export type Environment = RootDatabase<Uint8Array, Uint8Array>;

export function openEnvironment(file: string): Environment {
  // The package's CommonJS build is one file, and loads in half the time of its modules.
  const lmdb: typeof import("lmdb") = createRequire(import.meta.url)("lmdb");
  // Without overlappingSync a commit is flushed before it becomes visible.
  return lmdb.open({ path: file, encoding: "binary", keyEncoding: "binary", overlappingSync: false });
}

/** lmdb rejects with a general error, and keeps the cause in a second rejected promise. */
async function causeOf(error: unknown): Promise<unknown> {
  const cause = (error as { commitError?: Promise<unknown> }).commitError;
  return (await cause?.catch((inner: unknown) => inner)) ?? error;
}

export class LmdbStore implements MetaStore {
  private readonly environment: Environment;

  constructor(private readonly file: string) {
    this.environment = openEnvironment(file);
  }

  async scan(prefix: string, visit: (key: string, value: Uint8Array) => void): Promise<void> {
    const range = { start: Buffer.from(prefix || "\0"), end: Buffer.from(`${prefix}\xff`, "latin1") };
    for (const { key, value } of this.environment.getRange(range)) visit(Buffer.from(key).toString(), value);
  }

  async commit(batch: Batch): Promise<void> {
    const { environment } = this;
    try {
      await environment.batch(() => {
        for (const [key, value] of batch) {
          if (value === undefined) environment.remove(Buffer.from(key));
          else environment.put(Buffer.from(key), value);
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
