// Typed values as JSON: dates as ISO text, bytes as code points below 256, dicts as arrays of pairs.
import { formatDouble, nameOfNonFinite, parseNonFinite } from "../../base/doubles.js";
import { normalize } from "../rows/skiff-compiler.js";
import { parse, parseJson } from "../values/build.js";
import { Misfit, stringify } from "../values/emit.js";
import { describeValue, isMap, setKey, type YsonInput } from "../values/value.js";
import { fromTimestamp } from "./dates.js";
import { type AnyType, type Infer, type InferInput, isNullable, type ScalarName, untagged } from "./type.js";

type JsonType = AnyType | { readonly struct: AnyType; readonly types: AnyType["types"] };
type Variant = { kind: string | number; value: unknown };

const NAMED_ESCAPES = new Set('\b\t\n\f\r"\\');
const TIME = /^([+-]\d{6}|\d{4})-\d\d-\d\d(?:T\d\d:\d\d:\d\d(?:\.(\d{1,6}))?Z)?$/;

function bytesToJson(bytes: Buffer): string {
  const escaped = bytes.toString("latin1").replace(/[^ !#-[\]-~]/g, (char) => {
    if (NAMED_ESCAPES.has(char)) return JSON.stringify(char).slice(1, -1);
    return `\\u${char.charCodeAt(0).toString(16).toUpperCase().padStart(4, "0")}`;
  });
  return `"${escaped}"`;
}

function shortestFloat(value: number): number {
  for (let digits = 1; ; digits++) {
    const candidate = Number(value.toPrecision(digits));
    if (Math.fround(candidate) === value) return candidate;
  }
}

function scalarToJson(name: ScalarName, value: unknown): string {
  if (name === "yson") return bytesToJson(Buffer.from(stringify(value as YsonInput)));
  if (name === "string" || name === "bytes") return bytesToJson(Buffer.from(value as string));
  if (value instanceof Date) {
    return `"${value.toISOString().replace(name.startsWith("datetime") ? /\.000/ : /T.*/, "")}"`;
  }
  if (typeof value === "bigint" && name.startsWith("timestamp")) {
    const microseconds = String(((value % 1000n) + 1000n) % 1000n).padStart(3, "0");
    return `"${fromTimestamp(value).toISOString().slice(0, -1)}${microseconds}Z"`;
  }
  if (typeof value === "number" && (name === "float" || name === "double")) {
    if (!Number.isFinite(value)) return `"${nameOfNonFinite(value)}"`;
    return formatDouble(name === "float" && value !== 0 ? shortestFloat(value) : value, ".0");
  }
  return typeof value === "bigint" ? String(value) : JSON.stringify(value);
}

function alternativeOf(type: AnyType, kind: unknown): AnyType | undefined {
  const shape = untagged(type);
  if (shape.kind === "variant_struct") return shape.members.find(({ key }) => key === kind)?.type;
  return shape.kind === "variant_tuple" && typeof kind === "number" ? shape.elements[kind] : undefined;
}

function toJson(type: AnyType, value: unknown): string {
  const shape = untagged(type);
  const items = value as unknown[];
  switch (shape.kind) {
    case "scalar":
      return scalarToJson(shape.name, value);
    case "optional":
      return value === null ? "null" : toJson(shape.item, isNullable(shape.item) ? items[0] : value);
    case "list":
      return `[${items.map((item) => toJson(shape.item, item))}]`;
    case "tuple":
      return `[${shape.elements.map((element, i) => toJson(element, items[i]))}]`;
    case "struct":
      return `{${shape.members.map(({ key, name, type }) => `${JSON.stringify(name)}:${toJson(type, (value as Record<string, unknown>)[key])}`)}}`;
    case "dict":
      return `[${[...(value as Map<unknown, unknown>)].map(([key, item]) => `[${toJson(shape.key, key)},${toJson(shape.value, item)}]`)}]`;
    case "variant_struct":
    case "variant_tuple": {
      const { kind, value: inner } = value as Variant;
      return `[${JSON.stringify(kind)},${toJson(alternativeOf(type, kind) as AnyType, inner)}]`;
    }
    default:
      // A decimal, without the zeros that end its fraction.
      return JSON.stringify((value as string).replace(/(\.\d*[1-9])0+$|\.0+$/, "$1"));
  }
}

