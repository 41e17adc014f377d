// What a web page reads: one JSON document with a page of rows, cut to a size that it can show.
import type { ByteSink } from "../../base/byte-sink.js";
import { type ByteString, type Bytes, toText } from "../../base/bytes.js";
import { joinSigned, joinUnsigned } from "../../base/int64.js";
import {
  ROW_HEADER_BYTES,
  rowEnd,
  TYPE_OFFSET,
  VALUE_TYPES,
  ValueType,
  valueEnd,
} from "../../rows/layout.js";
import { type LogicalType, primitive } from "../../schema/types.js";
import { integer, listOf, oneOf, optional, string, type ValuesOf, withDefault } from "../../yson/shape.js";
import { emitTree } from "../../yson/tree.js";
import { ByColumn } from "../columns.js";
import { defineFormat, type EncodeContext } from "../format.js";
import { JsonWriter, PLAIN_JSON } from "../json/writer.js";
import { RowEncoder } from "../row-encoder.js";
import { ValueCursor } from "../values/cursor.js";
import { DEFAULT_MODES } from "../values/modes.js";
import { ValueEmitter } from "../values/value-emitter.js";
import { ANNOTATED_JSON, AnnotatedValues } from "./annotated-values.js";
import { yqlType } from "./yql-types.js";
import { YqlValues } from "./yql-values.js";

const options = {
  value_format: withDefault(oneOf("schemaless", "yql"), "schemaless"),
  column_names: optional(listOf(string)),
  max_selected_column_count: withDefault(integer(0), 50),
  max_all_column_names_count: withDefault(integer(0), 2000),
  field_weight_limit: withDefault(integer(0), 1024),
  string_weight_limit: withDefault(integer(0), 200),
  format: withDefault(oneOf("text", "pretty"), "text"),
};
type Options = ValuesOf<typeof options>;

interface Cells {
  write(tableIndex: number, rows: Bytes, value: number): void;
  /** The types that cells refer to by index. */
  registry?: LogicalType[];
}

function schemalessCells({ field_weight_limit }: Options, { tables, names, out }: EncodeContext): Cells {
  const emitters = tables.map(({ schema }) => new ValueEmitter(names, schema, DEFAULT_MODES));
  const scalars = new JsonWriter(out, { ...ANNOTATED_JSON, string_length_limit: field_weight_limit });
  const nested = new AnnotatedValues(out);
  return {
    write(tableIndex, rows, value) {
      const emitter = emitters[tableIndex];
      if (rows.bytes[value + TYPE_OFFSET] !== ValueType.Any) emitter.emit(rows, value, scalars);
      else if (nested.take((yson) => emitter.emit(rows, value, yson)) <= field_weight_limit) nested.write();
      else out.string('{"$incomplete":true,"$type":"any","$value":""}');
    },
  };
}

function yqlCells(web: Options, { tables, names, out }: EncodeContext): Cells {
  const values = new YqlValues(out, web);
  const cursor = new ValueCursor();
  const registry: LogicalType[] = [];
  const register = (type: LogicalType) => ({
    write: values.cellWriter(type),
    suffix: `,"${registry.push(type) - 1}"]`,
  });
  const untyped = new Map<number, ReturnType<typeof register>>();
  for (const [name, type] of Object.entries(VALUE_TYPES))
    untyped.set(type, register(primitive(name as keyof typeof VALUE_TYPES)));
  const typed = tables.map(({ schema }) => ByColumn.of(names, schema, ({ type }) => register(type)));
  return {
    registry,
    write(tableIndex, rows, value) {
      const type =
        typed[tableIndex]?.get(rows.view.getUint16(value, true)) ??
        untyped.get(rows.bytes[value + TYPE_OFFSET]);
      out.string("[");
      type?.write(cursor.over(rows, value));
      out.string(type?.suffix ?? "]");
    },
  };
}

