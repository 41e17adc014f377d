// A disk and a metadata store in memory, which fail when told to and forget what was not synced.
import { basename, dirname } from "node:path";

export const WRITE_KINDS = ["create", "append", "sync", "syncFolder", "rename", "remove", "commit"];

const systemError = (code) => Object.assign(new Error(`${code}: injected`), { code });

export class Machine {
  /** By path of the folder: its files now, and as of its last sync. */
  folders = new Map();
  records = new Map();
  /** `{ kind, skipped, cutsPower }`: what fails, after how many of its kind. */
  fault = undefined;
  hasFailed = false;
  life = 0;

  constructor(random) {
    this.random = random;
  }

  /** What was not synced is lost, kept or torn, each file and name for itself. Old handles stop working. */
  cutPower() {
    const { below, pick } = this.random;
    this.life++;
    for (const folder of this.folders.values()) {
      const kept = new Map();
      for (const name of new Set([...folder.files.keys(), ...folder.synced.keys()])) {
        const file = pick([folder.files, folder.synced]).get(name);
        if (!file) continue;
        const bytes = Buffer.from(
          file.bytes.subarray(0, file.syncedLength + below(file.bytes.length - file.syncedLength + 1)),
        );
        if (below(2) === 0) bytes.fill(0, file.syncedLength);
        kept.set(name, { bytes, syncedLength: bytes.length });
      }
      Object.assign(folder, { files: kept, synced: new Map(kept) });
    }
  }

  /** A disk and a store that work until the power is next cut. */
  boot() {
    const { life } = this;
    const alive = () => {
      if (life !== this.life) throw systemError("EIO");
    };
    /** A call that fails may have had its effect, or not. */
    const write = (kind, effect) => {
      alive();
      if (this.fault?.kind !== kind || this.fault.skipped-- > 0) return effect();
      const { cutsPower } = this.fault;
      Object.assign(this, { fault: undefined, hasFailed: true });
      if (this.random.below(2) === 0) effect();
      if (cutsPower) this.cutPower();
      throw systemError(this.random.pick(["EIO", "ENOSPC"]));
    };
    return { disk: this.#disk(alive, write), metastore: this.#metastore(write) };
  }

  #disk(alive, write) {
    const folderAt = (path) => {
      alive();
      if (!this.folders.has(path)) this.folders.set(path, { files: new Map(), synced: new Map() });
      return this.folders.get(path);
    };
    const filesBeside = (path) => folderAt(dirname(path)).files;
    return {
      open(path, mode) {
        if (mode === "w")
          write("create", () =>
            filesBeside(path).set(basename(path), { bytes: Buffer.alloc(0), syncedLength: 0 }),
          );
        const file = filesBeside(path).get(basename(path));
        if (!file) throw systemError("ENOENT");
        return file;
      },
      size: (file) => file.bytes.length,
      read: (file, into, position) => (position < file.bytes.length ? file.bytes.copy(into, 0, position) : 0),
      append: (file, bytes) =>
        write("append", () => {
          const taken = bytes.subarray(0, this.random.pick([bytes.length, Math.ceil(bytes.length / 2)]));
          file.bytes = Buffer.concat([file.bytes, taken]);
          return taken.length;
        }),
      sync: async (file) => write("sync", () => Object.assign(file, { syncedLength: file.bytes.length })),
      close() {},
      exists: (path) => this.folders.has(path) || filesBeside(path).has(basename(path)),
      rename: (from, to) =>
        write("rename", () => {
          const files = filesBeside(from);
          files.set(basename(to), files.get(basename(from))).delete(basename(from));
        }),
      remove: async (path) => write("remove", () => filesBeside(path).delete(basename(path))),
      makeFolder: async (path) => folderAt(path),
      syncFolder: async (path) =>
        write("syncFolder", () => Object.assign(folderAt(path), { synced: new Map(folderAt(path).files) })),
      async *list(path) {
        yield* [...folderAt(path).files.keys()];
      },
      space: () => ({ freeBytes: 2 ** 40, totalBytes: 2 ** 41 }),
    };
  }

  #metastore(write) {
    const { records } = this;
    return {
      async scan(prefix, visit) {
        for (const key of [...records.keys()].sort())
          if (key.startsWith(prefix)) visit(key, records.get(key));
      },
      commit: async (batch) => {
        // A commit takes a while, and the rest of the server goes on meanwhile.
        for (let turns = this.random.below(12); turns >= 0; turns--) await new Promise(setImmediate);
        write("commit", () => {
          for (const [key, value] of batch) value ? records.set(key, value) : records.delete(key);
        });
      },
      async close() {},
    };
  }
}
