// A query as it was written.
import type { ByteString } from "../../../base/bytes.js";
import type { Expression } from "../../../schema/expression/parser.js";

/** Calls that only the query grammar makes. No function can have these names. */
export const Form = {
  Tuple: "(,)",
  /** The expression, and its name as a string literal. */
  Alias: "as",
  /** A struct or a tuple, and the member's name or index as a literal. */
  Member: ".",
  Item: "[]",
} as const;

export type ColumnName = Expression & { kind: "column" };

export interface TableName {
  path: ByteString;
  alias?: ByteString;
}

export interface Subquery {
  query: Query;
  alias?: ByteString;
}

export interface TableJoin {
  kind: "table";
  table: TableName;
  condition: { using: ColumnName[] } | { self: Expression; foreign: Expression };
}

export interface ArrayJoin {
  kind: "array";
  lists: { list: Expression; name: ByteString }[];
}

export type Join = (TableJoin | ArrayJoin) & { isLeft: boolean; predicate?: Expression; position: number };

export type Totals = "before_having" | "after_having";

export interface Query {
  /** Missing for `*`. */
  projections?: Expression[];
  from: TableName | Subquery;
  joins: Join[];
  where?: Expression;
  groupBy?: Expression[];
  having?: Expression;
  totals?: Totals;
  orderBy: { expression: Expression; descending: boolean }[];
  offset: number;
  limit?: number;
  aliases: Map<ByteString, Expression>;
}

/** The members of a tuple, or the expression alone. */
export function membersOf(expression: Expression): Expression[] {
  return expression.kind === "call" && expression.name === Form.Tuple ? expression.args : [expression];
}

/** Of every table that the query reads. */
export function pathsOf({ from, joins }: Query): ByteString[] {
  const joined = joins.flatMap((join) => (join.kind === "table" ? [join.table.path] : []));
  return [...new Set([...("query" in from ? pathsOf(from.query) : [from.path]), ...joined])];
}
