// V8 counts short-lived buffers against the old generation, which in a small heap may grow by only a few megabytes.
// A stream of requests for rows would then mark the whole heap after every few hundred of them. While such a stream
// lasts, a small heap is given the most room that V8 ever gives.
import { getHeapStatistics, setFlagsFromString } from "node:v8";
import { MiB } from "../base/limits.js";

const PERIOD_MS = 1000;
const BUSY_REQUESTS_MIN = 100;
const SMALL_HEAP_BYTES_MAX = 96 * MiB;
const ROOMY_PERCENT = 300;
/** Leaves it to V8. */
const DEFAULT_PERCENT = 0;

let requestCount = 0;
let percent = DEFAULT_PERCENT;
let timer: NodeJS.Timeout | undefined;

function review(): void {
  const isRoomy =
    requestCount >= BUSY_REQUESTS_MIN && getHeapStatistics().used_heap_size < SMALL_HEAP_BYTES_MAX;
  const wanted = isRoomy ? ROOMY_PERCENT : DEFAULT_PERCENT;
  if (wanted !== percent) setFlagsFromString(`--heap-growing-percent=${wanted}`);
  percent = wanted;
  requestCount = 0;
  timer = isRoomy ? timer?.refresh() : undefined;
}

export function noteRowRequest(): void {
  requestCount++;
  timer ??= setTimeout(review, PERIOD_MS).unref();
}
