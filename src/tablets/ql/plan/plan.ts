// How a query runs. Terms before `grouping` read a row of `width` slots; with it, those after read a group's row.
import type { ByteString } from "../../../base/bytes.js";
import type { TableSchema } from "../../../schema/table-schema.js";
import type { Totals } from "../syntax/query.js";
import type { Constraint } from "./constraints.js";
import type { Range, TableKey } from "./ranges.js";
import type { Input } from "./scope.js";
import type { CallTerm, Term } from "./terms.js";

export interface PlanOptions {
  allowsFullScan: boolean;
  allowsJoinWithoutIndex: boolean;
  /** Whether a comparison with null is null, as in SQL. */
  canonicalNulls: boolean;
  rangesMax: number;
}

export interface TableRead {
  path: ByteString;
  /** Those that the query names. */
  columns: ByteString[];
  key: TableKey;
  constraint: Constraint;
  ranges: Range[];
}

interface JoinBase {
  isLeft: boolean;
  inputs: Input[];
  filter?: Term;
}

export interface TableJoinPlan extends JoinBase {
  kind: "table";
  read: TableRead;
  selfKey: Term[];
  foreignKey: Term[];
  /** Whether each batch of rows looks up its own keys. Otherwise `read.ranges` are read once. */
  isByKey: boolean;
}

/** An input's id is the index of its list. */
export interface ArrayJoinPlan extends JoinBase {
  kind: "array";
  lists: Term[];
}

export type JoinPlan = TableJoinPlan | ArrayJoinPlan;

export interface Grouping {
  keys: readonly Term[];
  aggregates: CallTerm[];
  having?: Term;
  totals?: Totals;
}

export interface Ordering {
  term: Term;
  descending: boolean;
}

export interface Plan {
  from: TableRead | Plan;
  width: number;
  inputs: Input[];
  /** The part of `where` that needs no join. */
  filter?: Term;
  joins: JoinPlan[];
  joinedFilter?: Term;
  grouping?: Grouping;
  /** Empty also if the key already gives the order. */
  order: Ordering[];
  offset: number;
  /** Infinity if there is none. */
  limit: number;
  outputs: Term[];
  schema: TableSchema;
}

/** Of every table, each time that the plan names it. */
export function readsOf({ from, joins }: Plan): TableRead[] {
  const joined = joins.flatMap((join) => (join.kind === "table" ? [join.read] : []));
  return [...("key" in from ? [from] : readsOf(from)), ...joined];
}

/** Whether the query may end before its input does. */
export function stopsEarly({ limit, order, grouping }: Plan): boolean {
  return Number.isFinite(limit) && order.length === 0 && !grouping?.aggregates.length;
}
