// YAMR records whose key and subkey are columns joined by a separator, and whose value is the rest as DSV.
import type { ByteString, Bytes } from "../../base/bytes.js";
import { TYPE_OFFSET, ValueType } from "../../rows/layout.js";
import { flag, listOf, string, type ValuesOf, withDefault } from "../../yson/shape.js";
import { RowSlots } from "../columns.js";
import { type DecodeContext, defineFormat, type EncodeContext, invalidFormat } from "../format.js";
import { cannotRepresent } from "../row-encoder.js";
import { checkDistinct, escapeSymbolOf, FieldScanner, FieldSyntax, separator } from "./fields.js";
import { PairSyntax, pairOptions } from "./pairs.js";
import { checkRecordOptions, recordOptions, YamrRecordDecoder, YamrRecordEncoder } from "./yamr-records.js";

const options = {
  ...pairOptions,
  ...recordOptions,
  key_column_names: listOf(string),
  subkey_column_names: withDefault(listOf(string), [] as ByteString[]),
  yamr_keys_separator: separator(" "),
  skip_unsupported_types_in_value: flag,
};
type Options = ValuesOf<typeof options>;

class YamredDsvDecoder extends YamrRecordDecoder {
  /** Reads inside a lenval part. */
  private readonly part = new FieldScanner("YAMR");
  private readonly wholePart: FieldSyntax;

  constructor(
    private readonly yamr: Options,
    private readonly pairs: PairSyntax,
    context: DecodeContext,
  ) {
    super(yamr, pairs.value, context);
    this.wholePart = new FieldSyntax([], escapeSymbolOf(yamr));
  }

  private enterPart(): FieldScanner {
    const { text, textStart, textEnd, streamOffset } = this.scanner;
    return this.part.reset(text, textStart, textEnd, true, streamOffset);
  }

  protected readKey(part: "key" | "subkey"): void {
    const { builder, yamr } = this;
    const columns = part === "key" ? yamr.key_column_names : yamr.subkey_column_names;
    if (yamr.lenval) this.enterPart().field(this.wholePart);
    const { text, textStart, textEnd } = yamr.lenval ? this.part : this.scanner;
    if (columns.length === 0 && textEnd > textStart)
      throw this.scanner.error(`the ${part} has no columns to go into`);
    for (let i = 0, start = textStart; i < columns.length; i++) {
      // The last column takes the rest, separators and all.
      let end = i + 1 < columns.length ? start : textEnd;
      while (end < textEnd && text.bytes[end] !== yamr.yamr_keys_separator) end++;
      if (start > textEnd)
        throw this.scanner.error(`expected ${columns.length} fields in the ${part}, found ${i}`);
      builder.column(builder.names.idOf(columns[i]));
      builder.string(text, start, end);
      start = end + 1;
    }
  }

  protected readValue(lineHasEnded: boolean): void {
    if (lineHasEnded) return;
    const scanner = this.yamr.lenval ? this.enterPart() : this.scanner;
    do this.pairs.read(scanner, this.builder);
    while (this.yamr.lenval && scanner.position < scanner.end);
  }
}

class YamredDsvEncoder extends YamrRecordEncoder {
  private readonly columns: ByteString[];
  private readonly slots: RowSlots;
  private readonly pairs: PairSyntax;

  constructor(
    private readonly yamr: Options,
    context: EncodeContext,
  ) {
    super("yamred_dsv", yamr, context);
    this.columns = [...yamr.key_column_names, ...yamr.subkey_column_names];
    this.slots = new RowSlots(context.names, this.columns);
    this.pairs = new PairSyntax(yamr, yamr.skip_unsupported_types_in_value);
  }

  protected writeRow(rows: Bytes, row: number): void {
    const { slots, pairs, out } = this;
    const keyCount = this.yamr.key_column_names.length;
    slots.locate(rows, row);
    this.writeKey(rows, 0, keyCount);
    if (this.yamr.has_subkey) this.writeKey(rows, keyCount, this.columns.length);
    this.columnName = undefined;
    this.beginPart();
    pairs.beginRecord(out);
    for (let i = 0; i < slots.otherCount; i++) {
      this.columnId = rows.view.getUint16(slots.others[i], true);
      pairs.write(out, this.context.names.encoded[this.columnId], rows, slots.others[i]);
    }
    this.endPart(true);
  }

  private writeKey(rows: Bytes, first: number, end: number): void {
    this.beginPart();
    for (let i = first; i < end; i++) {
      const value = this.slots.listed[i];
      this.columnName = this.columns[i];
      if (value < 0 || rows.bytes[value + TYPE_OFFSET] === ValueType.Null)
        throw cannotRepresent("a key column is missing");
      if (i > first) this.out.byte(this.yamr.yamr_keys_separator);
      this.pairs.value.writeValue(this.out, rows, value);
    }
    this.endPart(false);
  }
}

export const yamredDsvFormat = defineFormat({
  name: "yamred_dsv",
  options,
  check(yamr) {
    checkRecordOptions(yamr, yamr.key_value_separator);
    checkDistinct([...yamr.key_column_names, ...yamr.subkey_column_names]);
    if (yamr.key_column_names.length === 0) throw invalidFormat('"key_column_names" is empty');
  },
  createDecoder: (yamr, context) => new YamredDsvDecoder(yamr, new PairSyntax(yamr), context),
  createEncoder: (yamr, context) => new YamredDsvEncoder(yamr, context),
});
