// Checks a composite value in its stored form, which is binary YSON by position:
//
//   list, tuple   [item; ...]            struct    [member; ...]   trailing nullable members may be left out
//   dict          [[key; value]; ...]    variant   [index; value]
//   optional      # or the item; # or [item] if the item may be null itself
import { type Bytes, bytesOf, toText } from "../base/bytes.js";
import { YtError } from "../base/errors.js";
import { describeType, isNullable, type LogicalType, PRIMITIVES } from "../schema/types.js";
import { Char, Marker } from "../yson/syntax.js";
import { checkFloat, integerCheck, type StringCheck, stringCheck, violation } from "./scalar-checks.js";

const TOKEN_NAMES = new Map<number, string>([
  [Marker.String, "string"],
  [Marker.Int64, "int64"],
  [Marker.Uint64, "uint64"],
  [Marker.Double, "double"],
  [Marker.False, "boolean"],
  [Marker.True, "boolean"],
  [Char.Hash, "null"],
  [Char.OpenBracket, "a list"],
  [Char.CloseBracket, "the end of the list"],
  [Char.OpenBrace, "a map"],
  [Char.OpenAngle, "a value with attributes"],
]);

class Cursor {
  source: Bytes = bytesOf(new Uint8Array());
  at = 0;
  end = 0;
  /** The last integer read. */
  low = 0;
  high = 0;
  /** Filled from the inside out as an error unwinds. */
  place = "";

  peek(): number {
    const { bytes } = this.source;
    if (bytes[this.at] === Char.Semicolon) this.at++;
    if (this.at >= this.end) throw violation("the value is cut short");
    return bytes[this.at];
  }

  accept(token: number): boolean {
    if (this.peek() !== token) return false;
    this.at++;
    return true;
  }

  expect(token: number, expected: string): void {
    if (!this.accept(token)) throw this.unexpected(expected);
  }

  close(): void {
    this.expect(Char.CloseBracket, "the end of the list");
  }

  unexpected(expected: string): YtError {
    return violation(`expected ${expected}, got ${TOKEN_NAMES.get(this.peek()) ?? "malformed YSON"}`);
  }

  unsigned(): void {
    let low = 0;
    let high = 0;
    for (let shift = 0, byte = 0x80; byte >= 0x80; shift += 7) {
      byte = this.source.bytes[this.at++];
      const bits = byte & 0x7f;
      if (shift < 32) low |= bits << shift;
      if (shift >= 28) high |= shift === 28 ? bits >> 4 : bits << (shift - 32);
    }
    this.low = low;
    this.high = high;
  }

  signed(): void {
    this.unsigned();
    const sign = -(this.low & 1);
    this.low = ((this.low >>> 1) | (this.high << 31)) ^ sign;
    this.high = (this.high >>> 1) ^ sign;
  }

  /** Passes over a string's length and bytes, and returns where the bytes start. */
  string(): number {
    this.unsigned();
    const start = this.at;
    this.at += this.low >>> 1;
    return start;
  }

  /** Passes over a value that has no attributes of its own. */
  skip(): void {
    let depth = 0;
    do {
      const token = this.peek();
      this.at++;
      if (token === Marker.String) this.string();
      else if (token === Marker.Int64 || token === Marker.Uint64) this.unsigned();
      else if (token === Marker.Double) this.at += 8;
      else if (token === Char.OpenBracket || token === Char.OpenBrace) depth++;
      else if (token === Char.CloseBracket || token === Char.CloseBrace) depth--;
    } while (depth > 0);
  }

  inside(step: string, error: unknown): unknown {
    this.place = step + this.place;
    return error;
  }
}

type Check = (cursor: Cursor) => void;

