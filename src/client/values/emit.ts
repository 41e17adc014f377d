import { ByteSink } from "../../base/byte-sink.js";
import { bytesOf } from "../../base/bytes.js";
import { failure } from "../../base/errors.js";
import { highHalf, INT64_MAX, INT64_MIN, lowHalf, UINT64_MAX } from "../../base/int64.js";
import { YSON_DEPTH_MAX } from "../../base/limits.js";
import { formatTime } from "../../base/time.js";
import type { YsonConsumer } from "../../yson/consumer.js";
import type { Yson } from "../../yson/node.js";
import { buildTree, createYsonWriter, type YsonStyle } from "../../yson/tree.js";
import { appendKey, appendText } from "./text.js";
import { Attributed, Double, describeValue, isMap, Uint64, type YsonInput } from "./value.js";

/** A value that does not fit. `field` grows as the error travels up through the collections around it. */
export class Misfit extends Error {
  constructor(
    problem: string,
    public field = "",
  ) {
    super(problem);
  }

  /** As an error for the user, such as `//tmp/t, row 3, field "a.b": ...`. */
  at(place: string, attributes: Record<string, string | number> = {}): Error {
    if (this.field === "") return failure(`${place}: ${this.message}`, attributes);
    const message = `${place}, field ${JSON.stringify(this.field)}: ${this.message}`;
    return failure(message, { ...attributes, field: this.field });
  }
}

export const LONE_SURROGATE = "the string has a lone surrogate, which UTF-8 cannot hold";
/** An error names a field down to this depth; the way round a circle would fill a screen. */
const NAMED_DEPTH_MAX = 8;
const scratch = new ByteSink();

function emitPair(key: unknown, value: unknown, out: YsonConsumer, depth: number): void {
  if (value === undefined) return;
  scratch.length = 0;
  if (typeof key !== "string" || !appendKey(scratch, key))
    throw new Misfit(`${describeValue(key)} cannot be a key`);
  out.key(scratch, 0, scratch.length);
  try {
    emitValue(value, out, depth + 1);
  } catch (error) {
    if (error instanceof Misfit && depth < NAMED_DEPTH_MAX)
      error.field = error.field ? `${key}.${error.field}` : key;
    throw error;
  }
}

function emitPairs(map: object, out: YsonConsumer, depth: number): void {
  if (map instanceof Map) for (const [key, value] of map) emitPair(key, value, out, depth);
  else for (const key of Object.keys(map)) emitPair(key, (map as Record<string, unknown>)[key], out, depth);
}

function emitMap(map: object, out: YsonConsumer, depth: number): void {
  out.beginMap();
  emitPairs(map, out, depth);
  out.endMap();
}

function emitObject(value: object, out: YsonConsumer, depth: number): void {
  if (depth >= YSON_DEPTH_MAX) throw new Misfit(`nesting is deeper than ${YSON_DEPTH_MAX}, or circular`);
  // Rows are plain objects, so those come first.
  if (Object.getPrototypeOf(value) === Object.prototype && !("toYson" in value)) emitMap(value, out, depth);
  else if (Array.isArray(value)) {
    out.beginList();
    for (const item of value) {
      out.item();
      emitValue(item, out, depth + 1);
    }
    out.endList();
  } else if (value instanceof Uint8Array) out.string(bytesOf(value), 0, value.length);
  else if (value instanceof Uint64) out.uint64(lowHalf(value.value), highHalf(value.value));
  else if (value instanceof Double) out.double(value.valueOf());
  else if (value instanceof Date && !Number.isNaN(+value)) emitValue(formatTime(+value), out);
  else if (value instanceof Attributed) {
    if (value.value instanceof Attributed) throw new Misfit("a value has attributes twice");
    out.beginAttributes();
    emitPairs(value.attributes, out, depth);
    out.endAttributes();
    emitValue(value.value, out, depth + 1);
  } else if ("toYson" in value && typeof value.toYson === "function")
    emitValue(value.toYson(), out, depth + 1);
  else if (value instanceof Map || isMap(value) || !(Symbol.toStringTag in value || value instanceof Date)) {
    emitMap(value, out, depth);
  } else throw new Misfit(`YSON cannot hold ${describeValue(value)}`);
}

/** Sends a JavaScript value as YSON events. Throws a Misfit. */
export function emitValue(value: unknown, out: YsonConsumer, depth = 0): void {
  if (typeof value === "string") {
    scratch.length = 0;
    if (!appendText(scratch, value)) throw new Misfit(LONE_SURROGATE);
    out.string(scratch, 0, scratch.length);
  } else if (typeof value === "number") {
    if (Number.isSafeInteger(value)) out.int64(value | 0, Math.floor(value / 2 ** 32) | 0);
    else out.double(value);
  } else if (typeof value === "bigint") {
    if (value < INT64_MIN || value > UINT64_MAX) throw new Misfit(`${value} does not fit 64 bits`);
    if (value > INT64_MAX) out.uint64(lowHalf(value), highHalf(value));
    else out.int64(lowHalf(value), highHalf(value));
  } else if (typeof value === "boolean") out.boolean(value);
  else if (value === null) out.entity();
  else if (typeof value === "object") emitObject(value, out, depth);
  else throw new Misfit(`YSON cannot hold ${describeValue(value)}`);
}

function emitWhole(value: YsonInput, out: YsonConsumer): void {
  try {
    emitValue(value, out);
  } catch (error) {
    throw error instanceof Misfit ? error.at("Cannot write YSON") : error;
  }
}

/** YSON as bytes; binary unless told otherwise. */
export function encode(value: YsonInput, style: YsonStyle = "binary"): Buffer {
  const out = new ByteSink();
  emitWhole(value, createYsonWriter(out, style));
  return out.content();
}

/** Text YSON, which is pure ASCII. */
export function stringify(value: YsonInput, { pretty = false } = {}): string {
  return encode(value, pretty ? "pretty" : "text").toString("latin1");
}

export function toTree(value: YsonInput): Yson {
  return buildTree((out) => emitWhole(value, out));
}
