import type { ByteString, Bytes } from "../../base/bytes.js";
import { flag, string, type ValuesOf, withDefault } from "../../yson/shape.js";
import { RowSlots } from "../columns.js";
import { type DecodeContext, defineFormat, type EncodeContext } from "../format.js";
import { Token, ValueCursor } from "../values/cursor.js";
import { checkDistinct, escapeSymbolOf, FieldSyntax, separator } from "./fields.js";
import {
  checkRecordOptions,
  type RecordOptions,
  recordOptions,
  YamrRecordDecoder,
  YamrRecordEncoder,
} from "./yamr-records.js";

const options = {
  ...recordOptions,
  key: withDefault(string, "key"),
  subkey: withDefault(string, "subkey"),
  value: withDefault(string, "value"),
  fs: separator("\t"),
  rs: separator("\n"),
  enable_escaping: flag,
  escaping_symbol: separator("\\"),
  enable_table_index: flag,
};

interface Yamr extends RecordOptions, ValuesOf<typeof options> {
  columns: ByteString[];
  keySyntax: FieldSyntax;
  valueSyntax: FieldSyntax;
}

function yamrOf(given: ValuesOf<typeof options>): Yamr {
  const { fs, rs, key, subkey, value } = given;
  const escapeSymbol = escapeSymbolOf(given);
  return {
    ...given,
    field_separator: fs,
    record_separator: rs,
    columns: given.has_subkey ? [key, subkey, value] : [key, value],
    keySyntax: new FieldSyntax([fs, rs], escapeSymbol),
    valueSyntax: new FieldSyntax([rs], escapeSymbol),
  };
}

class YamrDecoder extends YamrRecordDecoder {
  /** By table, once it has had a row. */
  private readonly ids: number[][] = [];

  constructor(
    private readonly yamr: Yamr,
    context: DecodeContext,
  ) {
    super(yamr, yamr.keySyntax, context);
  }

  protected readKey(part: "key" | "subkey"): void {
    this.add(part === "key" ? 0 : 1, this.scanner.textEnd);
  }

  protected readValue(lineHasEnded: boolean): void {
    const { scanner, yamr } = this;
    if (!yamr.lenval && !lineHasEnded) scanner.field(yamr.valueSyntax);
    this.add(yamr.columns.length - 1, lineHasEnded ? scanner.textStart : scanner.textEnd);
  }

  private add(position: number, end: number): void {
    const { builder, scanner, tableIndex } = this;
    this.ids[tableIndex] ??= this.yamr.columns.map((name) => builder.names.idOf(name));
    builder.column(this.ids[tableIndex][position]);
    builder.string(scanner.text, scanner.textStart, end);
  }
}

class YamrEncoder extends YamrRecordEncoder {
  private readonly slots: RowSlots;
  private readonly cursor = new ValueCursor();

  constructor(
    private readonly yamr: Yamr,
    context: EncodeContext,
  ) {
    super("yamr", yamr, context);
    this.slots = new RowSlots(context.names, yamr.columns);
  }

  protected writeRow(rows: Bytes, row: number): void {
    const { yamr, slots, out } = this;
    slots.locate(rows, row);
    for (let i = 0; i < yamr.columns.length; i++) {
      const isValue = i === yamr.columns.length - 1;
      const cursor = this.cursor.over(rows, slots.listed[i]);
      this.columnName = yamr.columns[i];
      this.beginPart();
      // Only the subkey may be missing.
      if (i === 0 || isValue || cursor.token !== Token.Null) {
        cursor.check(Token.String);
        if (yamr.lenval) out.copy(rows, cursor.start, cursor.end);
        else (isValue ? yamr.valueSyntax : yamr.keySyntax).write(out, rows, cursor.start, cursor.end);
      }
      this.endPart(isValue);
    }
  }
}

export const yamrFormat = defineFormat({
  name: "yamr",
  options,
  check(given) {
    const yamr = yamrOf(given);
    checkRecordOptions(yamr);
    checkDistinct(yamr.columns);
  },
  createDecoder: (given, context) => new YamrDecoder(yamrOf(given), context),
  createEncoder: (given, context) => new YamrEncoder(yamrOf(given), context),
});
