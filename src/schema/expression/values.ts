import type { ByteString } from "../../base/bytes.js";
import type { PhysicalType } from "../types.js";

/** Types are static, so both kinds of integer are a plain bigint. An `any` is its binary YSON. */
export type Value = null | boolean | bigint | number | ByteString;

export interface Literal {
  type: PhysicalType;
  value: Value;
}

export type Evaluate = (row: readonly Value[]) => Value;

/** An expression whose types are checked. Any type admits null. */
export interface Typed {
  type: PhysicalType;
  evaluate: Evaluate;
  /** A literal may take another numeric type, to fit what it stands beside. */
  isLiteral?: boolean;
}

export const INTEGERS: readonly PhysicalType[] = ["int64", "uint64"];
export const NUMBERS: readonly PhysicalType[] = [...INTEGERS, "double"];
export const SCALARS: readonly PhysicalType[] = [...NUMBERS, "boolean", "string"];

export function wrapInteger(type: PhysicalType, value: bigint): bigint {
  return type === "int64" ? BigInt.asIntN(64, value) : BigInt.asUintN(64, value);
}

/** Two values of one scalar type, in key order: null is least and NaN greatest. */
export function compareValues(a: Value, b: Value): number {
  if (a === null || b === null) return Number(a !== null) - Number(b !== null);
  if (a < b) return -1;
  return a > b ? 1 : Number(Number.isNaN(a)) - Number(Number.isNaN(b));
}
