import type { ByteSink } from "../../base/byte-sink.js";
import { type Bytes, bytesOf, toBuffer } from "../../base/bytes.js";
import { ROW_HEADER_BYTES, rowEnd, valueEnd } from "../../rows/layout.js";
import { isAttributed, isUint64, type Yson } from "../../yson/node.js";
import { flag, string, type ValuesOf, withDefault } from "../../yson/shape.js";
import { ysonText } from "../../yson/tree.js";
import { type DecodeContext, defineFormat, type EncodeContext } from "../format.js";
import { RowDecoder } from "../row-decoder.js";
import { cannotRepresent } from "../row-encoder.js";
import { ControlFreeEncoder, checkSeparators, FieldScanner } from "./fields.js";
import { PairSyntax, pairOptions } from "./pairs.js";

const options = {
  ...pairOptions,
  table_index_column: withDefault(string, "@table_index"),
  skip_unsupported_types: flag,
};
type DsvOptions = ValuesOf<typeof options>;

class DsvDecoder extends RowDecoder<FieldScanner> {
  private readonly syntax: PairSyntax;

  constructor(
    private readonly dsv: DsvOptions,
    context: DecodeContext,
  ) {
    super(context, new FieldScanner("DSV"));
    this.syntax = new PairSyntax(dsv);
  }

  protected decodeRecord(): void {
    const { dsv } = this;
    if (dsv.enable_table_index) this.switchToTableOfRecord();
    this.beginRow();
    this.syntax.read(this.scanner, this.builder, dsv.enable_table_index ? dsv.table_index_column : undefined);
    this.endRow();
  }

  /** The index may stand anywhere in the record, and decides which table's columns the rest are. */
  private switchToTableOfRecord(): void {
    const { scanner, dsv, syntax } = this;
    const start = scanner.position;
    for (let stop = dsv.field_separator; stop === dsv.field_separator; ) {
      stop = scanner.field(syntax.key);
      if (stop !== dsv.key_value_separator) continue;
      const isIndex = scanner.textValue() === dsv.table_index_column;
      stop = scanner.field(syntax.value);
      if (isIndex) this.switchTable(scanner.tableIndex());
    }
    scanner.position = start;
  }
}

class DsvEncoder extends ControlFreeEncoder {
  private readonly syntax: PairSyntax;
  private readonly indexName: Bytes | undefined;

  constructor(
    private readonly dsv: DsvOptions,
    context: EncodeContext,
  ) {
    super("dsv", context);
    this.syntax = new PairSyntax(dsv, dsv.skip_unsupported_types);
    if (dsv.enable_table_index && context.control.enable_table_index)
      this.indexName = bytesOf(toBuffer(dsv.table_index_column));
  }

  protected writeRow(rows: Bytes, row: number): void {
    const { out, syntax } = this;
    const { view } = rows;
    const end = rowEnd(view, row);
    syntax.beginRecord(out);
    for (let value = row + ROW_HEADER_BYTES; value < end; value = valueEnd(view, value)) {
      this.columnId = view.getUint16(value, true);
      syntax.write(out, this.context.names.encoded[this.columnId], rows, value);
    }
    if (this.indexName) {
      syntax.writeKey(out, this.indexName);
      out.string(String(this.tableIndex));
    }
    out.byte(this.dsv.record_separator);
  }
}

function scalarText(node: Yson): string {
  if (isUint64(node)) return String(node.uint64);
  if (typeof node === "number") return ysonText(node).replace("%", "");
  if (typeof node !== "object") return String(node);
  const what = isAttributed(node) ? "attributes" : "entities and no nested lists or maps";
  throw cannotRepresent(`DSV has no ${what}; use yson or json`);
}

/** A scalar, a flat map, or a list of either with a record for each item. */
function writeValue(dsv: DsvOptions, value: Yson, out: ByteSink): void {
  const syntax = new PairSyntax(dsv);
  const writeScalar = (node: Yson): void => {
    const text = bytesOf(toBuffer(scalarText(node)));
    syntax.value.write(out, text, 0, text.bytes.length);
  };
  for (const record of Array.isArray(value) ? value : [value]) {
    if (record instanceof Map) {
      syntax.beginRecord(out);
      for (const [key, item] of record) {
        syntax.writeKey(out, bytesOf(toBuffer(key)));
        writeScalar(item);
      }
    } else writeScalar(record);
    if (Array.isArray(value)) out.byte(dsv.record_separator);
  }
}

export const dsvFormat = defineFormat({
  name: "dsv",
  options,
  check: (dsv) => checkSeparators(dsv, dsv.key_value_separator),
  createDecoder: (dsv, context) => new DsvDecoder(dsv, context),
  createEncoder: (dsv, context) => new DsvEncoder(dsv, context),
  writeValue,
});
