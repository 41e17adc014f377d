// Checks values and writes them as Skiff; compiled row writers are made of these calls.
import type { ByteSink } from "../../base/byte-sink.js";
import { fromText } from "../../base/bytes.js";
import { decimalBytes, textToScaled } from "../../schema/decimal.js";
import { BinaryYsonWriter } from "../../yson/binary-writer.js";
import { emitValue, LONE_SURROGATE, Misfit } from "../values/emit.js";
import { appendText } from "../values/text.js";
import { describeValue, isMap } from "../values/value.js";
import { uuidFromText } from "./uuid.js";

const TWO_32 = 2 ** 32;

export class SkiffWriter {
  constructor(readonly out: ByteSink) {}

  expected(what: string, value: unknown, field: string): never {
    throw new Misfit(
      value === undefined
        ? `it is missing; expected ${what}`
        : `expected ${what}, got ${describeValue(value)}`,
      field,
    );
  }

  unknownField(key: string, field: string): never {
    throw new Misfit("the type has no such field", field ? `${field}.${key}` : key);
  }

  boolean(value: unknown, field: string): void {
    if (typeof value !== "boolean") this.expected("a boolean", value, field);
    this.out.byte(value ? 1 : 0);
  }

  integer(value: unknown, min: number, max: number, field: string): void {
    if (typeof value !== "number" || !Number.isInteger(value) || value < min || value > max) {
      this.expected(`a whole number from ${min} to ${max}`, value, field);
    }
    const { out } = this;
    out.reserve(8);
    out.view.setInt32(out.length, value | 0, true);
    out.view.setInt32(out.length + 4, Math.floor(value / TWO_32), true);
    out.length += 8;
  }

  bigint(value: unknown, min: bigint, max: bigint, field: string): void {
    const exact = Number.isSafeInteger(value) ? BigInt(value as number) : value;
    if (typeof exact !== "bigint" || exact < min || exact > max)
      this.expected(`a bigint from ${min} to ${max}`, value, field);
    const { out } = this;
    out.reserve(8);
    out.view.setBigUint64(out.length, exact, true);
    out.length += 8;
  }

  double(value: unknown, field: string): void {
    if (typeof value !== "number") this.expected("a number", value, field);
    this.out.double(value);
  }

  float(value: unknown, field: string): void {
    if (typeof value !== "number" || Number.isFinite(value) !== Number.isFinite(Math.fround(value))) {
      this.expected("a number in the range of a float", value, field);
    }
    this.out.double(Math.fround(value));
  }

  /** The number of days or seconds in a Date. */
  units(value: unknown, unitMs: number, min: number, max: number, field: string): number {
    const count = value instanceof Date ? value.getTime() / unitMs : Number.NaN;
    if (Number.isInteger(count) && count >= min && count <= max) return count;
    const [from, to] = [min, max].map((bound) => new Date(bound * unitMs).getUTCFullYear());
    return this.expected(
      `a Date ${unitMs === 1000 ? "of whole seconds" : "at midnight UTC"} in the years ${from} to ${to}`,
      value,
      field,
    );
  }

  timestamp(value: unknown, min: bigint, max: bigint, field: string): void {
    // A number is refused: it would most likely be milliseconds.
    if (value instanceof Date && !Number.isNaN(+value)) this.bigint(BigInt(+value) * 1000n, min, max, field);
    else if (typeof value === "bigint") this.bigint(value, min, max, field);
    else this.expected("a Date, or microseconds as a bigint", value, field);
  }

  text(value: unknown, field: string): void {
    if (typeof value !== "string") this.expected("a string", value, field);
    const start = this.beginString();
    if (!appendText(this.out, value)) throw new Misfit(LONE_SURROGATE, field);
    this.endString(start);
  }

  json(value: unknown, field: string): void {
    this.text(value, field);
    try {
      JSON.parse(value as string);
    } catch {
      this.expected("the text of a JSON document", value, field);
    }
  }

  bytes(value: unknown, field: string): void {
    if (typeof value === "string") this.text(value, field);
    else if (value instanceof Uint8Array) {
      this.out.uint32(value.length);
      this.out.append(value);
    } else this.expected("a Uint8Array or a string", value, field);
  }

  uuid(value: unknown, field: string): void {
    this.bytes(uuidFromText(value) ?? this.expected("a UUID as text", value, field), field);
  }

  decimal(value: unknown, precision: number, scale: number, field: string): void {
    if (typeof value !== "string") this.expected("a decimal as text", value, field);
    let scaled: bigint;
    try {
      scaled = textToScaled(fromText(value), { precision, scale });
    } catch (error) {
      throw new Misfit((error as Error).message, field);
    }
    const size = decimalBytes(precision);
    this.out.append(
      Buffer.from(
        BigInt.asUintN(8 * size, scaled)
          .toString(16)
          .padStart(2 * size, "0"),
        "hex",
      ).reverse(),
    );
  }

  yson(value: unknown, field: string): void {
    const start = this.beginString();
    try {
      emitValue(value, new BinaryYsonWriter(this.out));
    } catch (error) {
      if (error instanceof Misfit) error.field = error.field ? `${field}.${error.field}` : field;
      throw error;
    }
    this.endString(start);
  }

  otherColumns(value: unknown, named: readonly string[], field: string): void {
    const columns = value ?? {};
    if (!isMap(columns)) this.expected("an object", value, field);
    const repeated = named.find((name) => Object.hasOwn(columns, name));
    if (repeated !== undefined)
      throw new Misfit("this column has a field of its own", `${field}.${repeated}`);
    this.yson(columns, field);
  }

  private beginString(): number {
    this.out.reserve(4);
    this.out.length += 4;
    return this.out.length;
  }

  private endString(start: number): void {
    this.out.view.setUint32(start - 4, this.out.length - start, true);
  }
}
