// The entry point of a thread in any of a node's pools.
import { BroadcastChannel, type MessagePort, parentPort, workerData } from "node:worker_threads";
import { Code, YtError } from "../base/errors.js";
import { ChunkFactory } from "../chunks/chunk-writer.js";
import { damageChannelName, openChunkStore } from "../chunks/open-store.js";
import { BlockLoader } from "../chunks/versioned/block-loader.js";
import { directSupply, type Pages } from "../chunks/versioned/pages.js";
import { chunkSources, visibleRows } from "../jobs/dynamic/version-merge.js";
import { EVERY_KEY } from "../rows/key-spans.js";
import { Cache, KeyedCache } from "./cache.js";
import { writeChunks } from "./chunk-writing.js";
import { MemoryStore } from "./memory-store.js";
import {
  type HostService,
  type ThreadConfig,
  type ThreadScan,
  type ThreadService,
  threadPeer,
} from "./threads.js";

const { chunks: storeConfig, masterEpoch }: ThreadConfig = workerData;
const store = openChunkStore(storeConfig, (id) => {
  const reports = new BroadcastChannel(damageChannelName(storeConfig));
  reports.postMessage(id);
  reports.close();
});
const cache = new Cache();
const loader = new BlockLoader(store, new KeyedCache(cache));
const scans = new Map<number, AbortController>();

async function* hostPages(scan: number, source: number): Pages {
  for (;;) {
    const { bytes } = await host.call("page", { scan, source });
    if (!bytes) return;
    yield bytes;
  }
}

async function runScan(
  { scan, sourceCount, layout, projection, tick, fragment }: ThreadScan,
  signal: AbortSignal,
): Promise<void> {
  const { FragmentRunner } = await import("./ql/fragment-runner.js");
  const send = (bytes: Uint8Array): Promise<void> =>
    host.call("output", { scan, bytes: new Uint8Array(bytes) });
  const runner = new FragmentRunner(fragment, send, signal);
  const sources = Array.from({ length: sourceCount }, (_, source) => hostPages(scan, source));
  for await (const run of visibleRows(sources, layout, projection, tick)) {
    if (!(await runner.accept(run))) break;
  }
  await runner.finish();
}

const service: ThreadService = {
  resizeCache: (bytes) => cache.resize(bytes),
  index: (request) => loader.index(request),
  blocks: async (request) => ({ blocks: await loader.blocks(request), cachedBytes: cache.used }),

  flush(request) {
    const sources = request.images.map((image) => MemoryStore.fromImage(image).pages([EVERY_KEY]));
    return writeChunks(new ChunkFactory(store, masterEpoch), sources, request);
  },

  compact(request) {
    const { layout, chunks } = request;
    const sources = chunkSources(directSupply(loader, layout), layout, chunks, [EVERY_KEY]);
    return writeChunks(new ChunkFactory(store, masterEpoch), sources, request);
  },

  async scan(request) {
    const controller = new AbortController();
    scans.set(request.scan, controller);
    await runScan(request, controller.signal).finally(() => scans.delete(request.scan));
  },

  cancelScan: (scan) => scans.get(scan)?.abort(new YtError(Code.Canceled, "The scan was called off")),
};

const host = threadPeer<HostService>(parentPort as MessagePort, service);
