import { type MessagePort, Worker } from "node:worker_threads";
import { Code, YtError } from "../base/errors.js";
import type { StorageOptions } from "../chunks/chunk-writer.js";
import type { ChunkStoreConfig } from "../chunks/open-store.js";
import type { BlockIndex, BlocksRequest, ChunkRequest } from "../chunks/versioned/block-loader.js";
import type { TabletLayout } from "../schema/dynamic-schema.js";
import type { StoreImage } from "./memory-store.js";
import { type Message, Peer, type Service } from "./peer.js";
import type { CompactRequest, ScanRequest, Written } from "./protocol.js";

export interface ThreadConfig {
  chunks: ChunkStoreConfig;
  masterEpoch: number;
}

export type ThreadScan = Omit<ScanRequest, "spans"> & { layout: TabletLayout; sourceCount: number };

export interface ThreadService {
  resizeCache(bytes: number): void;
  index(request: ChunkRequest): Promise<BlockIndex<Uint8Array>>;
  blocks(request: BlocksRequest): Promise<{ blocks: Uint8Array[]; cachedBytes: number }>;
  /** The images are newest first. */
  flush(request: { layout: TabletLayout; storage: StorageOptions; images: StoreImage[] }): Promise<Written>;
  compact(request: CompactRequest & { layout: TabletLayout }): Promise<Written>;
  /** Gets its input from `HostService.page`, and sends its output to `HostService.output`. */
  scan(request: ThreadScan): Promise<void>;
  cancelScan(scan: number): void;
}

export interface HostService {
  page(request: { scan: number; source: number }): Promise<{ bytes?: Uint8Array }>;
  output(request: { scan: number; bytes: Uint8Array }): Promise<void>;
}

/** The buffers that a message gives away. Each is the whole of its memory, and its sender has no more use for it. */
function givenBy({ value }: Message): ArrayBuffer[] {
  const {
    bytes,
    entries,
    blocks = [],
    images = [],
  } = (value ?? {}) as {
    bytes?: Uint8Array;
    entries?: Uint8Array;
    blocks?: Uint8Array[];
    images?: StoreImage[];
  };
  const arrays = [bytes, entries, ...blocks, ...images.flatMap(({ content, keys }) => [content, keys])];
  return arrays.flatMap((array) => (array ? [array.buffer as ArrayBuffer] : []));
}

export function threadPeer<Remote extends Service<Remote>>(
  port: MessagePort | Worker,
  local: object,
): Peer<Remote> {
  const peer = new Peer<Remote>((message) => port.postMessage(message, givenBy(message)), local);
  port.on("message", (message: Message) => peer.receive(message));
  return peer;
}

export interface Thread {
  peer: Peer<ThreadService>;
  worker: Worker;
  /** Of its share of the compressed block cache. */
  cachedBytes: number;
}

const RETIREMENT_CHECK_MS = 100;

/** Up to `size` threads, each started on first use. */
export class ThreadPool {
  private readonly threads = new Map<number, Thread>();
  private readonly retiring = new Set<Thread>();
  private size = 1;
  private cacheBytes = 0;
  private isClosed = false;

  constructor(
    private readonly config: ThreadConfig,
    private readonly host: HostService,
  ) {}

  get threadCount(): number {
    return this.threads.size;
  }

  get cachedBytes(): number {
    return [...this.threads.values()].reduce((total, thread) => total + thread.cachedBytes, 0);
  }

  /** The threads share `cacheBytes` equally. */
  resize(size: number, cacheBytes = 0): void {
    this.size = Math.max(1, size);
    this.cacheBytes = Math.floor(cacheBytes / this.size);
    for (const [place, thread] of this.threads) {
      thread.cachedBytes = Math.min(thread.cachedBytes, this.cacheBytes);
      thread.peer.notify("resizeCache", this.cacheBytes);
      if (place < this.size) continue;
      this.threads.delete(place);
      this.retire(thread);
    }
  }

  /** The same thread for the same number, so that no two of them cache one block. */
  at(number: number): Thread {
    const place = number % this.size;
    return this.threads.get(place) ?? this.start(place);
  }

  leastBusy(): Thread {
    let best = this.at(0);
    for (let place = 1; place < this.size && best.peer.callCount > 0; place++) {
      const thread = this.at(place);
      if (thread.peer.callCount < best.peer.callCount) best = thread;
    }
    return best;
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await Promise.all([...this.threads.values(), ...this.retiring].map(({ worker }) => worker.terminate()));
  }

  private retire(thread: Thread): void {
    this.retiring.add(thread);
    if (thread.peer.callCount === 0) void thread.worker.terminate();
    else setTimeout(() => this.retire(thread), RETIREMENT_CHECK_MS).unref();
  }

  private start(place: number): Thread {
    if (this.isClosed) throw new YtError(Code.Unavailable, "The tablet node is stopping");
    const worker = new Worker(new URL("./thread.js", import.meta.url), { workerData: this.config });
    const thread = { worker, peer: threadPeer<ThreadService>(worker, this.host), cachedBytes: 0 };
    const onEnd = (cause: unknown): void => {
      if (this.threads.get(place) === thread) this.threads.delete(place);
      this.retiring.delete(thread);
      thread.peer.fail(YtError.from(cause).at("A thread of the tablet node has ended"));
    };
    worker.on("error", onEnd).on("exit", (code) => onEnd(`exit code ${code}`));
    thread.peer.notify("resizeCache", this.cacheBytes);
    this.threads.set(place, thread);
    return thread;
  }
}
