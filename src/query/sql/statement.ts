// What a text asks for, and whether it may, going by the trees of DuckDB's own parser.
import { failure, type YtError } from "../../base/errors.js";
import { KiB } from "../../base/limits.js";
import { foldCase, quoteName, quoteText } from "../../jobs/duckdb/sql-types.js";
import type { Database } from "./database.js";

export interface Target {
  path: string;
  ifExists: "fail" | "replace" | "keep";
}

export interface Statement {
  /** Its lines and columns are those of the whole text. */
  select: string;
  /** The paths that it reads. */
  tables: string[];
  /** Of CREATE TABLE. */
  target?: Target;
}

/** What DuckDB's `json_serialize_` functions answer. */
export interface Serialized {
  error: boolean;
  error_type?: string;
  error_message?: string;
  position?: string;
}

/** The fields that matter here, of any node of a syntax tree. */
interface SyntaxNode {
  type?: unknown;
  table_name?: string;
  schema_name?: string;
  catalog_name?: string;
  function_name?: string;
  function?: SyntaxNode;
  query?: SyntaxNode | null;
  query_location?: number;
  cte_map?: { map: { key: string }[] };
}

interface CreatePlan {
  type: string;
  info: { table: string; temporary: boolean; on_conflict: string; columns: { columns: { name: string }[] } };
}

/** Those that make rows from their arguments alone. */
const TABLE_FUNCTIONS = [
  "range",
  "generate_series",
  "unnest",
  "repeat",
  "repeat_row",
  "json_each",
  "json_tree",
];
/** These tell of the server, or bind SQL that was never checked. */
export const REFUSED_FUNCTIONS = ["current_setting", "getenv", "pg_get_viewdef", "json_serialize_plan"];
/** Out of its scope, a CTE's name would mean one of DuckDB's own views, or a file. */
export const SYSTEM_NAME = /^(duckdb|pg|pragma|sqlite)_|\./i;
const IF_EXISTS = new Map<string, Target["ifExists"]>([
  ["ERROR_ON_CONFLICT", "fail"],
  ["REPLACE_ON_CONFLICT", "replace"],
  ["IGNORE_ON_CONFLICT", "keep"],
]);
/** All are resolved and locked in one mutation. */
const TABLES_MAX = 1000;
/** Room for CREATE TABLE, a path and comments. */
const HEAD_LENGTH_MAX = 16 * KiB;

const isPath = (name: string): boolean => ["//", "#", "<"].some((start) => name.startsWith(start));

/** `offset` counts bytes. */
function errorAt(text: string, offset: number | undefined, message: string): YtError {
  const bytes = Buffer.from(text);
  if (offset === undefined || !(offset <= bytes.length)) return failure(message);
  const lines = bytes.toString("utf8", 0, offset).split("\n");
  const [line, column] = [lines.length, [...lines[lines.length - 1]].length + 1];
  return failure(`Line ${line}, column ${column}: ${message}`, { line, column });
}

export function errorIn(text: string, { error_type, error_message = "", position }: Serialized): YtError {
  if (position === undefined) return failure(error_message);
  // Only the parser counts characters.
  const offset =
    error_type === "parser"
      ? Buffer.byteLength([...text].slice(0, Number(position)).join(""))
      : Number(position);
  return errorAt(text, offset, error_message);
}

export function* nodesOf<Node extends object>(tree: unknown): Generator<Node> {
  for (const pending = [tree]; pending.length > 0; ) {
    const node = pending.pop();
    if (typeof node !== "object" || node === null) continue;
    yield node as Node;
    for (const child of Object.values(node).reverse()) pending.push(child);
  }
}

