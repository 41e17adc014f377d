import type { ByteSink } from "../base/byte-sink.js";
import type { ByteString } from "../base/bytes.js";
import type { NameTable } from "../rows/name-table.js";
import type { RowBuilder } from "../rows/row-builder.js";
import type { TableSchema } from "../schema/table-schema.js";
import type { Yson } from "../yson/node.js";
import { type Fields, flag, section, type ValueOf, type ValuesOf } from "../yson/shape.js";
import type { RowDecoder } from "./row-decoder.js";
import type { RowEncoder } from "./row-encoder.js";

export interface TableInfo {
  /** What errors call the table. */
  path: ByteString;
  schema: TableSchema;
}

export interface DecodeTarget extends TableInfo {
  builder: RowBuilder;
  rowWeightMax: number;
}

export interface DecodeContext {
  tables: DecodeTarget[];
  /** Where rows go until the stream switches tables. */
  tableIndex: number;
}

export const controlAttributes = section({
  enable_table_index: flag,
  enable_range_index: flag,
  enable_row_index: flag,
  enable_key_switch: flag,
});
export type ControlAttributes = ValueOf<typeof controlAttributes>;

export interface EncodeContext {
  tables: TableInfo[];
  /** It grows while rows are read. */
  names: NameTable;
  control: ControlAttributes;
  out: ByteSink;
}

/** What a format can do; it leaves out what it cannot. */
export interface FormatDefinition<F extends Fields = Fields> {
  name: string;
  /** Read from the attributes of the format's name. */
  options: F;
  createDecoder?(options: ValuesOf<F>, context: DecodeContext): RowDecoder;
  createEncoder?(options: ValuesOf<F>, context: EncodeContext): RowEncoder;
  parseValue?(options: ValuesOf<F>, input: Uint8Array): Yson;
  writeValue?(options: ValuesOf<F>, value: Yson, out: ByteSink): void;
}

export function defineFormat<F extends Fields>(definition: FormatDefinition<F>): FormatDefinition {
  return definition;
}
