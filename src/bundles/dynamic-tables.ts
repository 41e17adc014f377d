import type { ByteString } from "../base/bytes.js";
import { sum } from "../base/collections.js";
import { failure } from "../base/errors.js";
import { type Guid, NULL_GUID } from "../base/guid.js";
import type { Accounts } from "../cypress/accounts/accounts.js";
import type { Actor } from "../cypress/creating.js";
import { type DynamicState, dynamicOf, staticMemoryOf } from "../cypress/dynamic/state.js";
import type { Master } from "../cypress/master.js";
import type { Node } from "../cypress/node.js";
import { resolveTyped } from "../cypress/resolve.js";
import { type ReadPath, viewTable } from "../cypress/table-access.js";
import { RequestMemory } from "../jobs/dynamic/request-memory.js";
import type { WorkerPool } from "../jobs/threads/worker-pool.js";
import type { KeySpan } from "../rows/key-spans.js";
import { LATEST, type Tick, timestampOfTick } from "../rows/ticks.js";
import type { Fragment } from "../tablets/ql/fragment.js";
import type { Fleet } from "./fleet.js";
import { registerTableAttributes, TabletFacts } from "./tables/attributes.js";
import { Keeper } from "./tables/keeper.js";
import { bundleOf, Mounting } from "./tables/mounting.js";
import { OpenTable } from "./tables/open-table.js";
import { type ReadPoint, Reads, type TabletScan } from "./tables/reads.js";
import { Rules } from "./tables/rules.js";
import { type SlicedTable, Snapshots } from "./tables/snapshots.js";
import { TabletTransactions } from "./tables/transactions.js";

export type { OpenTable, ReadPoint, SlicedTable, TabletScan };

/** The part of the server's memory that open tablet transactions may take for their rows, and again for their locks. */
const TRANSACTION_MEMORY_SHARE = 1 / 8;
const RECOVERY_MEMORY_SHARE = 1 / 4;
/** For the rows of large requests, each of which is copied a few times on its way. */
const REQUEST_MEMORY_SHARE = 1 / 16;

export interface DynamicTablesOptions {
  accounts: Accounts;
  workers: WorkerPool;
  memory: number;
  onError(error: unknown): void;
}

/** Tablets, and the transactions over them. */
export class DynamicTables {
  readonly keeper: Keeper;
  readonly mounting: Mounting;
  readonly transactions: TabletTransactions;
  readonly reads: Reads;
  readonly snapshots: Snapshots;
  readonly facts: TabletFacts;
  readonly requestMemory: RequestMemory;

  constructor(
    private readonly master: Master,
    fleet: Fleet,
    { accounts, workers, memory, onError }: DynamicTablesOptions,
  ) {
    const keeper = new Keeper(master, accounts, fleet, memory * RECOVERY_MEMORY_SHARE, onError);
    const rules = new Rules(keeper, fleet);
    this.keeper = keeper;
    this.mounting = new Mounting(keeper, fleet);
    this.transactions = new TabletTransactions(keeper, memory * TRANSACTION_MEMORY_SHARE);
    this.requestMemory = new RequestMemory(Math.floor(memory * REQUEST_MEMORY_SHARE));
    this.reads = new Reads(keeper);
    this.snapshots = new Snapshots(keeper, workers);
    this.facts = new TabletFacts(keeper, fleet);
    master.liveTables = {
      fix: (selection) => this.snapshots.fix(selection),
      pin: (selection) => this.snapshots.pin(selection),
      hold: (selection, signal, use) => this.snapshots.hold(selection, signal, use),
      requireBundle(actor, table) {
        if (table.content.data?.dynamic)
          master.access.require(actor, "use", fleet.bundle(bundleOf(table)).node);
      },
    };
    registerTableAttributes(keeper, fleet, this.facts);
    const tabletsOf = (cell: Guid) => [...keeper.byCell.of(cell).values()];
    fleet.serve({
      // The next node then has little to recover. If this fails, it recovers more.
      drain: (cell) =>
        keeper.flush(tabletsOf(cell), keeper.clock.last, new AbortController().signal).catch(() => {}),
      evacuate: async (cell) => this.mounting.evacuate(cell),
      rebalance: async (bundle) => this.mounting.rebalance(bundle),
      cellUsage(cell) {
        const tablets = tabletsOf(cell);
        const staticMemory = sum(tablets, ({ table, stored }) =>
          staticMemoryOf(master.chunkLists, dynamicOf(table) as DynamicState, stored),
        );
        return {
          tabletCount: tablets.length,
          staticMemory,
          isReady: tablets.every((tablet) => !keeper.unserved(tablet)),
        };
      },
      bundleUsage: (name) => rules.bundleUsage(name),
    });
  }

  start(): void {
    this.keeper.start();
  }

  async close(): Promise<void> {
    this.transactions.close();
    this.keeper.close();
  }

  /** `table` is as it is outside any transaction. Errors call it `path`. Throws unless it is dynamic. */
  open(table: Node, path: ByteString): OpenTable {
    return new OpenTable(table, path, this.keeper.tablets);
  }

  /** Fixes one moment, and keeps the versions that reads at it need until `use` has settled. */
  async reading<T>(
    user: ByteString,
    {
      transaction_id: id = NULL_GUID,
      timestamp: asked = LATEST,
    }: { transaction_id?: Guid; timestamp?: Tick },
    use: (at: ReadPoint) => Promise<T>,
  ): Promise<T> {
    const { clock } = this.keeper;
    if (id !== NULL_GUID && asked !== LATEST)
      throw failure('A read under a transaction takes no "timestamp"');
    const tick = Math.min(clock.last, id === NULL_GUID ? asked : this.transactions.readTick(user, id));
    const unpin = clock.pin(tick);
    try {
      return await use({ tick, timestamp: timestampOfTick(tick) });
    } finally {
      unpin();
    }
  }

  /** A scan for each tablet that the spans touch, in key order. The spans are sorted and disjoint. */
  scan(
    table: OpenTable,
    at: ReadPoint,
    { spans, fragment }: { spans: readonly KeySpan[]; fragment: Fragment },
    signal: AbortSignal,
  ): TabletScan[] {
    return this.reads.scan(table, at, spans, fragment, signal);
  }

  /**
   * Finds the rows that paths select, all at one moment, and keeps their chunks until `use` is done. The rows of a
   * dynamic table are first copied into temporary chunks of plain rows.
   */
  withSlices<T>(
    { tx, user }: Actor,
    paths: readonly ReadPath[],
    signal: AbortSignal,
    use: (tables: SlicedTable[]) => Promise<T>,
    omitsInaccessible = false,
  ): Promise<T> {
    const { master } = this;
    const views = paths.map((path) =>
      viewTable(master, { tx, user }, resolveTyped(master, tx, path.path, "table"), path, omitsInaccessible),
    );
    return this.snapshots.withSlices(views, signal, use);
  }
}
