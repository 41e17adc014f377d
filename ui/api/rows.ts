import type { ByteString } from "../../src/base/bytes.js";
import { MiB } from "../../src/base/limits.js";
import { decodeRows, type Rows } from "../lib/cells.js";
import { bytes, items } from "../lib/values.js";
import { attributed, Exact, fetchReply, type Parameters, responseParameters } from "./commands.js";
import { jsonOf } from "./http.js";

export const COLUMNS_SHOWN_MAX = 100;
export const WHOLE_CELL_BYTES_MAX = MiB;

/** Gives the command that reads `count` rows from the index `start` on. */
export type RowSource = (start: number, count: number) => [command: string, parameters: Parameters];

export interface RowOptions {
  /** The columns to read; otherwise the first so many. */
  only?: ByteString[];
  /** The columns of the schema, in their order. */
  known?: ByteString[];
  cellBytesMax?: number;
  signal?: AbortSignal;
}

export async function readRows(
  [command, parameters]: ReturnType<RowSource>,
  { only, known = [], cellBytesMax = 1024, signal }: RowOptions,
): Promise<Rows & { forbidden: ByteString[] }> {
  // Unless it is named, the format leaves out a column whose name starts with "$".
  const isPlain = known.length <= COLUMNS_SHOWN_MAX && !known.some((name) => name.startsWith("$"));
  const names = only ?? (isPlain ? undefined : known.slice(0, COLUMNS_SHOWN_MAX));
  const output_format = attributed("web_json", {
    value_format: "yql",
    column_names: names && new Exact(names),
    max_selected_column_count: COLUMNS_SHOWN_MAX,
    field_weight_limit: cellBytesMax,
    string_weight_limit: cellBytesMax,
  });
  const reply = await fetchReply(command, { ...parameters, output_format }, { signal });
  const forbidden = items(responseParameters(reply), "omitted_inaccessible_columns").map((name) =>
    bytes(name),
  );
  const permitted = (names ?? known).filter((name) => !forbidden.includes(name));
  return { ...decodeRows(jsonOf(reply), permitted), forbidden };
}