function scalar(type: Extract<LogicalType, { kind: "primitive" | "decimal" }>): Check {
  const expected = describeType(type);
  const name = type.kind === "decimal" ? "string" : type.name;
  const inRange = integerCheck(name);
  const checkString = stringCheck(type);
  switch (PRIMITIVES[name]) {
    case "null":
      return (cursor) => cursor.expect(Char.Hash, expected);
    case "boolean":
      return (cursor) => {
        if (!cursor.accept(Marker.True)) cursor.expect(Marker.False, expected);
      };
    case "int64":
      return (cursor) => {
        cursor.expect(Marker.Int64, expected);
        cursor.signed();
        inRange?.(cursor.low, cursor.high);
      };
    case "uint64":
      return (cursor) => {
        cursor.expect(Marker.Uint64, expected);
        cursor.unsigned();
        inRange?.(cursor.low, cursor.high);
      };
    case "double":
      return (cursor) => {
        cursor.expect(Marker.Double, expected);
        if (name === "float") checkFloat(cursor.source.view.getFloat64(cursor.at, true));
        cursor.at += 8;
      };
    case "string":
      return (cursor) => {
        cursor.expect(Marker.String, expected);
        const start = cursor.string();
        checkString?.(cursor.source, start, cursor.at);
      };
    case "any":
      return (cursor) => {
        const token = cursor.peek();
        if (token === Char.OpenAngle || token === Char.CloseBracket) throw cursor.unexpected("a plain value");
        cursor.skip();
      };
  }
}

function listOf(item: Check, expected: string): Check {
  return (cursor) => {
    cursor.expect(Char.OpenBracket, expected);
    for (let i = 0; !cursor.accept(Char.CloseBracket); i++) {
      try {
        item(cursor);
      } catch (error) {
        throw cursor.inside(`[${i}]`, error);
      }
    }
  };
}

function named(step: string, type: LogicalType): Check {
  const check = compile(type);
  return (cursor) => {
    try {
      check(cursor);
    } catch (error) {
      throw cursor.inside(step, error);
    }
  };
}

/** The list may end once `required` parts are read. */
function sequence(parts: Check[], expected: string, required = parts.length): Check {
  return (cursor) => {
    cursor.expect(Char.OpenBracket, expected);
    for (let i = 0; i < parts.length && (i < required || cursor.peek() !== Char.CloseBracket); i++)
      parts[i](cursor);
    cursor.close();
  };
}

function variant(alternatives: Check[]): Check {
  return (cursor) => {
    cursor.expect(Char.OpenBracket, "a variant");
    cursor.expect(Marker.Int64, "the index of an alternative");
    cursor.signed();
    if (cursor.high !== 0 || cursor.low >>> 0 >= alternatives.length) {
      throw violation(`the index of the alternative is not from 0 to ${alternatives.length - 1}`);
    }
    alternatives[cursor.low](cursor);
    cursor.close();
  };
}

function compile(type: LogicalType): Check {
  switch (type.kind) {
    case "primitive":
    case "decimal":
      return scalar(type);
    case "tagged":
      return compile(type.item);
    case "optional": {
      const item = compile(type.item);
      const present = isNullable(type.item) ? sequence([item], "null or a list of one item") : item;
      return (cursor) => {
        if (!cursor.accept(Char.Hash)) present(cursor);
      };
    }
    case "list":
      return listOf(compile(type.item), "a list");
    case "dict":
      return listOf(
        sequence([named(".key", type.key), named(".value", type.value)], "a pair"),
        "a list of pairs",
      );
    case "tuple":
    case "variant_tuple": {
      const parts = type.elements.map((element, i) => named(`.${i}`, element));
      return type.kind === "tuple" ? sequence(parts, "a tuple") : variant(parts);
    }
    case "struct":
    case "variant_struct": {
      const parts = type.members.map((member) => named(`.${toText(member.name)}`, member.type));
      if (type.kind === "variant_struct") return variant(parts);
      const required = type.members.findLastIndex((member) => !isNullable(member.type)) + 1;
      return sequence(parts, "a struct", required);
    }
  }
}

/** An error names the place inside the value, as in `at [2].name`. */
export function compositeCheck(type: LogicalType): StringCheck {
  const check = compile(type);
  const cursor = new Cursor();
  return (source, start, end) => {
    cursor.source = source;
    cursor.at = start;
    cursor.end = end;
    try {
      check(cursor);
    } catch (error) {
      const { place } = cursor;
      cursor.place = "";
      throw place === "" ? error : YtError.from(error).at(`at ${place}`, { value_path: place });
    }
  };
}
