import { getOrAdd } from "../base/collections.js";
import { Code, YtError } from "../base/errors.js";

const WAITING_PER_SOURCE_MAX = 32;
const SOURCES_MAX = 256;

/**
 * Runs slow hashes one at a time, since files and commits need the rest of Node's four pool threads.
 * Sources take turns, so one that floods the queue delays another by a single hash.
 */
export class FairQueue {
  private readonly waiting = new Map<string, (() => Promise<void>)[]>();
  private isRunning = false;

  run<T>(source: string, work: () => Promise<T>): Promise<T> {
    const own = this.waiting.get(source);
    if (own ? own.length >= WAITING_PER_SOURCE_MAX : this.waiting.size >= SOURCES_MAX)
      return Promise.reject(new YtError(Code.Unavailable, "Too many passwords are waiting to be checked"));
    return new Promise((resolve, reject) => {
      getOrAdd(this.waiting, source, () => []).push(() => work().then(resolve, reject));
      if (!this.isRunning) void this.drain();
    });
  }

  private async drain(): Promise<void> {
    this.isRunning = true;
    // A source that is put back comes last, and the loop still reaches it.
    for (const [source, tasks] of this.waiting) {
      await tasks.shift()?.();
      this.waiting.delete(source);
      if (tasks.length > 0) this.waiting.set(source, tasks);
    }
    this.isRunning = false;
  }
}
