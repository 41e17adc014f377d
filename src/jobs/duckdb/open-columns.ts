// SQL needs a name and a type for each column, which a schema that is not strict does not give.
import type { ByteString } from "../../base/bytes.js";
import type { ChunkStore } from "../../chunks/chunk-store.js";
import { readSlices } from "../../chunks/slice-reader.js";
import type { Slice, TableSource } from "../../chunks/slices.js";
import {
  PAYLOAD_OFFSET,
  ROW_HEADER_BYTES,
  rowEnd,
  TYPE_OFFSET,
  ValueType,
  valueEnd,
} from "../../rows/layout.js";
import { NameTable } from "../../rows/name-table.js";
import { optionalOf, type PrimitiveName, primitive } from "../../schema/types.js";
import type { SqlColumn } from "./sql-types.js";

/** The types that a column may still have, as bits in the order of preference. Each value rules out some. */
const CANDIDATES: PrimitiveName[] = ["string", "boolean", "int64", "uint64", "double"];
const [STRING, BOOLEAN, INT64, UINT64, DOUBLE] = CANDIDATES.map((_, i) => 1 << i);
/** Below 2^53 in size, an integer is a double too. */
const EXACT_HIGH_MAX = 2 ** 21;

function typesHolding(view: DataView, value: number): number {
  const type = view.getUint8(value + TYPE_OFFSET);
  if (type === ValueType.Int64 || type === ValueType.Uint64) {
    const high = view.getInt32(value + PAYLOAD_OFFSET + 4, true);
    if (type === ValueType.Uint64 && high < 0) return UINT64;
    return INT64 | (high >= 0 ? UINT64 : 0) | (high >= -EXACT_HIGH_MAX && high < EXACT_HIGH_MAX ? DOUBLE : 0);
  }
  if (type === ValueType.String) return STRING;
  if (type === ValueType.Double) return DOUBLE;
  if (type === ValueType.Boolean) return BOOLEAN;
  return type === ValueType.Null ? ~0 : 0;
}

export interface OpenColumnsRequest {
  table: TableSource;
  slices: Slice[];
  /** Columns whose types are not to be guessed, or that the user may not know of. */
  except: ByteString[];
}

/** The columns that rows have, in the order that they appear, each with the type that holds all its values exactly. */
export async function findOpenColumns(
  store: ChunkStore,
  { table, slices, except }: OpenColumnsRequest,
  signal: AbortSignal,
): Promise<SqlColumn[]> {
  const names = new NameTable();
  const possible: number[] = [];
  const hasSigned: boolean[] = [];
  for await (const run of readSlices(store, [table], slices, names)) {
    signal.throwIfAborted();
    while (possible.length < names.names.length) {
      possible.push(~0);
      hasSigned.push(false);
    }
    const { view } = run;
    for (let row = run.start; row < run.end; row = rowEnd(view, row)) {
      for (
        let value = row + ROW_HEADER_BYTES, end = rowEnd(view, row);
        value < end;
        value = valueEnd(view, value)
      ) {
        const id = view.getUint16(value, true);
        possible[id] &= typesHolding(view, value);
        hasSigned[id] ||= view.getUint8(value + TYPE_OFFSET) === ValueType.Int64;
      }
    }
  }
  const skipped = new Set(except);
  return names.names.flatMap((name, id) => {
    const bits = hasSigned[id] ? possible[id] : possible[id] & ~INT64;
    const type = CANDIDATES.find((_, i) => bits & (1 << i)) ?? "any";
    return skipped.has(name) ? [] : [{ name, type: optionalOf(primitive(type)) }];
  });
}
