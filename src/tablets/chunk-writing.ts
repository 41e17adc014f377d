// Flushes and compactions.
import { ByteSink } from "../base/byte-sink.js";
import { bytesOf } from "../base/bytes.js";
import type { ChunkFactory, StorageOptions } from "../chunks/chunk-writer.js";
import { loadCodec } from "../chunks/codecs.js";
import type { Pages } from "../chunks/versioned/pages.js";
import { VersionWriter } from "../chunks/versioned/version-writer.js";
import { mergeVersions } from "../jobs/dynamic/version-merge.js";
import { type Retention, VersionPruner } from "../rows/version-pruner.js";
import type { TabletLayout } from "../schema/dynamic-schema.js";
import type { Written } from "./protocol.js";

const KEEPS_ALL: Retention = {
  versionsMin: 1,
  versionsMax: 1,
  horizon: -1,
  ttlMs: 0,
  now: 0,
  isOldest: false,
};

/** `sources` are newest first. Without `retention` they are memory stores. */
export async function writeChunks(
  factory: ChunkFactory,
  sources: Pages[],
  {
    layout,
    storage,
    retention = KEEPS_ALL,
  }: { layout: TabletLayout; storage: StorageOptions; retention?: Retention },
): Promise<Written> {
  const writer = new VersionWriter(layout, storage, factory, await loadCodec(storage.codec));
  const out = new ByteSink();
  const pruner = new VersionPruner(layout, retention, out);
  try {
    if (sources.length === 1 && retention === KEEPS_ALL) {
      // The pages of a memory store end where keys do.
      for await (const page of sources[0]) await writer.write({ ...bytesOf(page), length: page.length });
    } else {
      for await (const _ of mergeVersions(sources, layout, pruner)) {
        await writer.write(out);
        out.length = 0;
      }
    }
    return { chunks: await writer.finish(), retainedTick: pruner.retainedTick };
  } catch (error) {
    await factory.discardAll();
    throw error;
  }
}
