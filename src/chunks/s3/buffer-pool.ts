// A fresh buffer of megabytes costs page faults, and enough of them a full garbage collection. In a sort
// those took longer than the transfers.
import { getOrAdd } from "../../base/collections.js";
import { KiB, MiB } from "../../base/limits.js";

const POOLED_BYTES_MIN = 64 * KiB;
const POOL_BYTES_MAX = 48 * MiB;
const IDLE_MS = 5000;

const free = new Map<number, Buffer[]>();
let freeBytes = 0;
let idleTimer: NodeJS.Timeout | undefined;

/** It has at least `size` bytes, of any content. */
export function borrowBuffer(size: number): Buffer {
  if (size < POOLED_BYTES_MIN) return Buffer.allocUnsafeSlow(size);
  const rounded = 2 ** Math.ceil(Math.log2(size));
  const buffer = free.get(rounded)?.pop();
  if (buffer) freeBytes -= rounded;
  return buffer ?? Buffer.allocUnsafeSlow(rounded);
}

/** Nothing may use it afterwards. One that is never returned is collected as usual. */
export function returnBuffer(buffer: Buffer): void {
  if (buffer.length < POOLED_BYTES_MIN || freeBytes + buffer.length > POOL_BYTES_MAX) return;
  getOrAdd(free, buffer.length, () => []).push(buffer);
  freeBytes += buffer.length;
  idleTimer ??= setTimeout(() => {
    free.clear();
    freeBytes = 0;
  }, IDLE_MS).unref();
  idleTimer.refresh();
}
