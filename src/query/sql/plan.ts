// Plans a query over empty tables, to learn what it needs of the real ones before any row is read.
import { isDeepStrictEqual } from "node:util";
import {
  quoteName,
  quoteText,
  type SqlColumn,
  shapeOf,
  sqlNames,
  sqlTypeOf,
} from "../../jobs/duckdb/sql-types.js";
import { isNullable, type LogicalType, optionalOf } from "../../schema/types.js";
import type { Database } from "./database.js";
import { errorIn, type Serialized } from "./statement.js";

/** By the names that the query calls them. Each has a column at least. */
export type Tables = ReadonlyMap<string, readonly SqlColumn[]>;

export interface Need {
  /** Positions, ascending. */
  columns: number[];
  /** Only this many of the first rows matter. */
  rowsMax: number;
}

/** For each column that is a table's own, unchanged, its type there. SQL's types tell less. */
export type Origins = (LogicalType | undefined)[];

export interface Plan {
  needs: Map<string, Need>;
  origins: Origins;
}

interface Expression {
  type: string;
  index: number;
}

interface Bound {
  type: string;
  constant_integer: number;
}

/** The fields that matter here, of any logical operator. */
interface Operator {
  type: string;
  children: Operator[];
  name?: string;
  function_data?: { table?: string };
  column_indexes: { index: number; child_indexes?: unknown[] }[];
  projection_ids: number[];
  expressions: Expression[];
  groups: Expression[];
  grouping_sets: unknown[];
  grouping_functions: unknown[];
  join_type: string;
  limit_val: Bound;
  offset_val: Bound;
}

/** Any other might see that the tables are empty, or change what an operator passes on. */
const OPTIMIZERS = ["unused_columns", "cte_inlining"];
const UNLIMITED = Number.POSITIVE_INFINITY;
const PASSING = ["FILTER", "ORDER_BY", "LIMIT", "DISTINCT", "SAMPLE"].map((name) => `LOGICAL_${name}`);

const tableOf = ({ type, name, function_data }: Operator): string | undefined =>
  type === "LOGICAL_GET" && name === "seq_scan" ? function_data?.table : undefined;

/** How many rows of its child an operator uses, if `rowsMax` of its own are used. */
function rowsUsed({ type, limit_val: limit, offset_val: offset }: Operator, rowsMax: number): number {
  if (type === "LOGICAL_PROJECTION") return rowsMax;
  if (type !== "LOGICAL_LIMIT") return UNLIMITED;
  const countOf = ({ type, constant_integer }: Bound, unset: number): number =>
    type === "CONSTANT_VALUE" ? constant_integer : type === "UNSET" ? unset : UNLIMITED;
  if (limit.type.endsWith("PERCENTAGE")) return UNLIMITED;
  return Math.min(rowsMax, countOf(limit, UNLIMITED)) + countOf(offset, 0);
}

function collectNeeds(operator: Operator, rowsMax: number, tables: Tables, needs: Map<string, Need>): void {
  for (const child of operator.children) collectNeeds(child, rowsUsed(operator, rowsMax), tables, needs);
  const table = tableOf(operator);
  if (table === undefined) return;
  const need = needs.get(table) as Need;
  const read = new Set([...need.columns, ...operator.column_indexes.map(({ index }) => index)]);
  need.columns = [...(tables.get(table) ?? []).keys()].filter((position) => read.has(position));
  need.rowsMax = Math.max(need.rowsMax, rowsMax);
}

const nullable = (origins: Origins): Origins =>
  origins.map((type) => (!type || isNullable(type) ? type : optionalOf(type)));

/** Undefined for an operator whose columns are not known here, not even how many they are. */
function originsOf(operator: Operator, tables: Tables): Origins | undefined {
  const { type, join_type: join } = operator;
  const inputs = operator.children.map((child) => originsOf(child, tables));
  const [left, right] = inputs;
  const traced = (expressions: Expression[]): Origins =>
    expressions.map(({ type, index }) => (type === "BOUND_REF" ? left?.[index] : undefined));
  const table = tableOf(operator);
  if (table !== undefined) {
    const { column_indexes: read, projection_ids: passed } = operator;
    const origins = read.map(({ index, child_indexes }) =>
      child_indexes?.length ? undefined : tables.get(table)?.[index]?.type,
    );
    return passed.length > 0 ? passed.map((i) => origins[i]) : origins;
  }
  if (PASSING.includes(type)) return left;
  switch (type) {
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
      return left && right && [...left, ...right];
    case "LOGICAL_COMPARISON_JOIN":
    case "LOGICAL_ANY_JOIN":
      if (join === "SEMI" || join === "ANTI") return left;
      if (join === "MARK") return left && [...left, undefined];
      if (!left || !right || !["INNER", "LEFT", "RIGHT", "FULL"].includes(join)) return undefined;
      return [
        ...(join === "RIGHT" || join === "FULL" ? nullable(left) : left),
        ...(join === "LEFT" || join === "FULL" ? nullable(right) : right),
      ];
    default:
      return undefined;
  }
}

/** `rowsMax` is how many rows of the result will be read. */
export async function planSelect(
  database: Database,
  select: string,
  tables: Tables,
  rowsMax: number,
): Promise<Plan> {
  const others = await database.text(
    `SELECT string_agg(name) FROM duckdb_optimizers() WHERE name NOT IN (${OPTIMIZERS.map(quoteText)})`,
  );
  const creations = [...tables].map(([name, columns]) => {
    const list = sqlNames(columns).map(
      (column, i) => `${quoteName(column)} ${sqlTypeOf(shapeOf(columns[i].type))}`,
    );
    return `CREATE TABLE ${quoteName(name)} (${list});`;
  });
  await database.run(`BEGIN; ${creations.join("")} SET disabled_optimizers = ${quoteText(others)}`);
  const answer: Serialized & { plans: Operator[] } = JSON.parse(
    await database.text(`SELECT json_serialize_plan(${quoteText(select)}, optimize := true)`),
  );
  await database.run("ROLLBACK; RESET disabled_optimizers");
  if (answer.error) {
    if (!["serialization", "not implemented"].includes(answer.error_type ?? ""))
      throw errorIn(select, answer);
    // A few plans have no JSON form. Such a query gets everything.
    const needs = [...tables].map(([name, columns]): [string, Need] => [
      name,
      { columns: [...columns.keys()], rowsMax: UNLIMITED },
    ]);
    return { needs: new Map(needs), origins: [] };
  }
  const needs = new Map(
    [...tables.keys()].map((name): [string, Need] => [name, { columns: [], rowsMax: 0 }]),
  );
  collectNeeds(answer.plans[0], rowsMax, tables, needs);
  return { needs, origins: originsOf(answer.plans[0], tables) ?? [] };
}
