// One cell of text, and the words that have a meaning in it.
import { ByteSink } from "../../base/byte-sink.js";
import { type ByteString, type Bytes, byteClass, toBuffer } from "../../base/bytes.js";

/** Reused from one cell to the next; its bytes are borrowed. */
export class Cell {
  source: Bytes = new ByteSink(0);
  start = 0;
  end = 0;
  isQuoted = false;

  set(source: Bytes, start: number, end: number, isQuoted: boolean): this {
    this.source = source;
    this.start = start;
    this.end = end;
    this.isQuoted = isQuoted;
    return this;
  }

  /** Drops spaces, tabs and no-break spaces at both ends, and tells whether anything is left. */
  trim(): boolean {
    const { bytes } = this.source;
    let { start, end } = this;
    while (start < end) {
      const byte = bytes[start];
      if (byte === 0x20 || byte === 0x09) start++;
      else if (byte === 0xc2 && bytes[start + 1] === 0xa0) start += 2;
      else break;
    }
    while (start < end) {
      const byte = bytes[end - 1];
      if (byte === 0x20 || byte === 0x09) end--;
      else if (byte === 0xa0 && bytes[end - 2] === 0xc2) end -= 2;
      else break;
    }
    this.start = start;
    this.end = end;
    return start < end;
  }

  text(): ByteString {
    return this.source.bytes.toString("latin1", this.start, this.end);
  }

  /** "true" or "false", in any case. */
  boolean(): boolean | undefined {
    const length = this.end - this.start;
    if (length !== 4 && length !== 5) return undefined;
    const word = this.source.view.getInt32(this.start) | 0x20202020;
    if (length === 4) return word === 0x74727565 ? true : undefined;
    return word === 0x66616c73 && (this.source.bytes[this.start + 4] | 0x20) === 0x65 ? false : undefined;
  }
}

/** A few words that a cell is compared with, without making a string of it. */
export class Words {
  private readonly words: Buffer[];

  constructor(words: readonly ByteString[]) {
    this.words = words.map(toBuffer);
  }

  has({ source: { bytes }, start, end }: Cell): boolean {
    for (const word of this.words) {
      if (word.length !== end - start) continue;
      let same = 0;
      while (same < word.length && word[same] === bytes[start + same]) same++;
      if (same === word.length) return true;
    }
    return false;
  }
}

/** Null among numbers, dates and booleans. Among other text they are text: NA is also Namibia. */
export const MISSING_VALUES = new Words([
  "NA",
  "N/A",
  "n/a",
  "#N/A",
  "NULL",
  "null",
  "None",
  "\\N",
  "#DIV/0!",
  "#VALUE!",
  "#REF!",
  "#NUM!",
  "#NAME?",
]);

export const APOSTROPHE = 0x27;
const FORMULA_START = byteClass((char) => "=+-@\t\r".includes(char));

/**
 * Whether a spreadsheet would run the text, or would after its leading apostrophes. Such text is
 * exported with one apostrophe more and imported with one less, which gives back any text.
 */
export function isFormulaLike(bytes: Buffer, start: number, end: number): boolean {
  while (start < end && bytes[start] === APOSTROPHE) start++;
  return start < end && FORMULA_START[bytes[start]] === 1;
}

export function hasFormulaGuard({ source: { bytes }, start, end }: Cell): boolean {
  return bytes[start] === APOSTROPHE && isFormulaLike(bytes, start, end);
}
