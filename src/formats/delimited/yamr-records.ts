// What yamr and yamred_dsv share: records of a key, perhaps a subkey, and a value, as text or as lenval.
import { failure } from "../../base/errors.js";
import { END_OF_INPUT } from "../../base/scanner.js";
import { flag } from "../../yson/shape.js";
import { type DecodeContext, type EncodeContext, invalidFormat } from "../format.js";
import { LenvalMarker, readLenvalControl, writeLenvalControl } from "../lenval.js";
import { RowDecoder } from "../row-decoder.js";
import { type ControlName, RowEncoder } from "../row-encoder.js";
import {
  checkSeparators,
  type FieldOptions,
  FieldScanner,
  type FieldSyntax,
  refuseControls,
} from "./fields.js";

export const recordOptions = { has_subkey: flag, lenval: flag, enable_eom: flag };

export interface RecordOptions extends FieldOptions {
  has_subkey: boolean;
  lenval: boolean;
  enable_eom: boolean;
}

export function checkRecordOptions(options: RecordOptions, ...otherSeparators: number[]): void {
  checkSeparators(options, ...otherSeparators);
  if (options.enable_eom && !options.lenval) throw invalidFormat("enable_eom needs lenval");
}

export abstract class YamrRecordDecoder extends RowDecoder<FieldScanner> {
  private rowCount = 0;
  private hasEnded = false;

  constructor(
    private readonly records: RecordOptions,
    private readonly keySyntax: FieldSyntax,
    context: DecodeContext,
  ) {
    super(context, new FieldScanner("YAMR"));
  }

  /** The part is the scanner's `text`: with its escapes undone in text mode, as it came in lenval mode. */
  protected abstract readKey(part: "key" | "subkey"): void;

  /** As `readKey` in lenval mode. In text mode it reads the rest of the line, unless the line has ended. */
  protected abstract readValue(lineHasEnded: boolean): void;

  protected decodeRecord(): void {
    if (this.records.lenval) this.decodeLenval();
    else this.decodeLine();
  }

  private decodeLine(): void {
    const { scanner, keySyntax } = this;
    const { field_separator, has_subkey } = this.records;
    const start = scanner.position;
    let stop = scanner.field(keySyntax);
    if (stop !== field_separator) {
      if (stop === END_OF_INPUT || !/^\d+$/.test(scanner.textValue())) {
        scanner.position = start;
        throw scanner.unexpected("a key and a value, or a line with a table index");
      }
      this.switchTable(scanner.tableIndex());
      return;
    }
    this.beginRow();
    this.readKey("key");
    if (has_subkey) {
      stop = scanner.field(keySyntax);
      this.readKey("subkey");
    }
    this.readValue(stop !== field_separator);
    this.endRow();
  }

  private decodeLenval(): void {
    const { scanner } = this;
    if (this.hasEnded) throw scanner.unexpected("nothing after the end marker");
    const length = scanner.uint32("the length of a key");
    if (readLenvalControl(length, scanner, this)) return;
    if (length === LenvalMarker.end_of_stream && this.records.enable_eom) {
      const declared = scanner.input.view.getBigUint64(scanner.take(8, "a row count"), true);
      if (declared !== BigInt(this.rowCount))
        throw scanner.error(`the end marker counts ${declared} rows, not ${this.rowCount}`);
      this.hasEnded = true;
      return;
    }
    scanner.declaredString(length);
    this.beginRow();
    this.readKey("key");
    if (this.records.has_subkey) {
      scanner.string32();
      this.readKey("subkey");
    }
    scanner.string32();
    this.readValue(false);
    this.endRow();
    this.rowCount++;
  }

  override finish(): void {
    super.finish();
    if (this.records.enable_eom && !this.hasEnded)
      throw failure("The YAMR stream lacks its end marker (enable_eom)");
  }
}

export abstract class YamrRecordEncoder extends RowEncoder {
  /** In text mode a row index is told from a table index by following one. */
  private afterTableIndex = false;
  private sizeAt = 0;

  constructor(
    name: string,
    private readonly records: RecordOptions,
    context: EncodeContext,
  ) {
    super(context);
    refuseControls(name, context, "end_of_stream");
    if (!records.lenval) refuseControls(`${name} without lenval`, context, "key_switch", "range_index");
  }

  protected beginPart(): void {
    if (this.records.lenval) this.sizeAt = this.out.beginSized();
  }

  protected endPart(isValue: boolean): void {
    const { lenval, record_separator, field_separator } = this.records;
    if (lenval) this.out.endSized(this.sizeAt);
    else this.out.byte(isValue ? record_separator : field_separator);
    this.afterTableIndex = false;
  }

  protected writeControl(name: ControlName, value: number): void {
    if (name === "table_index" && !this.records.enable_table_index) return;
    if (this.records.lenval) {
      writeLenvalControl(this.out, name, value);
      return;
    }
    if (name === "row_index" && !this.afterTableIndex) this.writeLine(this.tableIndex);
    this.writeLine(value);
    this.afterTableIndex = name === "table_index";
  }

  private writeLine(index: number): void {
    this.out.string(String(index));
    this.out.byte(this.records.record_separator);
  }

  writeKeySwitch(): void {
    this.out.uint32(LenvalMarker.key_switch);
  }
}
