import { getOrAdd } from "../../base/collections.js";
import { failure } from "../../base/errors.js";
import type { CallOptions, Context } from "../context.js";
import type { BoundTable } from "../rows/row-format.js";
import type { RowType } from "../rows/row-type.js";
import { type Aggregate, type Column, TableSchema } from "../types/table-schema.js";
import {
  type AnyType,
  type Fields,
  type InputOf,
  isNullable,
  type OutputOf,
  optionalOf,
} from "../types/type.js";
import { ownKey } from "../values/value.js";
import type { YPath } from "../ypath.js";
import { decodeRows, encodeRows, formatFor, type ReadTimeOptions, timestampOf } from "./requests.js";
import { inTabletTransaction } from "./transaction.js";
import { type FieldOf, Shared, TypedTable } from "./typed-table.js";

export interface SortedLayout<F extends Fields, K extends FieldOf<F>> {
  key: readonly K[];
  /** Key columns that the server computes, placed before the others: `{ hash: [t.uint64, "farm_hash(id)"] }`. */
  computed?: Readonly<Record<string, readonly [type: AnyType, expression: string]>>;
  /** How `aggregate` folds a value into a field. */
  aggregates?: { readonly [Field in Exclude<FieldOf<F>, NoInfer<K>>]?: Aggregate };
  /** Transactions that write fields of different locks do not conflict. */
  locks?: { readonly [Field in Exclude<FieldOf<F>, NoInfer<K>>]?: string };
}

export interface RowLockOptions extends CallOptions {
  type?: "exclusive" | "shared_strong" | "shared_weak" | "shared_write";
  locks?: readonly string[];
}

export type KeyOf<F extends Fields, K extends keyof F> = InputOf<Pick<F, K>>;
/** A key, and any of the other fields. */
export type PatchOf<F extends Fields, K extends keyof F> = KeyOf<F, K> & Partial<InputOf<Omit<F, K>>>;

type AnyRow = Record<string, unknown>;

function schemaOf<F extends Fields, K extends FieldOf<F>>(
  rows: RowType<F>,
  layout: SortedLayout<F, K>,
): TableSchema {
  const { key, computed = {}, aggregates = {}, locks = {} } = layout;
  if (key.length === 0) throw failure("A sorted table needs a key");
  // It throws for a field that the rows lack.
  rows.pick(...Object.keys({ ...aggregates, ...locks }));
  const columns = rows.members.map(({ key: field, name }) => ({
    ...(rows.schema.column(name) as Column),
    aggregate: ownKey<Aggregate>(aggregates, field),
    lock: ownKey<string>(locks, field),
  }));
  const first = Object.entries(computed).map(([name, [type, expression]]) => ({
    name,
    type: isNullable(type) ? type : optionalOf(type),
    expression,
  }));
  const keyColumns = key.map((field) => rows.pick(field).members[0].name);
  return new TableSchema([...first, ...columns])
    .sortedBy(...Object.keys(computed), ...keyColumns)
    .withUniqueKeys();
}

/** A table of rows with unique keys. Made by `dynamic.sorted`. Each call that writes applies all its rows or none. */
export class SortedTable<F extends Fields, K extends FieldOf<F>> extends TypedTable<F> {
  static of<F extends Fields, K extends FieldOf<F>>(
    context: Context,
    path: YPath,
    rows: RowType<F>,
    layout: SortedLayout<F, K>,
  ): SortedTable<F, K> {
    return new SortedTable(context, path, new Shared(rows, schemaOf(rows, layout), layout.key));
  }

  /** Adds rows, replacing those with the same keys. */
  async insert(rows: Iterable<InputOf<F>>, { signal }: CallOptions = {}): Promise<void> {
    await this.withSchema(signal, (schema) =>
      this.send("insert_rows", this.bind(this.rows, schema, "write"), rows, {}, { signal }),
    );
  }

  /** Sets the fields that are given, and keeps the others. A row that is not there is added. */
  update(patches: Iterable<PatchOf<F, K>>, options: CallOptions = {}): Promise<void> {
    return this.#patch([...patches], false, options);
  }

  /** As `update`, but folds the values of aggregate fields into those already there. */
  aggregate(patches: Iterable<PatchOf<F, K>>, options: CallOptions = {}): Promise<void> {
    return this.#patch([...patches], true, options);
  }

