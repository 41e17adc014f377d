import type { ByteSink } from "../base/byte-sink.js";
import type { ByteString } from "../base/bytes.js";
import { YtError } from "../base/errors.js";
import type { NameTable } from "../rows/name-table.js";
import type { RowBuilder } from "../rows/row-builder.js";
import type { TableSchema } from "../schema/table-schema.js";
import type { Yson } from "../yson/node.js";
import { type Fields, flag, type Shape, section, type ValuesOf } from "../yson/shape.js";
import type { FlatRows } from "./flat-rows.js";
import type { RowDecoder } from "./row-decoder.js";
import type { RowEncoder } from "./row-encoder.js";
import type { Conversions } from "./values/conversions.js";

const INVALID_FORMAT = 2800;

/** For options that contradict each other or the table. */
export function invalidFormat(message: string): YtError {
  return new YtError(INVALID_FORMAT, message);
}

export interface TableInfo {
  /** What errors call the table. */
  path: ByteString;
  schema: TableSchema;
  /** The columns that its path selects, if not all. */
  columns?: readonly ByteString[];
  isOrderedDynamic?: true;
}

export interface DecodeTarget extends TableInfo {
  builder: RowBuilder;
  rowWeightMax: number;
}

export interface DecodeContext {
  tables: DecodeTarget[];
  /** Where rows go until the stream switches tables. */
  tableIndex: number;
  /** `Format` fills this in from its options. */
  conversions?: Conversions;
  flatRows?: FlatRows;
}

export interface ControlAttributes {
  enable_table_index: boolean;
  enable_range_index: boolean;
  enable_row_index: boolean;
  enable_key_switch: boolean;
  enable_end_of_stream?: boolean;
  /** It means nothing for most tables, and is refused for ordered dynamic ones. */
  enable_tablet_index?: boolean;
}

export const controlAttributes: Shape<ControlAttributes> = section({
  enable_table_index: flag,
  enable_range_index: flag,
  enable_row_index: flag,
  enable_key_switch: flag,
  enable_end_of_stream: flag,
  enable_tablet_index: flag,
});

export interface EncodeContext {
  tables: TableInfo[];
  /** It grows while rows are read. */
  names: NameTable;
  control: ControlAttributes;
  out: ByteSink;
  flatRows?: FlatRows;
}

/** What a format can do; it leaves out what it cannot. */
export interface FormatDefinition<F extends Fields = Fields> {
  name: string;
  /** Read from the attributes of the format's name. */
  options: F;
  /** Throws if the options do not go together, so that this is known before any work starts. */
  check?(options: ValuesOf<F>): void;
  createDecoder?(options: ValuesOf<F>, context: DecodeContext): RowDecoder;
  createEncoder?(options: ValuesOf<F>, context: EncodeContext): RowEncoder;
  parseValue?(options: ValuesOf<F>, input: Uint8Array, valuesMax?: number): Yson;
  writeValue?(options: ValuesOf<F>, value: Yson, out: ByteSink): void;
}

export function defineFormat<F extends Fields>(definition: FormatDefinition<F>): FormatDefinition {
  return definition;
}
