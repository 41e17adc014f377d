import { ByteSink } from "../../base/byte-sink.js";
import { quote } from "../../base/bytes.js";
import { failure } from "../../base/errors.js";
import { COLUMNS_MAX } from "../../base/limits.js";
import { INCOMPLETE, Scanner } from "../../base/scanner.js";
import { Cell } from "../text/cell.js";

const LF = 0x0a;
const CR = 0x0d;
const SPACE = 0x20;
export const NO_BYTE = -1;

export interface Dialect {
  /** A byte, or `NO_BYTE` for a file of one column. */
  delimiter: number;
  quote: number;
  /** Whether spaces after a delimiter are padding. */
  skipsSpaces: boolean;
}

const Form = { Plain: 0, Quoted: 1, Escaped: 2 } as const;

/** Splits RFC 4180 records, with any line ends. A quote that does not open a field is an ordinary byte. */
export class CsvScanner extends Scanner {
  /** Of the last record. */
  fieldCount = 0;
  /** The line ends in all records so far. */
  lineCount = 0;
  /** Start, end and form of each field. */
  private fields = new Int32Array(3 * 64);
  private readonly stops = new Uint8Array(256);
  private readonly current = new Cell();
  private readonly unquoted = new ByteSink();
  private readonly delimiter: number;
  private readonly quote: number;
  private readonly skipsSpaces: boolean;

  constructor(dialect: Dialect) {
    super("CSV");
    this.delimiter = dialect.delimiter;
    this.quote = dialect.quote;
    this.skipsSpaces = dialect.skipsSpaces;
    for (const byte of [LF, CR, dialect.delimiter]) if (byte !== NO_BYTE) this.stops[byte] = 1;
  }

  /** Takes one record, or throws and takes nothing. */
  record(): void {
    const { bytes, end, stops, delimiter, quote: quoteByte, skipsSpaces } = this;
    let { fields, position: at } = this;
    let slot = 0;
    let lines = 0;
    for (; ; at++) {
      if (slot === fields.length) fields = this.widen();
      if (skipsSpaces) while (at < end && bytes[at] === SPACE) at++;
      if (at < end && bytes[at] === quoteByte) {
        let form: number = Form.Quoted;
        fields[slot] = ++at;
        for (; ; at++) {
          if (at >= end)
            throw this.final
              ? failure("a quoted value is never closed; the file may be cut short")
              : INCOMPLETE;
          const byte = bytes[at];
          if (byte === quoteByte) {
            if (at + 1 >= end || bytes[at + 1] !== quoteByte) break;
            form = Form.Escaped;
            at++;
          } else if (byte <= CR && (byte === LF || (byte === CR && bytes[at + 1] !== LF))) lines++;
        }
        fields[slot + 1] = at++;
        fields[slot + 2] = form;
        while (at < end && bytes[at] === SPACE && delimiter !== SPACE) at++;
        if (at < end && stops[bytes[at]] === 0) throw this.strayText(at);
      } else {
        fields[slot] = at;
        while (at < end && stops[bytes[at]] === 0) at++;
        fields[slot + 1] = at;
        fields[slot + 2] = Form.Plain;
      }
      slot += 3;
      if (at >= end || bytes[at] !== delimiter) break;
    }
    // A CR at the end of a piece may be half of a line end.
    if (!this.final && (at >= end || (at + 1 === end && bytes[at] === CR))) throw INCOMPLETE;
    if (at < end) at += bytes[at] === CR && at + 1 < end && bytes[at + 1] === LF ? 2 : 1;
    this.position = at;
    this.fieldCount = slot / 3;
    this.lineCount += lines + 1;
  }

  /** A field of the last record, valid until the next call. */
  cell(index: number): Cell {
    const { fields } = this;
    const slot = index * 3;
    const form = fields[slot + 2];
    if (form !== Form.Escaped)
      return this.current.set(this.input, fields[slot], fields[slot + 1], form === Form.Quoted);
    const { bytes, unquoted } = this;
    unquoted.length = 0;
    for (let at = fields[slot]; at < fields[slot + 1]; at += bytes[at] === this.quote ? 2 : 1)
      unquoted.byte(bytes[at]);
    return this.current.set(unquoted, 0, unquoted.length, true);
  }

  /** Whether the fields of the last record from `first` on hold nothing but spaces. */
  isBlankFrom(first: number): boolean {
    for (let index = first; index < this.fieldCount; index++) if (this.cell(index).trim()) return false;
    return true;
  }

  private widen(): Int32Array<ArrayBuffer> {
    if (this.fields.length >= 3 * COLUMNS_MAX)
      throw failure(`there are over ${COLUMNS_MAX} columns, the limit`);
    const wider = new Int32Array(this.fields.length * 2);
    wider.set(this.fields);
    this.fields = wider;
    return wider;
  }

  private strayText(at: number): Error {
    const text = this.bytes.toString("latin1", at, Math.min(this.end, at + 20));
    return failure(
      `${quote(text)} follows a closing quote; if quotes are ordinary text in this file, pass --quote none`,
    );
  }
}
