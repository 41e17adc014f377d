import { failure } from "../../base/errors.js";
import { DECIMAL_PRECISION_MAX } from "../../schema/decimal.js";
import {
  describeValue,
  type YsonInput,
  type YsonInputMap,
  type YsonMap,
  type YsonValue,
} from "../values/value.js";
import {
  type AnyType,
  type Fields,
  type Infer,
  type InferInput,
  type InputOf,
  type Member,
  type OutputOf,
  type ScalarName,
  Type,
} from "./type.js";

type Elements = readonly AnyType[];
type Index<K> = K extends `${infer N extends number}` ? N : K;
type Alternative<T, Side extends "out" | "in"> = {
  [K in keyof T]: T[K] extends AnyType
    ? { kind: T extends Elements ? Index<K> : K; value: T[K]["types"][Side] }
    : never;
}[T extends Elements ? number & keyof T : keyof T];

function checked<T extends AnyType>(type: T, place: string, isColumn = false): T {
  if (!(type instanceof Type)) throw failure(`${place} must be a type from t, not ${describeValue(type)}`);
  if (type.shape.kind === "other_columns" && !isColumn) throw failure(`${place} cannot be t.otherColumns`);
  return type;
}

export function membersOf(fields: Fields, areColumns = false): Member[] {
  const names = new Set<string>();
  return Object.entries(fields).map(([key, type]) => {
    const name = checked(type, `Field ${JSON.stringify(key)}`, areColumns).traits.name ?? key;
    if (name === "" || names.has(name))
      throw failure(`The name ${JSON.stringify(name)} is empty or used twice`);
    names.add(name);
    return { key, name, type };
  });
}

const scalar = <Out, In = Out>(name: ScalarName): Type<Out, In> => new Type({ kind: "scalar", name });
const elementsOf = (types: Elements): AnyType[] => types.map((type) => checked(type, "An element"));

/** The types of columns. */
export const t = {
  /** An int64 as a number. A value beyond 2^53 is an error, never rounded. */
  int: scalar<number>("int"),
  int8: scalar<number>("int8"),
  int16: scalar<number>("int16"),
  int32: scalar<number>("int32"),
  int64: scalar<bigint, bigint | number>("int64"),
  /** A uint64 as a number. */
  uint: scalar<number>("uint"),
  uint8: scalar<number>("uint8"),
  uint16: scalar<number>("uint16"),
  uint32: scalar<number>("uint32"),
  uint64: scalar<bigint, bigint | number>("uint64"),
  float: scalar<number>("float"),
  double: scalar<number>("double"),
  boolean: scalar<boolean>("boolean"),
  utf8: scalar<string>("utf8"),
  /** A `string` column that holds text. */
  string: scalar<string>("string"),
  /** A `string` column as it is. */
  bytes: scalar<Uint8Array, Uint8Array | string>("bytes"),
  /** The text of a JSON document. */
  json: scalar<string>("json"),
  uuid: scalar<string>("uuid"),
  /** Midnight UTC. */
  date: scalar<Date>("date"),
  /** Whole seconds. */
  datetime: scalar<Date>("datetime"),
  /** Microseconds since the epoch, which a Date is too coarse for. */
  timestamp: scalar<bigint, bigint | Date>("timestamp"),
  /** Microseconds. */
  interval: scalar<bigint, bigint | number>("interval"),
  date32: scalar<Date>("date32"),
  datetime64: scalar<Date>("datetime64"),
  timestamp64: scalar<bigint, bigint | Date>("timestamp64"),
  interval64: scalar<bigint, bigint | number>("interval64"),
  /** Any value, null included. As a column it is always optional. */
  yson: new Type<YsonValue, YsonInput | undefined>({ kind: "optional", item: scalar("yson") }),
  /** What `t.yson` is the optional of. A table takes it only inside an optional. */
  requiredYson: scalar<YsonValue, YsonInput>("yson"),
  null: scalar<null, null | undefined>("null"),
  void: scalar<null, null | undefined>("void"),
  /** The field that holds all the columns that the row type does not name. */
  otherColumns: new Type<YsonMap, YsonInputMap | undefined>({ kind: "other_columns" }),

  /** Decimal text, which is read with all `scale` digits, or "nan", "inf" and "-inf". */
  decimal(precision: number, scale: number): Type<string> {
    const isWhole = Number.isInteger(precision) && Number.isInteger(scale);
    if (!isWhole || precision < 1 || precision > DECIMAL_PRECISION_MAX || scale < 0 || scale > precision) {
      throw failure(`A decimal has a precision of 1 to ${DECIMAL_PRECISION_MAX} and a scale of 0 to that`);
    }
    return new Type({ kind: "decimal", precision, scale });
  },

  list<T extends AnyType>(item: T): Type<Infer<T>[], readonly InferInput<T>[]> {
    return new Type({ kind: "list", item: checked(item, "An item") });
  },

  struct<F extends Fields>(fields: F): Type<OutputOf<F>, InputOf<F>> {
    return new Type({ kind: "struct", members: membersOf(fields) });
  },

  tuple<T extends Elements>(
    ...elements: T
  ): Type<{ [K in keyof T]: Infer<T[K]> }, { readonly [K in keyof T]: InferInput<T[K]> }> {
    return new Type({ kind: "tuple", elements: elementsOf(elements) });
  },

  dict<K extends AnyType, V extends AnyType>(
    key: K,
    value: V,
  ): Type<Map<Infer<K>, Infer<V>>, ReadonlyMap<InferInput<K>, InferInput<V>>> {
    return new Type({ kind: "dict", key: checked(key, "A key"), value: checked(value, "A value") });
  },

  /** One of several: `{ kind, value }`, where `kind` is a name, or an index if the alternatives are an array. */
  variant<const T extends Fields | Elements>(of: T): Type<Alternative<T, "out">, Alternative<T, "in">> {
    if (Array.isArray(of)) return new Type({ kind: "variant_tuple", elements: elementsOf(of) });
    return new Type({ kind: "variant_struct", members: membersOf(of as Fields) });
  },

  tagged<T extends AnyType>(tag: string, item: T): Type<Infer<T>, InferInput<T>> {
    return new Type({ kind: "tagged", tag, item: checked(item, "An item") });
  },
};
