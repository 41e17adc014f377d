// What the server and a node say to each other, on one connection for each cell. The server orders all commits and
// decides on every flush and compaction. A node only holds tablets, and forgets them when the connection ends.
import type { Guid } from "../base/guid.js";
import type { StorageOptions } from "../chunks/chunk-writer.js";
import type { TabletChunk } from "../chunks/versioned/tablet-chunk.js";
import { WRITES_DISABLED } from "../jobs/dynamic/requests.js";
import type { KeySpan } from "../rows/key-spans.js";
import type { Tick } from "../rows/ticks.js";
import type { Retention } from "../rows/version-pruner.js";
import type { Projection } from "../rows/versions.js";
import type { TabletLayout } from "../schema/dynamic-schema.js";
import type { Fragment } from "./ql/fragment.js";

export const PROTOCOL_VERSION = 1;

/** YTsaurus's codes. */
export const TabletCode = {
  LockConflict: 1700,
  NoSuchTablet: 1701,
  NotMounted: 1702,
  WritesDisabled: WRITES_DISABLED,
  InvalidState: 1706,
  MustBeSorted: 1716,
  BundleLimitExceeded: 1720,
  ColumnNotFound: 1726,
  InvalidAtomicity: 11008,
} as const;

/** What a memory store takes for a version besides its bytes and its key's, at most. */
export const VERSION_OVERHEAD_BYTES = 52;

export interface Hello {
  version: number;
  secret: string;
  cell: Guid;
  epoch: number;
}

export interface Caching {
  isInMemory: boolean;
  cachesRows: boolean;
}

export interface Written {
  chunks: TabletChunk[];
  /** Reads before this tick would miss values that were dropped. */
  retainedTick: Tick;
}

interface OfTablet {
  mount: Guid;
}

export interface LookupRequest extends OfTablet {
  tick: Tick;
  /** Keys, as rows. */
  bytes: Uint8Array;
  /** All, if missing. */
  columns?: number[];
  skipsRowCache?: boolean;
}

export interface ScanRequest extends OfTablet {
  scan: number;
  tick: Tick;
  spans: KeySpan[];
  projection: Projection;
  fragment: Fragment;
}

export interface CompactRequest extends OfTablet {
  chunks: TabletChunk[];
  storage: StorageOptions;
  retention: Retention;
}

export interface NodeService {
  /** Returns the node's limit on `tablet_dynamic`. */
  hello(hello: Hello): number;
  mount(request: OfTablet & { layout: TabletLayout }): void;
  unmount(request: OfTablet): void;
  /** With `isFlush` the chunks hold all that the last `flush` wrote, which then leaves memory. */
  setChunks(request: OfTablet & { chunks: TabletChunk[]; caching: Caching; isFlush: boolean }): void;
  /** Resolves when the chunks of a table that is to be in memory are. */
  preload(request: OfTablet): Promise<void>;
  /** Applies the versions of one commit. */
  write(request: OfTablet & { bytes: Uint8Array }): void;
  /** Writes all that has been applied so far. */
  flush(request: OfTablet & { storage: StorageOptions }): Promise<Written>;
  compact(request: CompactRequest): Promise<Written>;
  /** A row or `MISSING_ROW` for each key. */
  lookup(request: LookupRequest): Promise<{ bytes: Uint8Array }>;
  /** Its output goes to `ServerService.output`. */
  scan(request: ScanRequest): Promise<void>;
  cancelScan(scan: number): void;
}

export interface ServerService {
  dynamicLimit(bytes: number): void;
  /** Resolves when more is wanted, and fails if none is. */
  output(request: { scan: number; bytes: Uint8Array }): Promise<void>;
}
