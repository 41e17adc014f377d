// Reading a dynamic table without its nodes: what they have not flushed is flushed, and then its chunks are read.
import { type ByteString, toText } from "../../base/bytes.js";
import { failure } from "../../base/errors.js";
import type { ChunkRef } from "../../chunks/chunk-ref.js";
import type { Slice, TableSource } from "../../chunks/slices.js";
import type { TableSelection } from "../../chunks/table-ranges.js";
import {
  type DynamicSelection,
  piecesOf,
  plainCopyOf,
  readsOf,
  type StoredTablet,
  slicesOfCopies,
} from "../../chunks/versioned/selection.js";
import { idsOf } from "../../cypress/chunk-collector.js";
import {
  type DynamicState,
  dynamicOf,
  storedTablets,
  type UnflushedRows,
} from "../../cypress/dynamic/state.js";
import { intermediateStorage } from "../../cypress/storage-attributes.js";
import { schemaOf } from "../../cypress/system-attributes.js";
import type { TableView } from "../../cypress/table-access.js";
import type { WorkerPool } from "../../jobs/threads/worker-pool.js";
import { LATEST, timestampOfTick } from "../../rows/ticks.js";
import { isSorted } from "../../schema/dynamic-schema.js";
import { sameSchema } from "../../schema/table-schema.js";
import type { Keeper } from "./keeper.js";
import type { LiveTablet } from "./live-tablet.js";

export interface SlicedTable {
  source: TableSource;
  slices: Slice[];
  omittedColumns: ByteString[];
}

export class Snapshots implements UnflushedRows {
  constructor(
    private readonly keeper: Keeper,
    private readonly workers: WorkerPool,
  ) {}

  fix(selection: TableSelection): void {
    const { dynamic, path } = selection;
    if (!dynamic?.isMounted) return;
    const { clock, master } = this.keeper;
    const current = this.currentOf(selection);
    dynamic.tablets = storedTablets(master.chunkLists, current);
    for (const { index, rowCount, backlog } of this.liveOf(current)) {
      if (dynamic.readsMemory) dynamic.tablets[index].rowCount = rowCount;
      else if (dynamic.tick !== LATEST && dynamic.tick >= backlog.oldestTick) {
        throw failure(
          `${toText(path)} has "enable_dynamic_store_read" off, so it can be read only before its unflushed timestamp, ${timestampOfTick(backlog.oldestTick)}`,
        );
      }
    }
    dynamic.tick = Math.min(isSorted(selection.schema) ? dynamic.tick : LATEST, clock.last);
  }

  pin({ dynamic }: TableSelection): () => void {
    return this.keeper.clock.pin(dynamic?.isMounted ? dynamic.tick : LATEST);
  }

  async hold<T>(
    selection: TableSelection,
    signal: AbortSignal,
    use: (tablets: StoredTablet[]) => Promise<T>,
  ): Promise<T> {
    const { keeper } = this;
    const { collector, chunkLists, state } = keeper.master;
    const { isMounted, readsMemory, tick, tablets: seen } = selection.dynamic as DynamicSelection;
    if (isMounted && readsMemory) await keeper.flush(this.liveOf(this.currentOf(selection)), tick, signal);
    const tablets = isMounted ? storedTablets(chunkLists, this.currentOf(selection)) : seen;
    if (!isSorted(selection.schema) && tablets.length < seen.length) throw this.changed(selection);
    return collector.holding(
      tablets.flatMap(({ chunks }) => chunks),
      async () => {
        await state.durable();
        return use(tablets);
      },
    );
  }

  /** Finds the rows of views, all at one moment, and keeps their chunks until `use` is done. */
  async withSlices<T>(
    views: readonly TableView[],
    signal: AbortSignal,
    use: (tables: SlicedTable[]) => Promise<T>,
  ): Promise<T> {
    const { collector, state } = this.keeper.master;
    const releases: (() => void)[] = [];
    const keep = (chunks: readonly ChunkRef[]): void => {
      collector.count(undefined, idsOf(chunks));
      releases.push(() => collector.count(idsOf(chunks), undefined));
    };
    try {
      for (const { selection } of views) {
        this.fix(selection);
        releases.push(this.pin(selection));
        keep(selection.dynamic?.tablets.flatMap(({ chunks }) => chunks) ?? selection.chunks);
      }
      await state.durable();
      const tables: SlicedTable[] = [];
      for (const view of views) {
        const { selection: table, source, omittedColumns } = view;
        const slices = await (table.dynamic
          ? this.copy(view, signal, keep)
          : this.workers.call("sliceTable", { table, tableIndex: 0 }, { signal }));
        tables.push({ source, omittedColumns, slices });
      }
      return await use(tables);
    } finally {
      for (const release of releases) release();
    }
  }

  private copy(
    { selection, source: seen }: TableView,
    signal: AbortSignal,
    keep: (chunks: ChunkRef[]) => void,
  ): Promise<Slice[]> {
    const pieces = piecesOf(selection);
    const { source, target } = plainCopyOf(selection, seen, intermediateStorage(this.keeper.master));
    return this.hold(selection, signal, async (tablets) => {
      const copies: ChunkRef[][] = [];
      for (const reads of readsOf(selection, tablets, pieces)) {
        const request = { source: { ...source, tablets: reads }, target };
        const chunks = reads.length > 0 ? await this.workers.call("copyTablets", request, { signal }) : [];
        keep(chunks);
        copies.push(chunks);
      }
      return slicesOfCopies(pieces, copies, 0);
    });
  }

  private changed({ path }: TableSelection): Error {
    return failure(`${toText(path)} was removed, altered or resharded while it was being read`, {
      path: toText(path),
    });
  }

  private currentOf(selection: TableSelection): DynamicState {
    const table = this.keeper.master.versions.nodes.get(selection.dynamic?.id ?? "");
    const current = dynamicOf(table);
    if (table && current && sameSchema(schemaOf(table), selection.schema)) return current;
    throw this.changed(selection);
  }

  private liveOf({ tablets }: DynamicState): LiveTablet[] {
    return tablets.flatMap(({ mount }) => this.keeper.tablets.get(mount?.id ?? "") ?? []);
  }
}
