// What the operators of DuckDB's logical plan, before any optimizer, do to rows and columns.
import { isDeepStrictEqual } from "node:util";
import { isNullable, type LogicalType, optionalOf } from "../../schema/types.js";

/** For each column that is a table's own, unchanged, its type there. SQL's types tell less. */
export type Origins = (LogicalType | undefined)[];

interface Expression {
  type: string;
  index: number;
}

interface Bound {
  type: string;
  constant_integer: number;
}

/** The fields that matter here, of any operator. */
export interface Operator {
  type: string;
  children: Operator[];
  name?: string;
  function_data?: { table?: string };
  column_indexes: { index: number }[];
  expressions: Expression[];
  groups: Expression[];
  grouping_sets: unknown[];
  grouping_functions: unknown[];
  join_type: string;
  limit_val: Bound;
  offset_val: Bound;
  table_index: number;
  cte_index: number;
}

const UNLIMITED = Number.POSITIVE_INFINITY;
const PASSING = ["FILTER", "ORDER_BY", "LIMIT", "DISTINCT", "SAMPLE"].map((name) => `LOGICAL_${name}`);

/** The index of the table that an operator scans, if it does. */
export function standInOf({ type, name, function_data }: Operator): number | undefined {
  return type === "LOGICAL_GET" && name === "seq_scan" ? Number(function_data?.table?.slice(1)) : undefined;
}

/** How many rows of its children an operator uses, if `rowsMax` of its own are used. */
export function rowsUsed({ type, limit_val: limit, offset_val: offset }: Operator, rowsMax: number): number {
  if (type === "LOGICAL_PROJECTION") return rowsMax;
  if (type !== "LOGICAL_LIMIT" || limit.type.endsWith("PERCENTAGE")) return UNLIMITED;
  const countOf = ({ type, constant_integer }: Bound, unset: number): number =>
    type === "CONSTANT_VALUE" ? constant_integer : type === "UNSET" ? unset : UNLIMITED;
  return Math.min(rowsMax, countOf(limit, UNLIMITED)) + countOf(offset, 0);
}

const nullable = (origins: Origins): Origins =>
  origins.map((type) => (!type || isNullable(type) ? type : optionalOf(type)));

function joined(join: string, left: Origins | undefined, right: Origins | undefined): Origins | undefined {
  if (join === "SEMI" || join === "ANTI") return left;
  if (join === "MARK") return left && [...left, undefined];
  if (!left || !right || !["INNER", "LEFT", "RIGHT", "FULL"].includes(join)) return undefined;
  return [
    ...(join === "RIGHT" || join === "FULL" ? nullable(left) : left),
    ...(join === "LEFT" || join === "FULL" ? nullable(right) : right),
  ];
}

/** Undefined for an operator whose columns are not known here, not even how many they are. */
export function originsOf(
  operator: Operator,
  tables: readonly LogicalType[][],
  ctes = new Map<number, Origins | undefined>(),
): Origins | undefined {
  const { type, children } = operator;
  const of = (child: Operator): Origins | undefined => originsOf(child, tables, ctes);
  if (type === "LOGICAL_MATERIALIZED_CTE") {
    ctes.set(operator.table_index, of(children[0]));
    return of(children[1]);
  }
  const table = standInOf(operator);
  if (table !== undefined) return operator.column_indexes.map(({ index }) => tables[table][index]);
  const inputs = children.map(of);
  const [left, right] = inputs;
  const traced = (expressions: Expression[]): Origins =>
    expressions.map(({ type, index }) => (type === "BOUND_REF" ? left?.[index] : undefined));
  if (PASSING.includes(type)) return left;
  switch (type) {
    case "LOGICAL_CTE_REF":
      return ctes.get(operator.cte_index);
    case "LOGICAL_PROJECTION":
      return traced(operator.expressions);
    case "LOGICAL_WINDOW":
    case "LOGICAL_UNNEST":
      return left && [...left, ...operator.expressions.map(() => undefined)];
    case "LOGICAL_AGGREGATE_AND_GROUP_BY": {
      const groups = traced(operator.groups);
      const computed = [...operator.expressions, ...operator.grouping_functions].map(() => undefined);
      return [...(operator.grouping_sets.length > 1 ? nullable(groups) : groups), ...computed];
    }
    case "LOGICAL_UNION":
      return left?.map((own, i) =>
        inputs.every((other) => isDeepStrictEqual(other?.[i], own)) ? own : undefined,
      );
    case "LOGICAL_CROSS_PRODUCT":
      return joined("INNER", left, right);
    case "LOGICAL_COMPARISON_JOIN":
    case "LOGICAL_ANY_JOIN":
      return joined(operator.join_type, left, right);
    default:
      return undefined;
  }
}
