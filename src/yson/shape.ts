// Typed readers for parameters, specs and options, which arrive as YSON trees.
import { type ByteString, quote, toText } from "../base/bytes.js";
import { failure, YtError } from "../base/errors.js";
import { type Guid, parseGuid } from "../base/guid.js";
import { parseTime } from "../base/time.js";
import { bare, isUint64, typeOf, type Yson, type YsonMap } from "./node.js";
import { ysonText } from "./tree.js";

export interface Shape<T> {
  /** The type in words, for errors and the reference pages. */
  readonly description: string;
  /** What a missing field reads as. A field without it is required. */
  readonly fallback?: { value: T };
  /** `hint`: accepted, tunes nothing here. `refused`: would change results, and is not built. */
  readonly effect?: "hint" | "refused";
  readonly fields?: Fields;
  /** Of a list or a dictionary. */
  readonly item?: Shape<unknown>;
  read(node: Yson): T;
}

export type Fields = Record<string, Shape<unknown>>;
export type ValueOf<S> = S extends Shape<infer T> ? T : never;
export type ValuesOf<F extends Fields> = { [K in keyof F]: ValueOf<F[K]> };

const SHOWN_BYTES_MAX = 60;

export function mismatch(expected: string, node: Yson): YtError {
  const text = ysonText(bare(node));
  const shown = text.length > SHOWN_BYTES_MAX ? `${text.slice(0, SHOWN_BYTES_MAX)}...` : text;
  return failure(`expected ${expected}, got ${typeOf(node)} ${shown}`);
}

/** A shape from a function that returns undefined for a value that does not fit. */
export function shape<T>(description: string, convert: (node: Yson) => T | undefined): Shape<T> {
  return {
    description,
    read(node) {
      const value = convert(node);
      if (value === undefined) throw mismatch(description, node);
      return value;
    },
  };
}

/** Reads a value, naming `place` in any error. */
export function readAt<T>(place: string, valueShape: Shape<T>, node: Yson): T {
  try {
    return valueShape.read(node);
  } catch (error) {
    throw YtError.from(error).at(place);
  }
}

function stringOf(node: Yson): ByteString | undefined {
  const value = bare(node);
  return typeof value === "string" ? value : undefined;
}

function integerOf(node: Yson): bigint | undefined {
  const value = bare(node);
  if (isUint64(value)) return value.uint64;
  if (typeof value === "number" && Number.isSafeInteger(value)) return BigInt(value);
  return typeof value === "bigint" ? value : undefined;
}

export const anything: Shape<Yson> = { description: "any value", read: (node) => node };

export const string: Shape<ByteString> = shape("a string", stringOf);

export const bigInteger: Shape<bigint> = shape("an integer", integerOf);

/** Values past 2^53 are rounded: use it for counts and sizes, never for user data. */
export function integer(least = Number.NEGATIVE_INFINITY, most = Number.POSITIVE_INFINITY): Shape<number> {
  let description = "an integer";
  if (Number.isFinite(most)) description += ` from ${least} to ${most}`;
  else if (Number.isFinite(least)) description += ` of at least ${least}`;
  return shape(description, (node) => {
    const value = integerOf(node);
    return value !== undefined && value >= least && value <= most ? Number(value) : undefined;
  });
}

export const double: Shape<number> = shape("a number", (node) => {
  const value = integerOf(node) ?? bare(node);
  return typeof value === "number" || typeof value === "bigint" ? Number(value) : undefined;
});

export const boolean: Shape<boolean> = shape("a boolean", (node) => {
  const value = integerOf(node) ?? bare(node);
  if (value === true || value === "true" || value === 1n) return true;
  return value === false || value === "false" || value === 0n ? false : undefined;
});

const MS_PER_UNIT: Record<string, number> = { us: 0.001, ms: 1, s: 1e3, m: 6e4, h: 36e5, d: 864e5 };

/** In milliseconds. */
export const duration: Shape<number> = shape("a duration", (node) => {
  const spelled = /^(\d+(?:\.\d+)?)(us|ms|s|m|h|d)$/.exec(stringOf(node) ?? "");
  if (spelled) return Number(spelled[1]) * MS_PER_UNIT[spelled[2]];
  const value = integerOf(node) ?? bare(node);
  return (typeof value === "bigint" || typeof value === "number") && value >= 0 ? Number(value) : undefined;
});

/** As in YTsaurus, its size tells whether a number counts milliseconds, microseconds or nanoseconds. */
const TIME_UNITS = [
  { below: 2 ** 42, perMs: 1 },
  { below: 2 ** 52, perMs: 1e3 },
  { below: 2 ** 62, perMs: 1e6 },
];

/** In milliseconds since the epoch. */
export const instant: Shape<number> = shape("a time", (node) => {
  const value = integerOf(node) ?? bare(node);
  if (typeof value === "string") return parseTime(value);
  if (typeof value !== "bigint" && typeof value !== "number") return undefined;
  const unit = TIME_UNITS.find(({ below }) => value >= 0 && value < below);
  return unit && Math.floor(Number(value) / unit.perMs);
});

