import type { ByteString } from "../../base/bytes.js";
import { DISCARD } from "../../yson/consumer.js";
import { BinaryScanner } from "../binary-scanner.js";
import type { DecodeContext } from "../format.js";
import { RowDecoder } from "../row-decoder.js";
import { DEFAULT_MODES, type Modes, STORED_MODES } from "../values/modes.js";
import type { Layout } from "./layout.js";
import { END_OF_SEQUENCE_16, isControlField, type SkiffSchema } from "./schema.js";
import { describeTable, type SkiffOptions } from "./table.js";
import { readTag, type ValueReader, valueReader } from "./value-reader.js";

interface Field {
  /** -1 for a control field, which a job may echo from its input and which means nothing here. */
  id: number;
  read: ValueReader;
}

function skipControl({ wire, children }: SkiffSchema): ValueReader {
  if (wire !== "variant8") return (input) => input.take(wire === "boolean" ? 1 : 4, "a control field");
  return (input) => input.take(readTag(input, children.length) === 1 ? 8 : 0, "an index");
}

function isYson(layout: Layout): boolean {
  return layout.kind === "optional" ? isYson(layout.item) : layout.kind === "yson32" && !!layout.type;
}

/** As in YTsaurus a stream feeds one table, its own, and calls it table 0. */
export class SkiffDecoder extends RowDecoder<BinaryScanner> {
  private readonly dense: Field[];
  private readonly sparse: Field[];
  private readonly hasOtherColumns: boolean;
  /** The columns whose values are read in their stored form. */
  private readonly typed = new Set<ByteString>();

  constructor(options: SkiffOptions, context: DecodeContext) {
    super(context, new BinaryScanner("Skiff"));
    const table = describeTable(options, context.tables[this.tableIndex], this.tableIndex);
    const fieldOf = (field: SkiffSchema): Field => {
      if (isControlField(field.name)) return { id: -1, read: skipControl(field) };
      return table.compile(field, (layout) => {
        if (!isYson(layout)) this.typed.add(field.name);
        return { id: this.builder.names.idOf(field.name), read: valueReader(layout) };
      });
    };
    this.dense = table.dense.map(fieldOf);
    this.sparse = table.sparse.map(fieldOf);
    this.hasOtherColumns = table.hasOtherColumns;
  }

  protected override modesOf(column: ByteString): Modes {
    return this.typed.has(column) ? STORED_MODES : DEFAULT_MODES;
  }

  protected decodeRecord(): void {
    const { scanner, sparse } = this;
    readTag(scanner, 1, 2);
    this.assembler.openRow();
    for (const field of this.dense) this.readField(field);
    while (sparse.length > 0 && scanner.uint16("the tag of a sparse field") !== END_OF_SEQUENCE_16) {
      scanner.position -= 2;
      this.readField(sparse[readTag(scanner, sparse.length, 2)]);
    }
    if (this.hasOtherColumns) {
      scanner.string32();
      scanner.ysonPairs(this.assembler);
    }
    this.endRow();
  }

  private readField({ id, read }: Field): void {
    if (id >= 0) this.builder.column(id);
    read(this.scanner, id < 0 ? DISCARD : this.assembler);
  }
}
