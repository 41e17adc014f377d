// Node has no file locks, and a pid file outlives `kill -9`. LMDB's table of readers is backed by
// locks that the kernel drops with the process, so the owner of a folder is whoever holds a reader.
import { realpathSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { failure } from "../base/errors.js";
import { openEnvironment } from "./lmdb-store.js";

export interface FolderLock {
  release(): Promise<void>;
}

const RETRY_MS = 20;
const PATIENCE_MS = 500;

const heldHere = new Set<string>();

export async function lockFolder(folder: string): Promise<FolderLock> {
  const realFolder = realpathSync(folder);
  const inUse = (pid: number): Error =>
    failure(`The data folder ${folder} is in use by another tsaurus server (process ${pid})`);
  if (heldHere.has(realFolder)) throw inUse(process.pid);

  const environment = openEnvironment(join(realFolder, "owner.mdb"));
  const reader = environment.useReadTransaction();
  const release = async (): Promise<void> => {
    reader.done();
    await environment.close();
    heldHere.delete(realFolder);
  };
  heldHere.add(realFolder);

  // Slots are listed in the order taken, except that a freed one is reused. Of two servers that start
  // together each sees the other, so the one in the earlier slot waits to see the later one give up.
  for (let waited = 0; ; waited += RETRY_MS) {
    environment.readerCheck();
    const pids = [...environment.readerList().matchAll(/^\s*(\d+) /gm)].map((match) => Number(match[1]));
    const rival = pids.find((pid) => pid !== process.pid);
    if (rival === undefined) return { release };
    if (pids[0] === rival || waited >= PATIENCE_MS) {
      await release();
      throw inUse(rival);
    }
    await setTimeout(RETRY_MS);
  }
}