class WebJsonEncoder extends RowEncoder {
  private readonly json = new JsonWriter(this.out, PLAIN_JSON);
  private readonly cells: Cells;
  private readonly requested: Set<ByteString> | undefined;
  /** By column id, once the column has appeared. */
  private readonly isShown: boolean[] = [];
  private shownCount = 0;
  private readonly allNames: ByteString[] = [];
  private hidesColumns = false;
  private hidesNames = false;
  private hasRows = false;

  constructor(
    private readonly web: Options,
    context: EncodeContext,
  ) {
    super(context);
    this.cells = (web.value_format === "yql" ? yqlCells : schemalessCells)(web, context);
    this.requested = web.column_names && new Set(web.column_names);
    this.out.string('{"rows":[');
  }

  private admit(name: ByteString): boolean {
    const isRequested = this.requested?.has(name);
    // As in YTsaurus, a name with "$" in front is that of a system column.
    if (name.startsWith("$") && !isRequested) return false;
    if (this.allNames.length < this.web.max_all_column_names_count) this.allNames.push(name);
    else this.hidesNames = true;
    const isShown = isRequested ?? this.shownCount++ < this.web.max_selected_column_count;
    this.hidesColumns ||= !isShown;
    return isShown;
  }

  protected writeRow(rows: Bytes, row: number): void {
    const { json, isShown } = this;
    const { names, encoded } = this.context.names;
    if (this.hasRows) this.out.string(",");
    this.hasRows = true;
    json.beginMap();
    for (
      let value = row + ROW_HEADER_BYTES;
      value < rowEnd(rows.view, row);
      value = valueEnd(rows.view, value)
    ) {
      const id = rows.view.getUint16(value, true);
      this.columnId = id;
      isShown[id] ??= this.admit(names[id]);
      if (!isShown[id]) continue;
      json.key(encoded[id], 0, encoded[id].bytes.length);
      this.cells.write(this.tableIndex, rows, value);
    }
    json.endMap();
  }

  // The document has no place for them; YTsaurus leaves them out too.
  protected writeControl(): void {}
  writeKeySwitch(): void {}

  override finish(): void {
    const { out } = this;
    out.string(
      `],"incomplete_columns":"${this.hidesColumns}","incomplete_all_column_names":"${this.hidesNames}"`,
    );
    out.string(',"all_column_names":');
    emitTree(this.allNames.sort(), this.json);
    if (this.cells.registry) {
      // A registry holds only lists and names, and its names are text.
      const registry = JSON.stringify(this.cells.registry.map(yqlType), (_, item) =>
        typeof item === "string" ? toText(item) : item,
      );
      out.append(Buffer.from(`,"yql_type_registry":${registry}`));
    }
    out.string("}");
  }
}

/** JSON in which an integer that a browser would round is a typed string. */
class BrowserSafeWriter extends JsonWriter {
  constructor(
    out: ByteSink,
    format: "text" | "pretty",
    private readonly settings = { ...PLAIN_JSON, format },
  ) {
    super(out, settings);
  }

  override int64(low: number, high: number): void {
    this.typedIfUnsafe(joinSigned(low, high), () => super.int64(low, high));
  }

  override uint64(low: number, high: number): void {
    this.typedIfUnsafe(joinUnsigned(low, high), () => super.uint64(low, high));
  }

  private typedIfUnsafe(value: bigint, write: () => void): void {
    const isUnsafe = !Number.isSafeInteger(Number(value));
    Object.assign(this.settings, { stringify: isUnsafe, annotate_with_types: isUnsafe });
    write();
    Object.assign(this.settings, { stringify: false, annotate_with_types: false });
  }
}

export const webJsonFormat = defineFormat({
  name: "web_json",
  options,
  createEncoder: (web, context) => new WebJsonEncoder(web, context),
  writeValue: ({ format }, value, out) => emitTree(value, new BrowserSafeWriter(out, format)),
});