export const guid: Shape<Guid> = shape("a GUID", (node) => parseGuid(stringOf(node) ?? ""));

export const map: Shape<YsonMap> = shape("a map", (node) => {
  const value = bare(node);
  return value instanceof Map ? value : undefined;
});

export function oneOf<const T extends string>(...names: readonly T[]): Shape<T> {
  return shape(`one of ${names.join(", ")}`, (node) => names.find((name) => name === bare(node)));
}

export function listOf<T>(item: Shape<T>): Shape<T[]> {
  const list = shape(`a list, each item ${item.description}`, (node) => {
    const value = bare(node);
    return Array.isArray(value) ? value.map((each, i) => readAt(`item ${i}`, item, each)) : undefined;
  });
  return { ...list, item };
}

export function dictionaryOf<T>(item: Shape<T>): Shape<Map<ByteString, T>> {
  return {
    description: `a map, each value ${item.description}`,
    item,
    read: (node) => new Map([...map.read(node)].map(([key, each]) => [key, readAt(quote(key), item, each)])),
  };
}

/** The field may be missing or the entity. */
export function withDefault<T, const D = T>(inner: Shape<T>, value: T | D): Shape<T | D> {
  return { ...inner, fallback: { value }, read: (node) => (node === null ? value : inner.read(node)) };
}

export function optional<T>(inner: Shape<T>): Shape<T | undefined> {
  return withDefault(inner, undefined);
}

/** A boolean that is false unless given. */
export const flag: Shape<boolean> = withDefault(boolean, false);

export function mapped<T, U>(inner: Shape<T>, convert: (value: T) => U): Shape<U> {
  const { description, fields, item } = inner;
  return { description, fields, item, read: (node) => convert(inner.read(node)) };
}

/** An option that only tunes YTsaurus and cannot change a result. */
export const hint: Shape<undefined> = {
  description: "any value",
  effect: "hint",
  fallback: { value: undefined },
  read: () => undefined,
};

/** An option that would change results and is not built. Only the values that mean "off" pass. */
export function refused(...off: Yson[]): Shape<undefined> {
  const passing = [null, false, [], new Map(), ...off].map(ysonText);
  return {
    ...hint,
    effect: "refused",
    read(node) {
      if (!passing.includes(ysonText(node))) throw failure("tsaurus does not support this option");
      return undefined;
    },
  };
}

interface FieldList {
  entries: { name: string; field: Shape<unknown>; isRequired: boolean }[];
  defaults: Record<string, unknown>;
}

/** Most fields of a request are missing, and a copy of all defaults is quicker than a store for each. */
const fieldLists = new WeakMap<Fields, FieldList>();

function listed(fields: Fields): FieldList {
  let list = fieldLists.get(fields);
  if (!list) {
    const entries = Object.entries(fields).map(([name, field]) => ({
      name,
      field,
      isRequired: !field.fallback,
    }));
    const defaults = Object.fromEntries(entries.map(({ name, field }) => [name, field.fallback?.value]));
    list = { entries, defaults };
    fieldLists.set(fields, list);
  }
  return list;
}

export function readFields<F extends Fields>(fields: F, values: YsonMap, noun: string): ValuesOf<F> {
  const { entries, defaults } = listed(fields);
  const result = { ...defaults };
  for (const { name, field, isRequired } of entries) {
    const node = values.get(name);
    if (node !== undefined) result[name] = readAt(`Bad ${noun} "${name}"`, field, node);
    else if (isRequired) throw failure(`Missing required ${noun} "${name}"`);
  }
  return result as ValuesOf<F>;
}

/** A map with known fields. Other keys are left to `unrecognized`. */
export function struct<F extends Fields>(fields: F): Shape<ValuesOf<F>> {
  return { description: "a map", fields, read: (node) => readFields(fields, map.read(node), "field") };
}

/** A struct whose fields all have defaults, so that it may itself be missing. */
export function section<F extends Fields>(fields: F): Shape<ValuesOf<F>> {
  const inner = struct(fields);
  return withDefault(inner, inner.read(new Map()));
}

/** The part of a map that no field reads, nested as it came. */
export function unrecognized(fields: Fields, values: YsonMap): YsonMap {
  const rest: YsonMap = new Map();
  for (const [key, node] of values) {
    if (!Object.hasOwn(fields, key)) {
      rest.set(key, node);
      continue;
    }
    const innerFields = fields[key].fields;
    const value = bare(node);
    const innerRest = innerFields && value instanceof Map ? unrecognized(innerFields, value) : undefined;
    if (innerRest?.size) rest.set(key, innerRest);
  }
  return rest;
}

/** A string decoded as UTF-8, for what is handed to the operating system. */
export const text: Shape<string> = mapped(string, toText);
