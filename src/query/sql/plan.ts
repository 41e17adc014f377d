// Plans a query over empty tables, to learn what it needs of the real ones before any row is read.
import { assert } from "../../base/errors.js";
import {
  quoteName,
  quoteText,
  type SqlColumn,
  shapeOf,
  sqlNames,
  sqlTypeOf,
} from "../../jobs/duckdb/sql-types.js";
import type { Database } from "./database.js";
import { type Operator, type Origins, originsOf, rowsUsed, standInOf } from "./operators.js";
import { errorIn, type Serialized } from "./statement.js";

export interface PlannedTable {
  /** As the query spells it. */
  name: string;
  /** At least one. */
  columns: SqlColumn[];
}

export interface Need {
  /** Positions, ascending. */
  columns: number[];
  /** Only this many of the first rows matter. */
  rowsMax: number;
}

export interface Plan {
  /** For each table. */
  needs: Need[];
  origins: Origins;
}

/** A node of what EXPLAIN shows. */
interface Explained {
  children: Explained[];
  extra_info: { Table?: string; Projections?: string | string[] };
}

/** Any other might see that the tables are empty, and drop a scan. */
const OPTIMIZERS = ["unused_columns", "cte_inlining"];

/** Table i is a view of the empty table `ti`, whose columns `c0`, `c1`, ... can be told in any plan. */
function standIn({ name, columns }: PlannedTable, index: number): string {
  const list = columns.map(({ type, isBinary }, i) => `c${i} ${sqlTypeOf(shapeOf(type), isBinary)}`);
  return `CREATE TABLE stand_ins.t${index} (${list});
    CREATE VIEW ${quoteName(name)} (${sqlNames(columns).map(quoteName)}) AS FROM stand_ins.t${index};`;
}

function collectColumns(
  { children, extra_info: { Table, Projections = [] } }: Explained,
  read: Set<number>[],
): void {
  for (const child of children) collectColumns(child, read);
  if (Table === undefined) return;
  for (const name of [Projections].flat().filter((each) => each !== "")) {
    const position = Number.parseInt(name.slice(1), 10);
    assert(position >= 0, `a scan reads ${name}`);
    read[Number(Table.slice(Table.lastIndexOf(".t") + 2))].add(position);
  }
}

function collectRows(operator: Operator, rowsMax: number, used: Map<number, number>): void {
  for (const child of operator.children) collectRows(child, rowsUsed(operator, rowsMax), used);
  const table = standInOf(operator);
  if (table !== undefined) used.set(table, Math.max(used.get(table) ?? 0, rowsMax));
}

/** The plan before any optimizer. The stand-ins stay in a transaction, which the caller rolls back. */
export async function bindSelect(
  database: Database,
  select: string,
  tables: readonly PlannedTable[],
): Promise<Serialized & { plans?: Operator[] }> {
  await database.run(`BEGIN; CREATE SCHEMA stand_ins; ${tables.map(standIn).join("")}`);
  return JSON.parse(await database.text(`SELECT json_serialize_plan(${quoteText(select)})`));
}

/** `rowsMax` is how many rows of the result will be read. */
export async function planSelect(
  database: Database,
  select: string,
  tables: readonly PlannedTable[],
  rowsMax: number,
): Promise<Plan> {
  const bound = await bindSelect(database, select, tables);
  // A few plans have no JSON form, which costs them only their limits and origins.
  if (bound.error && !["serialization", "not implemented"].includes(bound.error_type ?? ""))
    throw errorIn(select, bound);
  const [root] = bound.plans ?? [];
  const used = new Map<number, number>();
  if (root) collectRows(root, rowsMax, used);

  // The JSON form of an optimized plan often fails, so the columns come from EXPLAIN.
  const read = tables.map(() => new Set<number>());
  if (tables.length > 0) {
    const others = await database.text(
      `SELECT string_agg(name) FROM duckdb_optimizers() WHERE name NOT IN (${OPTIMIZERS.map(quoteText)})`,
    );
    await database.run(`SET disabled_optimizers = ${quoteText(others)}`);
    const explained: Explained[] = JSON.parse(
      await database.text(`EXPLAIN (FORMAT JSON) FROM query(${quoteText(select)})`, 1),
    );
    for (const node of explained) collectColumns(node, read);
  }
  await database.run("ROLLBACK; RESET disabled_optimizers");
  const needs = read.map((positions, i) => ({
    columns: [...positions].sort((a, b) => a - b),
    rowsMax: used.get(i) ?? Number.POSITIVE_INFINITY,
  }));
  const types = tables.map(({ columns }) => columns.map(({ type }) => type));
  return { needs, origins: (root && originsOf(root, types)) ?? [] };
}
