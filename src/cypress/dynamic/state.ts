// The tablets of a dynamic table. They are part of its content, so that copies, snapshots, accounts and the
// collector treat their chunks like any others.
import { type ByteString, toText } from "../../base/bytes.js";
import { sum } from "../../base/collections.js";
import { failure } from "../../base/errors.js";
import type { Guid } from "../../base/guid.js";
import type { TableSelection } from "../../chunks/table-ranges.js";
import type { DynamicSelection, StoredTablet } from "../../chunks/versioned/selection.js";
import type { TabletChunk } from "../../chunks/versioned/tablet-chunk.js";
import { LATEST, type Tick } from "../../rows/ticks.js";
import type { Yson } from "../../yson/node.js";
import type { ChunkLists } from "../chunk-lists.js";
import type { Actor } from "../creating.js";
import type { Master } from "../master.js";
import type { ChunkData, Node } from "../node.js";
import type { Scope } from "../transactions.js";
import type { MountSettings } from "./settings.js";

/** `freezing` and `unmounting` last until all is flushed. */
export type MountState = "mounted" | "freezing" | "frozen" | "unmounting";

export interface Mount {
  /** New at each mount. It names the changelog. */
  id: Guid;
  cell: Guid;
  state: MountState;
}

export interface Tablet {
  /** Of a sorted table: it has the keys from this one up to the next tablet's. */
  pivot: Yson[];
  lists: Guid[];
  /** Reads before this tick would miss what compactions have dropped. */
  retainedTick: Tick;
  /** Of an ordered table. The flushed rows, and their weight, include the trimmed. */
  trimmedRows: number;
  flushedRows: number;
  flushedWeight: number;
  mount?: Mount;
}

export interface DynamicState {
  tablets: Tablet[];
  /** As of the last mount or remount. */
  settings?: MountSettings;
}

export interface TabletUsage {
  tabletCount: number;
  staticMemory: number;
}

/** What the master and the scheduler need from the layer that mounts tables. */
export interface LiveTables extends UnflushedRows {
  /** Tablets count against a bundle, so whoever makes them needs `use` on it. A static table needs nothing. */
  requireBundle(actor: Actor, table: Pick<Node, "attributes" | "content">): void;
}

/** The rows that mounted tables have not flushed yet, as far as their readers need them. */
export interface UnflushedRows {
  /** Fixes the moment that a selection is read at. */
  fix(selection: TableSelection): void;
  /** Keeps the versions that a fixed selection needs, until the result is called. */
  pin(selection: TableSelection): () => void;
  /** Gives tablets whose chunks have all that a fixed selection needs, and keeps the chunks while `use` runs. */
  hold<T>(
    selection: TableSelection,
    signal: AbortSignal,
    use: (tablets: StoredTablet[]) => Promise<T>,
  ): Promise<T>;
}

export function dynamicOf(node: Node | undefined): DynamicState | undefined {
  return node?.content.data?.dynamic;
}

export function emptyTablet(pivot: Yson[] = []): Tablet {
  return { pivot, lists: [], retainedTick: 0, trimmedRows: 0, flushedRows: 0, flushedWeight: 0 };
}

export function chunksOf(chunkLists: ChunkLists, { lists }: Tablet): TabletChunk[] {
  return chunkLists.chunks(lists) as TabletChunk[];
}

export function hasMounts(dynamic: DynamicState | undefined): boolean {
  return dynamic?.tablets.some(({ mount }) => mount) ?? false;
}

/** Call it inside a mutation. */
export function withDynamic(chunkLists: ChunkLists, data: ChunkData, dynamic: DynamicState): ChunkData {
  return { ...data, dynamic, lists: chunkLists.join(dynamic.tablets.flatMap(({ lists }) => lists)) };
}

/** Changes the stored version alone, with no lock and no new revision. */
export function storeDynamic(
  { versions, chunkLists }: Master,
  table: Node,
  change: Partial<DynamicState>,
): void {
  const data = table.content.data as ChunkData;
  const dynamic = { ...(data.dynamic as DynamicState), ...change };
  const keepsLists = dynamic.tablets.every(({ lists }, i) => lists === data.dynamic?.tablets[i]?.lists);
  const isSame = keepsLists && dynamic.tablets.length === data.dynamic?.tablets.length;
  const changed = isSame ? { ...data, dynamic } : withDynamic(chunkLists, data, dynamic);
  versions.nodes.set(table.id, { ...table, content: { data: changed } });
}

export function staticMemoryOf(chunkLists: ChunkLists, { settings }: DynamicState, tablet: Tablet): number {
  return settings?.isInMemory && tablet.mount ? chunkLists.totals(tablet.lists).uncompressedSize : 0;
}

export function tabletUsageOf(chunkLists: ChunkLists, node: Node | undefined): TabletUsage | undefined {
  const dynamic = dynamicOf(node);
  if (!dynamic) return undefined;
  const staticMemory = sum(dynamic.tablets, (tablet) => staticMemoryOf(chunkLists, dynamic, tablet));
  return { tabletCount: dynamic.tablets.length, staticMemory };
}

export function requireDynamic(table: Node, path: ByteString): DynamicState {
  const dynamic = dynamicOf(table);
  if (dynamic) return dynamic;
  throw failure(`Table ${toText(path)} is not dynamic`, { path: toText(path) });
}

export function requireStatic(table: Node, path: ByteString, advice: string): void {
  if (dynamicOf(table))
    throw failure(`${toText(path)} is a dynamic table; ${advice}`, { path: toText(path) });
}

export function storedTablets(chunkLists: ChunkLists, { tablets }: DynamicState): StoredTablet[] {
  return tablets.map((tablet) => {
    const { pivot, retainedTick, trimmedRows, flushedRows } = tablet;
    return { pivot, retainedTick, trimmedRows, rowCount: flushedRows, chunks: chunksOf(chunkLists, tablet) };
  });
}

export function selectDynamic(
  master: Master,
  tx: Scope,
  table: Node,
  tick = LATEST,
): DynamicSelection | undefined {
  const dynamic = dynamicOf(table);
  if (!dynamic) return undefined;
  const readsMemory = master.attributes.get(tx, table, "enable_dynamic_store_read") !== false;
  return {
    id: table.id,
    tick,
    tablets: storedTablets(master.chunkLists, dynamic),
    isMounted: hasMounts(dynamic),
    readsMemory,
  };
}