  async delete(keys: Iterable<KeyOf<F, K>>, { signal }: CallOptions = {}): Promise<void> {
    const own = Array.from(keys, (key) => this.#keyOf(key));
    await this.withSchema(signal, (schema) =>
      this.send("delete_rows", this.#keys(schema), own, {}, { signal }),
    );
  }

  /**
   * In a transaction: its commit conflicts with other writes of these rows, as if it had written them.
   * A shared lock lets other transactions lock them too. `locks` narrows it to those groups of fields.
   */
  async lock(
    keys: Iterable<KeyOf<F, K>>,
    { type = "shared_strong", locks, signal }: RowLockOptions = {},
  ): Promise<void> {
    const own = Array.from(keys, (key) => this.#keyOf(key));
    await this.withSchema(signal, (schema) =>
      this.send("lock_rows", this.#keys(schema), own, { lock_type: type, locks }, { signal }),
    );
  }

  /** For each key its row, or null. `fields` are read beside those of the key. */
  async lookup<Shown extends FieldOf<F> = FieldOf<F>>(
    keys: Iterable<KeyOf<F, K>>,
    { fields, ...options }: ReadTimeOptions & { fields?: readonly Shown[] } = {},
  ): Promise<(OutputOf<Pick<F, K | Shown>> | null)[]> {
    const own = Array.from(keys, (key) => this.#keyOf(key));
    const rows = fields ? this.shared.part([...this.shared.key, ...fields]) : (this.rows as RowType);
    return this.withSchema(options.signal, async (schema) => {
      const [keyTable, table] = [this.#keys(schema), this.bind(rows, schema, "read")];
      const column_names = rows.columns?.filter((name) => schema.column(name));
      const parameters = { ...formatFor(table, "read"), ...timestampOf(options), column_names };
      const bytes = await this.send("lookup_rows", keyTable, own, parameters, { signal: options.signal });
      const found = decodeRows<OutputOf<Pick<F, K | Shown>>>(table, bytes);
      if (found.length === own.length) return found;
      // Skiff has no way to say that a row is missing.
      const byKey = new Map(found.map((row) => [this.#identify(keyTable, row), row]));
      return own.map((key) => byKey.get(this.#identify(keyTable, key)) ?? null);
    });
  }

  async get(key: KeyOf<F, K>, options?: ReadTimeOptions): Promise<OutputOf<F> | null> {
    return (await this.lookup([key], options))[0] as OutputOf<F> | null;
  }

  #keys(schema: TableSchema): BoundTable {
    return this.bind(this.shared.part(this.shared.key), schema, "write");
  }

  /** A whole row may stand for its key. */
  #keyOf(row: object): AnyRow {
    return Object.fromEntries(this.shared.key.map((field) => [field, ownKey(row as AnyRow, field)]));
  }

  #identify(keyTable: BoundTable, row: object): string {
    const key = this.#keyOf(row);
    for (const field of this.shared.key) if (Object.is(key[field], -0)) key[field] = 0;
    return encodeRows(keyTable, [key]).toString("latin1");
  }

  /** One request holds rows of the same fields. Patches of one key keep their order. */
  #batches(patches: readonly object[], keyTable: BoundTable): { fields: string[]; rows: object[] }[] {
    const { key } = this.shared;
    const given = (patch: object): [string, unknown][] =>
      Object.entries(patch).filter(([, value]) => value !== undefined);
    const fieldsOf = (patch: object): string[] => [
      ...new Set([
        ...key,
        ...given(patch)
          .map(([field]) => field)
          .sort(),
      ]),
    ];
    const ids = patches.map((patch) => JSON.stringify(fieldsOf(patch)));
    const isUniform = ids.every((id) => id === ids[0]);
    const seen = new Map<string, number>();
    const rounds: Map<string, { fields: string[]; rows: object[] }>[] = [];
    for (const [i, patch] of patches.entries()) {
      const identity = isUniform ? undefined : this.#identify(keyTable, patch);
      const round = identity === undefined ? 0 : (seen.get(identity) ?? 0);
      if (identity !== undefined) seen.set(identity, round + 1);
      rounds[round] ??= new Map();
      getOrAdd(rounds[round], ids[i], () => ({ fields: fieldsOf(patch), rows: [] })).rows.push(
        Object.fromEntries(given(patch)),
      );
    }
    return rounds.flatMap((round) => [...round.values()]);
  }

  #patch(patches: readonly object[], aggregate: boolean, { signal }: CallOptions): Promise<void> {
    return this.withSchema(signal, async (schema) => {
      const batches = this.#batches(patches, this.#keys(schema)).map(({ fields, rows }) => {
        const table = this.bind(this.shared.part(fields), schema, "write");
        return { table, body: encodeRows(table, rows) };
      });
      const write = async (target: this): Promise<void> => {
        for (const { table, body } of batches) {
          await target.send(
            "insert_rows",
            table,
            body,
            { update: true, aggregate },
            { signal, isRepeatable: !aggregate },
          );
        }
      };
      if (batches.length <= 1 || this.context.transactionId !== undefined) await write(this);
      else await inTabletTransaction(this.context, (transaction) => write(this.in(transaction)), { signal });
    });
  }
}
