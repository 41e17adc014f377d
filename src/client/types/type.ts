import type { SortOrder } from "../ypath.js";

/** The names in `t` that take no arguments. Some share a column type and differ in their JavaScript value. */
export type ScalarName =
  | `${"int" | "uint"}${"" | 8 | 16 | 32 | 64}`
  | (
      | "float"
      | "double"
      | "boolean"
      | "utf8"
      | "string"
      | "bytes"
      | "json"
      | "uuid"
      | "yson"
      | "null"
      | "void"
    )
  | ("date" | "datetime" | "timestamp" | "interval" | "date32" | "datetime64" | "timestamp64" | "interval64");

export interface Member {
  /** The key in JavaScript. */
  key: string;
  /** The name in the table. */
  name: string;
  type: AnyType;
}

export type TypeShape =
  | { kind: "scalar"; name: ScalarName }
  | { kind: "decimal"; precision: number; scale: number }
  | { kind: "optional" | "list"; item: AnyType }
  | { kind: "tagged"; tag: string; item: AnyType }
  | { kind: "struct" | "variant_struct"; members: Member[] }
  | { kind: "tuple" | "variant_tuple"; elements: AnyType[] }
  | { kind: "dict"; key: AnyType; value: AnyType }
  | { kind: "other_columns" };

/** What a type says about the field that has it. */
export interface FieldTraits {
  fallback?: { value: unknown };
  name?: string;
  sortOrder?: SortOrder;
  group?: string;
}

/** An optional of something that may itself be null wraps its value in an array, to tell the two nulls apart. */
type Present<Out, T> = null extends Out ? [T] : T;

/** A type of values that are read as `Out` and may be written as `In`. Made by `t`. */
export class Type<Out, In = Out> {
  /** For the compiler only. */
  declare readonly types: { out: Out; in: In };

  constructor(
    readonly shape: TypeShape,
    readonly traits: FieldTraits = {},
  ) {}

  /** May be null, and may be left out when writing. */
  optional(): Type<Present<Out, Out> | null, Present<Out, In> | null | undefined> {
    return new Type({ kind: "optional", item: new Type(this.shape) }, this.traits);
  }

  /** Used when the field is left out of a written row, or missing from a table that is read. */
  default(value: In): Type<Out, In | undefined> {
    return new Type(this.shape, { ...this.traits, fallback: { value } });
  }

  /** The name of the column or member, if it is not the field's. */
  named(name: string): Type<Out, In> {
    return new Type(this.shape, { ...this.traits, name });
  }

  /** Makes this a key column. */
  key(sortOrder: SortOrder = "ascending"): Type<Out, In> {
    return new Type(this.shape, { ...this.traits, sortOrder });
  }

  /** Columns of one group are stored together in a columnar table. */
  group(group: string): Type<Out, In> {
    return new Type(this.shape, { ...this.traits, group });
  }
}

export interface AnyType {
  readonly types: { out: unknown; in: unknown };
  readonly shape: TypeShape;
  readonly traits: FieldTraits;
}

export type Fields = { readonly [key: string]: AnyType };
type Typed = { readonly types: { out: unknown; in: unknown } };

/** The value that a type or a row type reads. */
export type Infer<T extends Typed> = T["types"]["out"];
/** The value that a type or a row type accepts for writing. */
export type InferInput<T extends Typed> = T["types"]["in"];

type Flat<T> = { [K in keyof T]: T[K] } & {};
type Omittable<F extends Fields> = {
  [K in keyof F]: undefined extends InferInput<F[K]> ? K : never;
}[keyof F];

export type OutputOf<F extends Fields> = { -readonly [K in keyof F]: Infer<F[K]> } & {};
export type InputOf<F extends Fields> = Flat<
  { [K in Exclude<keyof F, Omittable<F>>]: InferInput<F[K]> } & { [K in Omittable<F>]?: InferInput<F[K]> }
>;

export function untagged(type: AnyType): TypeShape {
  return type.shape.kind === "tagged" ? untagged(type.shape.item) : type.shape;
}

export function isNothing(type: AnyType): boolean {
  const shape = untagged(type);
  return shape.kind === "scalar" && (shape.name === "null" || shape.name === "void");
}

export function isNullable(type: AnyType): boolean {
  return untagged(type).kind === "optional" || isNothing(type);
}

/** The type without its outer `optional`, if it has one. */
export function required(type: AnyType): AnyType {
  const shape = untagged(type);
  return shape.kind === "optional" ? shape.item : type;
}

export function optionalOf(item: AnyType): AnyType {
  return new Type({ kind: "optional", item });
}

export function isScalar(type: AnyType, name?: ScalarName): boolean {
  const shape = untagged(type);
  return shape.kind === "scalar" && (name ?? shape.name) === shape.name;
}
