// YSON as JavaScript values. The three classes hold what the language has no word for.
import { failure } from "../../base/errors.js";
import { UINT64_MAX } from "../../base/int64.js";

/** A uint64. It takes part in arithmetic as a number, or as a bigint above 2^53. */
export class Uint64 {
  readonly value: bigint;

  constructor(value: bigint | number) {
    const isWhole = typeof value === "bigint" || Number.isSafeInteger(value);
    if (!isWhole || value < 0 || value > UINT64_MAX) throw failure(`${value} is not a uint64`);
    this.value = BigInt(value);
  }

  valueOf(): number | bigint {
    return narrowed(this.value);
  }

  toString(): string {
    return String(this.value);
  }

  toJSON(): number | string {
    return this.value <= Number.MAX_SAFE_INTEGER ? Number(this.value) : String(this.value);
  }
}

/** A number that stays a double even when it is whole. */
export class Double extends Number {}

export class Attributed<T = YsonValue> {
  constructor(
    readonly value: T,
    readonly attributes: YsonMap,
  ) {}
}

export interface YsonMap {
  [key: string]: YsonValue;
}

/** Integers are numbers up to 2^53 and bigints beyond. A string that is not UTF-8 is a Uint8Array. */
export type YsonValue =
  | null
  | boolean
  | number
  | bigint
  | string
  | Uint8Array
  | Uint64
  | Double
  | Attributed<YsonValue>
  | YsonValue[]
  | YsonMap;

/** What can be written: any YsonValue, Maps, Dates (as ISO text) and objects with `toYson`. */
export type YsonInput = null | boolean | number | bigint | string | object;
export type YsonInputMap = { readonly [key: string]: YsonInput | undefined };

export const uint64 = (value: bigint | number): Uint64 => new Uint64(value);
export const double = (value: number): Double => new Double(value);

export function withAttributes<T>(value: T, attributes: YsonInputMap): Attributed<T> {
  return new Attributed(value, attributes as YsonMap);
}

export function withoutAttributes<T>(node: T | Attributed<T>): T {
  return node instanceof Attributed ? node.value : node;
}

export function attributesOf(node: unknown): YsonMap {
  return node instanceof Attributed ? node.attributes : {};
}

export function isMap(value: unknown): value is YsonMap {
  if (typeof value !== "object" || value === null) return false;
  const prototype = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

export function narrowed(value: bigint): number | bigint {
  return value >= Number.MIN_SAFE_INTEGER && value <= Number.MAX_SAFE_INTEGER ? Number(value) : value;
}

/** Assigns a key that came from outside: `__proto__` must be a key like any other. */
export function setKey<T>(map: Record<string, T>, key: string, value: T): void {
  if (key !== "__proto__") map[key] = value;
  else Object.defineProperty(map, key, { value, enumerable: true, writable: true, configurable: true });
}

export function ownKey<T>(map: Readonly<Record<string, T>>, key: string): T | undefined {
  return Object.hasOwn(map, key) ? map[key] : undefined;
}

/** Later maps win; maps within them merge key by key, and undefined changes nothing. */
export function mergeMaps(...layers: (YsonInputMap | undefined)[]): YsonInputMap {
  const result: Record<string, YsonInput> = {};
  for (const [key, value] of layers.flatMap((layer) => Object.entries(layer ?? {}))) {
    const earlier = ownKey(result, key);
    if (value === undefined) continue;
    setKey(result, key, isMap(earlier) && isMap(value) ? mergeMaps(earlier, value) : value);
  }
  return result;
}

/** A value in a few words, for an error message. */
export function describeValue(value: unknown): string {
  if (typeof value === "string")
    return JSON.stringify(value.length > 40 ? `${value.slice(0, 40)}...` : value);
  if (typeof value === "bigint") return `${value}n`;
  if (typeof value === "function") return "a function";
  if (typeof value !== "object" || value === null) return String(value);
  if (value instanceof Date) return value.toJSON() ?? "an invalid Date";
  if (Array.isArray(value)) return `an array of ${value.length}`;
  return isMap(value) ? "an object" : `an instance of ${value.constructor?.name}`;
}
