import { sum } from "../../base/collections.js";
import { MiB } from "../../base/limits.js";
import { runsOf, type TabletChunk } from "../../chunks/versioned/tablet-chunk.js";
import type { MountSettings } from "../../cypress/dynamic/settings.js";
import type { TabletLayout } from "../../schema/dynamic-schema.js";

/** A lookup may have to search every run. */
const RUNS_MAX = 5;
const SMALL_CHUNK_BYTES = 4 * MiB;
const SMALL_CHUNKS_MAX = 16;

/**
 * The index of the first chunk to compact with all those after it, if any is due. A run joins the newer ones once they are as large, so a
 * row is rewritten a number of times that grows with the logarithm of the tablet's size.
 */
export function planCompaction(
  chunks: readonly TabletChunk[],
  layout: TabletLayout,
  { compacts, compactionPeriodMs, forced }: MountSettings,
  now: number,
): number | undefined {
  if (!compacts) return undefined;
  const dueBefore = Math.max(forced?.time ?? 0, now - (compactionPeriodMs ?? now));
  if (layout.tabletIndex === undefined && chunks.some(({ time = 0 }) => time < dueBefore)) return 0;
  const runs = runsOf(chunks, layout);
  if (runs.length > RUNS_MAX) {
    const sizes = runs.map((run) => sum(run, ({ chunk }) => chunk.uncompressedSize));
    let first = runs.length - 2;
    for (let taken = sizes[first] + sizes[first + 1]; first > 0 && sizes[first - 1] <= taken; ) {
      taken += sizes[--first];
    }
    return sum(runs.slice(0, first), (run) => run.length);
  }
  const firstSmall =
    chunks.findLastIndex(({ uncompressedSize }) => uncompressedSize >= SMALL_CHUNK_BYTES) + 1;
  return chunks.length - firstSmall > SMALL_CHUNKS_MAX ? firstSmall : undefined;
}
