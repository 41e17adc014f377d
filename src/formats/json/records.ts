import { bytesOf } from "../../base/bytes.js";
import { END_OF_INPUT } from "../../base/scanner.js";
import { DISCARD, type YsonConsumer } from "../../yson/consumer.js";
import { Char } from "../../yson/syntax.js";
import { Cell } from "../text/cell.js";
import { POINT } from "../text/numbers.js";
import { TEXT_JSON } from "../text/text-modes.js";
import { JsonReader, LITERAL, NUMBER } from "./reader.js";

export const JsonKind = { Null: 0, Number: 1, String: 2, Boolean: 4, Nested: 8 } as const;
export type JsonKind = (typeof JsonKind)[keyof typeof JsonKind];

/** Receives the members of a record. `value` is a string's content or any other value's JSON; `json` is always the JSON. */
export interface MemberSink {
  name(key: Cell): void;
  value(kind: JsonKind, value: Cell, json: Cell): void;
  /** A number inside a list or an object that is not an integer. It comes before the value that holds it. */
  nestedFraction?(number: Cell): void;
}

const Place = { Start: 0, Sequence: 1, FirstItem: 2, LaterItem: 3, AfterArray: 4 } as const;
/** The column of a record that is not an object. */
const VALUE_KEY = bytesOf(Buffer.from("value"));
/** Not JSON, but Python writes them. */
const NON_FINITE = ["NaN", "Infinity", "-Infinity"];

/** Whether the bytes are a JSON number without an exponent. Most are, and need no string made of them. */
function isPlainNumber(bytes: Buffer, start: number, end: number): boolean {
  const first = bytes[start] === Char.Minus ? start + 1 : start;
  let point = end;
  for (let at = first; at < end; at++) {
    if (bytes[at] === POINT && point === end && at + 1 < end) point = at;
    else if ((bytes[at] - 0x30) >>> 0 > 9) return false;
  }
  return point > first && (bytes[first] !== 0x30 || point === first + 1);
}

/** The records of a file: the items of one array, or values one after another. Numbers stay text, so none is rounded. */
export class JsonRecords extends JsonReader {
  /** Where the last record began, after any separator. */
  recordStart = 0;
  private place: number;
  private sink: MemberSink | undefined;
  private readonly cell = new Cell();
  private readonly json = new Cell();

  constructor(mayBeArray: boolean) {
    super(TEXT_JSON);
    this.place = mayBeArray ? Place.Start : Place.Sequence;
  }

  /** Takes a record and returns true, or takes what lies around records. Changes no state if it throws. */
  next(sink: MemberSink): boolean {
    const { place } = this;
    const byte = this.peek();
    this.recordStart = this.position;
    if (place === Place.Start) {
      this.place = this.accept(Char.OpenBracket) ? Place.FirstItem : Place.Sequence;
      return false;
    }
    if (place === Place.AfterArray || (place === Place.Sequence && byte === END_OF_INPUT)) {
      if (byte !== END_OF_INPUT)
        throw this.unexpected("nothing after the array; for an array on each line, pass --format jsonl");
      return false;
    }
    if (place !== Place.Sequence && this.accept(Char.CloseBracket)) {
      this.place = Place.AfterArray;
      return false;
    }
    if (place === Place.LaterItem) {
      this.expect(Char.Comma, '"," or "]"');
      this.peek();
      this.recordStart = this.position;
    }
    this.record(sink);
    if (place === Place.FirstItem) this.place = Place.LaterItem;
    return true;
  }

  /** Call at the end of the input. */
  checkEnd(): void {
    if (this.place === Place.FirstItem || this.place === Place.LaterItem) throw this.unexpected('"]"');
  }

  protected override fraction(_out: YsonConsumer, _word: string, end: number): void {
    this.sink?.nestedFraction?.(this.cell.set(this.input, this.position, end, false));
  }

  private record(sink: MemberSink): void {
    this.sink = sink;
    if (!this.accept(Char.OpenBrace)) {
      sink.name(this.cell.set(VALUE_KEY, 0, VALUE_KEY.bytes.length, true));
      this.member(sink);
    } else if (!this.accept(Char.CloseBrace)) {
      do {
        this.key();
        sink.name(this.cell.set(this.text, this.textStart, this.textEnd, true));
        this.expect(Char.Colon);
        this.member(sink);
      } while (this.accept(Char.Comma));
      this.expect(Char.CloseBrace, '"," or "}"');
    }
  }

  private member(sink: MemberSink): void {
    const byte = this.peek();
    const start = this.position;
    let kind: JsonKind = JsonKind.String;
    if (byte === Char.Quote) this.string();
    else if (byte === Char.OpenBrace || byte === Char.OpenBracket) {
      kind = JsonKind.Nested;
      this.value(DISCARD, 1);
    } else kind = this.word();
    if (kind === JsonKind.String) this.cell.set(this.text, this.textStart, this.textEnd, true);
    else this.cell.set(this.input, start, this.position, false);
    sink.value(kind, this.cell, this.json.set(this.input, start, this.position, false));
  }

  private word(): JsonKind {
    const end = this.endOfRun(this.position, LITERAL);
    if (isPlainNumber(this.bytes, this.position, end)) {
      this.position = end;
      return JsonKind.Number;
    }
    const word = this.bytes.toString("latin1", this.position, end);
    let kind: JsonKind = JsonKind.Number;
    if (word === "null") kind = JsonKind.Null;
    else if (word === "true" || word === "false") kind = JsonKind.Boolean;
    else if (!NUMBER.test(word) && !NON_FINITE.includes(word)) throw this.unexpected("a value");
    this.position = end;
    return kind;
  }
}
