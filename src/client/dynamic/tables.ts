import type { CallOptions, Context } from "../context.js";
import type { RowType } from "../rows/row-type.js";
import type { Fields } from "../types/type.js";
import type { Uint64 } from "../values/value.js";
import type { PathLike } from "../ypath.js";
import { DynamicTable } from "./dynamic-table.js";
import { OrderedTable } from "./ordered-table.js";
import { Selector } from "./select.js";
import { type SortedLayout, SortedTable } from "./sorted-table.js";
import {
  inTabletTransaction,
  startTabletTransaction,
  type TabletTransaction,
  type TabletTransactionOptions,
} from "./transaction.js";
import type { FieldOf } from "./typed-table.js";

/** `client.dynamic`. A table that it names need not exist yet. */
export class DynamicTables extends Selector {
  readonly #context: Context;

  constructor(context: Context) {
    super(context);
    this.#context = context;
  }

  /** @example const accounts = client.dynamic.sorted("//tmp/accounts", Account, { key: ["id"] }); */
  sorted<F extends Fields, K extends FieldOf<F>>(
    path: PathLike,
    rows: RowType<F>,
    layout: SortedLayout<F, K>,
  ): SortedTable<F, K> {
    return SortedTable.of(this.#context, this.#context.path(path), rows, layout);
  }

  ordered<F extends Fields>(path: PathLike, rows: RowType<F>): OrderedTable<F> {
    return OrderedTable.of(this.#context, this.#context.path(path), rows);
  }

  /** A table whose rows you have no type for. */
  table(path: PathLike): DynamicTable {
    return new DynamicTable(this.#context, this.#context.path(path));
  }

  /**
   * Runs `work` in a tablet transaction, which is committed if it returns and aborted if it throws.
   * After a conflict `work` runs again, up to `attempts` times in all.
   * @example await client.dynamic.transaction((tx) => accounts.in(tx).insert(rows));
   */
  transaction<T>(
    work: (transaction: TabletTransaction) => Promise<T>,
    options: TabletTransactionOptions & { attempts?: number } = {},
  ): Promise<T> {
    return inTabletTransaction(this.#context, work, options);
  }

  /** A tablet transaction that is pinged until you commit, abort or dispose of it. */
  startTransaction(options: TabletTransactionOptions = {}): Promise<TabletTransaction> {
    return startTabletTransaction(this.#context, options);
  }

  /** A moment after every commit that has been acknowledged, to read at later. */
  async timestamp({ signal }: CallOptions = {}): Promise<bigint> {
    const call = {
      command: "generate_timestamp",
      parameters: {},
      resultKey: "timestamp",
      exact: true,
      signal,
    };
    return ((await this.#context.under(undefined).call(call)) as Uint64).value;
  }
}
