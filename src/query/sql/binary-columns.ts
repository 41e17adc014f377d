// A column of strings is a BLOB only if its values need it. Where it meets text, as in a UNION or a join, DuckDB
// would convert by way of escapes, and `\x41` would become `A`. So the columns that it meets become BLOBs too.
import { failure } from "../../base/errors.js";
import { type SqlColumn, shapeOf, sqlTypeOf } from "../../jobs/duckdb/sql-types.js";
import type { Database } from "./database.js";
import { bindSelect, type PlannedTable } from "./plan.js";
import { nodesOf } from "./statement.js";

/** The fields that matter here, of any node of a plan. */
interface PlanNode {
  expression_class?: string;
  return_type?: unknown;
  child?: PlanNode;
}

function countIn(type: unknown, matches: (part: { id?: string; alias?: string }) => boolean): number {
  return [...nodesOf<object>(type)].filter(matches).length;
}

/** Text to a BLOB, or a BLOB to JSON. A literal has no type here, and is meant to have escapes. */
function isLossy({ expression_class, child, return_type: to }: PlanNode): boolean {
  if (expression_class !== "BOUND_CAST") return false;
  const from = child?.return_type;
  const gain = (matches: Parameters<typeof countIn>[1]): number =>
    countIn(to, matches) - countIn(from, matches);
  const blobs = gain(({ id }) => id === "BLOB");
  if (blobs > 0) return gain(({ id }) => id === "VARCHAR") < 0;
  return blobs < 0 && gain(({ alias }) => alias === "JSON") > 0;
}

function canBeBinary({ type }: SqlColumn): boolean {
  const shape = shapeOf(type);
  return sqlTypeOf(shape, true) !== sqlTypeOf(shape);
}

/** The names of the columns that must be binary in every table. `needed` are those that the query reads. */
export async function findBinaryPeers(
  database: Database,
  select: string,
  tables: readonly PlannedTable[],
  needed: readonly SqlColumn[],
): Promise<string[]> {
  /** Infinite if the query has no plan. */
  async function lossyCasts(isBinary: (column: SqlColumn) => boolean): Promise<number> {
    const tried = tables.map(({ name, columns }) => ({
      name,
      columns: columns.map((column) => ({ ...column, isBinary: isBinary(column) })),
    }));
    const { plans } = await bindSelect(database, select, tried);
    await database.run("ROLLBACK");
    return plans ? [...nodesOf<PlanNode>(plans)].filter(isLossy).length : Number.POSITIVE_INFINITY;
  }

  const peers: string[] = [];
  const withPeers = (names: string[]): Promise<number> =>
    lossyCasts(({ name, isBinary = false }) => isBinary || names.includes(name));
  // Those that the query spells out.
  const asked = await lossyCasts(() => false);
  let found = await withPeers([]);
  for (const name of new Set(
    needed.filter((each) => !each.isBinary && canBeBinary(each)).map(({ name }) => name),
  )) {
    if (found <= asked) break;
    const left = await withPeers([...peers, name]);
    if (left >= found) continue;
    peers.push(name);
    found = left;
  }
  // Without a plan, running the query gives the better error.
  if (found > asked && Number.isFinite(found))
    throw failure("The query mixes a BLOB with text, which would change values; use encode() on the text");
  return peers;
}
