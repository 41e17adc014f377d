import { copyOf, decodeText } from "../values/text.js";
import { withAttributes } from "../values/value.js";
import { LenvalDecoder } from "./lenval.js";
import type { RowFormat, Wire } from "./row-format.js";
import { SkiffWriter } from "./skiff-writer.js";

/** A field that is not UTF-8 is a Uint8Array. */
export interface YamrRow {
  key: string | Uint8Array;
  subkey: string | Uint8Array;
  value: string | Uint8Array;
}

const COLUMNS = ["key", "subkey", "value"];

class YamrDecoder extends LenvalDecoder {
  protected row(): YamrRow {
    return { key: this.string(), subkey: this.string(), value: this.string() };
  }

  private string(): string | Uint8Array {
    const bytes = this.field();
    return decodeText(bytes, 0, bytes.length) ?? copyOf(bytes, 0, bytes.length);
  }
}

const wire: Wire = {
  name: "YAMR",
  format: (tables, direction) =>
    withAttributes("yamr", {
      lenval: true,
      has_subkey: true,
      enable_table_index: direction === "read" && tables.length > 1,
    }),
  decoder: (tables) => new YamrDecoder(tables),
  encoder(_table, out) {
    // A field has the bytes of a Skiff string.
    const writer = new SkiffWriter(out);
    return (given) => {
      if (typeof given !== "object" || given === null) writer.expected("an object", given, "");
      const row = given as Partial<YamrRow>;
      for (const key in row) if (!COLUMNS.includes(key)) writer.unknownField(key, "");
      writer.bytes(row.key, "key");
      writer.bytes(row.subkey ?? "", "subkey");
      writer.bytes(row.value, "value");
    };
  },
};

/** Rows of the three string columns `key`, `subkey` and `value`. */
export const yamrRows = { wire } as RowFormat<YamrRow, Omit<YamrRow, "subkey"> & Partial<YamrRow>>;