function timeFromJson(name: ScalarName, json: unknown, field: string): Date | bigint {
  const match = typeof json === "string" ? TIME.exec(json) : null;
  const time = new Date(match ? match[0].replace(/\.\d+/, "") : Number.NaN);
  // Date turns February 30 into a day of March.
  if (!match || !time.toJSON()?.startsWith(match[0].replace(/(\.\d+)?Z/, ""))) {
    throw new Misfit(`expected ${name} as ISO text, got ${describeValue(json)}`, field);
  }
  const microseconds = BigInt((match[2] ?? "").padEnd(6, "0"));
  if (name.startsWith("timestamp")) return BigInt(+time) * 1000n + microseconds;
  if (microseconds !== 0n) throw new Misfit(`${name} has no fractions of a second`, field);
  return time;
}

function scalarFromJson(name: ScalarName, json: unknown, field: string): unknown {
  if (/^(date|timestamp)/.test(name)) return timeFromJson(name, json, field);
  if (name === "float" || name === "double") {
    return typeof json === "bigint" ? Number(json) : (parseNonFinite(json as string) ?? json);
  }
  if (name !== "string" && name !== "bytes" && name !== "yson") return json;
  if (typeof json !== "string" || /[^\0-\xff]/.test(json)) {
    throw new Misfit(`expected a string of code points up to 255, got ${describeValue(json)}`, field);
  }
  const bytes = Buffer.from(json, "latin1");
  if (name === "yson") return parse(bytes, { exact: true });
  // Bytes that are not text stay bytes, for `normalize` to refuse.
  return name === "string" && Buffer.from(bytes.toString()).equals(bytes) ? bytes.toString() : bytes;
}

/** Converts what has the right outline. The rest passes as it is, and `normalize` says what is wrong with it. */
function fromJson(type: AnyType, json: unknown, field: string): unknown {
  const shape = untagged(type);
  if (shape.kind === "scalar") return scalarFromJson(shape.name, json, field);
  if (shape.kind === "optional") {
    if (json === null) return null;
    const value = fromJson(shape.item, json, field);
    return isNullable(shape.item) ? [value] : value;
  }
  if (shape.kind === "struct" && isMap(json)) {
    const struct = {};
    for (const [name, item] of Object.entries(json)) {
      const member = shape.members.find((candidate) => candidate.name === name);
      const place = field ? `${field}.${name}` : name;
      if (!member) throw new Misfit("the type has no such field", place);
      setKey(struct, member.key, fromJson(member.type, item, place));
    }
    return struct;
  }
  if (!Array.isArray(json)) return json;
  if (shape.kind === "list") return json.map((item) => fromJson(shape.item, item, `${field}[]`));
  if (shape.kind === "tuple" && json.length === shape.elements.length) {
    return json.map((item, i) => fromJson(shape.elements[i], item, `${field}[${i}]`));
  }
  if (shape.kind === "dict" && json.every((pair) => Array.isArray(pair) && pair.length === 2)) {
    const dict = new Map(
      json.map(([key, item]) => [fromJson(shape.key, key, field), fromJson(shape.value, item, `${field}[]`)]),
    );
    if (dict.size < json.length) throw new Misfit("the dict has a key twice", field);
    return dict;
  }
  const alternative = json.length === 2 ? alternativeOf(type, json[0]) : undefined;
  return alternative ? { kind: json[0], value: fromJson(alternative, json[1], field) } : json;
}

function converting<T>(type: JsonType, convert: (type: AnyType) => T): T {
  try {
    return convert("struct" in type ? type.struct : type);
  } catch (error) {
    throw error instanceof Misfit ? error.at("Typed JSON") : error;
  }
}

/** The JSON text of a value of a type, or of a row of a row type. Integers keep all their digits. */
export function toTypedJson<T extends JsonType>(type: T, value: InferInput<T>): string {
  return converting(type, (plain) => toJson(plain, normalize(plain, value)));
}

export function fromTypedJson<T extends JsonType>(type: T, json: string): Infer<T> {
  return converting(type, (plain) => normalize(plain, fromJson(plain, parseJson(json, { plain: true }), "")));
}
