import fs from "node:fs";
import { opendir, rm } from "node:fs/promises";
import { promisify } from "node:util";
import { MiB } from "../base/limits.js";
import { makeDurableFolder, syncFolder } from "./durable-files.js";

export interface Space {
  freeBytes: number;
  totalBytes: number;
}

/** The file calls that chunks need. Faults and power cuts enter here in tests. */
export interface Disk {
  open(path: string, mode: "r" | "w"): number;
  size(fd: number): number;
  /** Both return how many bytes they moved. */
  read(fd: number, into: Uint8Array, position: number): number;
  append(fd: number, bytes: Uint8Array): number;
  sync(fd: number): Promise<void>;
  close(fd: number): void;
  exists(path: string): boolean;
  /** The same for every path that leads to one folder; undefined if none does. */
  identify?(folder: string): string | undefined;
  rename(from: string, to: string): void;
  remove(path: string): Promise<void>;
  makeFolder(folder: string): Promise<void>;
  syncFolder(folder: string): Promise<void>;
  list(folder: string): AsyncIterable<string>;
  space(folder: string): Space;
}

export function identifyFolder(folder: string): string | undefined {
  try {
    const { dev, ino } = fs.statSync(folder, { bigint: true });
    return `${dev}:${ino}`;
  } catch {
    return undefined;
  }
}

export const LOCAL_DISK: Disk = {
  open: (path, mode) => fs.openSync(path, mode),
  size: (fd) => fs.fstatSync(fd).size,
  read: (fd, into, position) => fs.readSync(fd, into, 0, into.length, position),
  append: (fd, bytes) => fs.writeSync(fd, bytes),
  sync: (fd) => promisify(fs.fdatasync)(fd),
  close: (fd) => fs.closeSync(fd),
  exists: (path) => fs.existsSync(path),
  identify: identifyFolder,
  rename: (from, to) => fs.renameSync(from, to),
  remove: (path) => rm(path, { force: true }),
  makeFolder: makeDurableFolder,
  syncFolder,
  async *list(folder) {
    for await (const { name } of await opendir(folder, { bufferSize: 1024 })) yield name;
  },
  space(folder) {
    const { bavail, blocks, bsize } = fs.statfsSync(folder);
    return { freeBytes: bavail * bsize, totalBytes: blocks * bsize };
  },
};

/** The room that chunks leave on a disk, so that the metadata can still record a removal. */
export function reservedBytes({ totalBytes }: Space): number {
  return Math.min(4 * MiB, Math.floor(totalBytes / 16));
}