function tablesOf(select: string, tree: unknown): string[] {
  const nodes = [...nodesOf<SyntaxNode>(tree)];
  const ctes = new Set(nodes.flatMap(({ cte_map }) => cte_map?.map.map(({ key }) => foldCase(key)) ?? []));
  const paths = new Map<string, string>();
  for (const node of nodes) {
    const { type, table_name: name = "", schema_name: schema = "", function_name: called = "" } = node;
    const refusal = (message: string): YtError => errorAt(select, node.query_location, message);
    if (REFUSED_FUNCTIONS.includes(foldCase(called)))
      throw refusal(`The function ${called} is not available`);
    if (type === "VALUE_PARAMETER") throw refusal("A query takes no parameters");
    if (type === "SHOW_REF" && !node.query)
      throw refusal('SHOW is not available; the command "list" shows the tables of a directory');
    if (type === "TABLE_FUNCTION") {
      const source = node.function?.function_name ?? "";
      if (TABLE_FUNCTIONS.includes(foldCase(source))) continue;
      throw refusal(`The table function ${source} is not available; there are ${TABLE_FUNCTIONS.join(", ")}`);
    }
    if (type !== "BASE_TABLE") continue;
    const isPlain = !node.catalog_name && (schema === "" || foldCase(schema) === "recurring");
    if (isPlain && isPath(name)) {
      const known = paths.get(foldCase(name)) ?? name;
      if (known !== name)
        throw refusal(
          `SQL cannot tell ${known} from ${name}, as it ignores case; name one by its id, as "#ID"`,
        );
      paths.set(foldCase(name), name);
    } else if (!isPlain || !ctes.has(foldCase(name))) {
      throw refusal(`No table ${quoteName(name)}; a table is a path in double quotes, such as "//home/t"`);
    } else if (SYSTEM_NAME.test(name))
      throw refusal(`A CTE cannot be called ${quoteName(name)}; give it another name`);
  }
  if (paths.size > TABLES_MAX)
    throw failure(`The query reads ${paths.size} tables, over the limit of ${TABLES_MAX}`);
  return [...paths.values()];
}

/**
 * DuckDB gives the tree of a SELECT alone. So the SELECT of a CREATE TABLE is found by putting another after each
 * "as", be that a keyword or not, until DuckDB plans the result as the creation of a table.
 */
async function splitCreate(
  database: Database,
  text: string,
): Promise<{ target: Target; select: string } | undefined> {
  const head = foldCase(text.slice(0, HEAD_LENGTH_MAX));
  for (let at = head.indexOf("as"); at >= 0; at = head.indexOf("as", at + 1)) {
    const start = text.slice(0, at + 2);
    const probe = quoteText(`${start}\nSELECT 1 AS probe, 2 AS other`);
    const { plans }: { plans?: CreatePlan[] } = JSON.parse(
      await database.text(`SELECT json_serialize_plan(${probe})`),
    );
    if (plans?.length !== 1 || plans[0].type !== "LOGICAL_CREATE_TABLE") continue;
    const { table, temporary, on_conflict, columns } = plans[0].info;
    const ifExists = IF_EXISTS.get(on_conflict);
    if (temporary || !ifExists || columns.columns[0].name !== "probe") return undefined;
    if (!isPath(table))
      throw failure(
        `Cannot create ${quoteName(table)}; a table is a path in double quotes, such as "//home/t"`,
      );
    const blank = [...start].map((char) => (char === "\n" ? char : " ")).join("");
    return { target: { path: table, ifExists }, select: blank + text.slice(start.length) };
  }
  return undefined;
}

export async function parseStatement(database: Database, text: string): Promise<Statement> {
  const parse = async (sql: string): Promise<Serialized & { statements?: unknown[] }> =>
    JSON.parse(await database.text(`SELECT json_serialize_sql(${quoteText(sql)})`));
  let tree = await parse(text);
  if (tree.error_type === "parser") throw errorIn(text, tree);
  const { select = text, target } = (tree.error && (await splitCreate(database, text))) || {};
  if (target) tree = await parse(select);
  if (tree.error || (target && tree.statements?.length !== 1)) {
    throw failure(
      'A query is one SELECT, DESCRIBE, SUMMARIZE or CREATE TABLE "//path" AS SELECT, and a PIVOT lists its values with IN',
    );
  }
  if (tree.statements?.length !== 1)
    throw failure(`A query is one statement, and this has ${tree.statements?.length}`);
  return { select, target, tables: tablesOf(select, tree.statements) };
}
