import { isUtf8 } from "node:buffer";
import { ByteSink } from "../../base/byte-sink.js";
import { type Bytes, bytesOf, toBuffer } from "../../base/bytes.js";
import { FixedColumnsEncoder } from "../../formats/fixed-columns.js";
import type { EncodeContext } from "../../formats/format.js";
import { cannotRepresent } from "../../formats/row-encoder.js";
import { CellPrinter, Printed, textJsonWriter } from "../../formats/text/cell-printers.js";

/** Writes an object for each row, on a line of its own. Times, decimals and uuids are strings. */
export class JsonFileEncoder extends FixedColumnsEncoder {
  private printers: CellPrinter[] = [];
  private keys: ByteSink[] = [];
  private isFirst = true;
  private readonly writer;

  constructor(
    context: EncodeContext,
    private readonly isArray: boolean,
  ) {
    super(context, "JSON");
    this.writer = textJsonWriter(context.out);
  }

  protected begin(): void {
    this.printers = this.columns.map(({ type }) => new CellPrinter(type, true));
    this.keys = this.columns.map(({ name }, i) => {
      const key = new ByteSink(16);
      if (i > 0) key.string(",");
      textJsonWriter(key).string(bytesOf(toBuffer(name)), 0, name.length);
      key.string(":");
      return key;
    });
    if (this.isArray) this.out.string("[");
  }

  protected writeValues(rows: Bytes, values: Int32Array): void {
    const { out, keys, printers } = this;
    if (this.isArray) out.string(this.isFirst ? "\n" : ",\n");
    this.isFirst = false;
    out.string("{");
    for (let i = 0; i < values.length; i++) {
      this.columnName = this.columns[i].name;
      out.copy(keys[i], 0, keys[i].length);
      if (values[i] < 0) {
        out.string("null");
        continue;
      }
      const printed = printers[i].print(rows, values[i]);
      const { source, start, end } = printers[i].cell;
      if (
        printed === Printed.Integer ||
        printed === Printed.Double ||
        printed === Printed.Boolean ||
        printed === Printed.Json
      )
        out.copy(source, start, end);
      else this.string(source, start, end);
    }
    out.string(this.isArray ? "}" : "}\n");
  }

  protected end(): void {
    if (this.isArray) this.out.string("\n]\n");
  }

  private string(source: Bytes, start: number, end: number): void {
    try {
      this.writer.string(source, start, end);
    } catch (error) {
      throw isUtf8(source.bytes.subarray(start, end))
        ? error
        : cannotRepresent("a string is not valid UTF-8; export Parquet or Arrow");
    }
  }
}
