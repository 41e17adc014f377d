// Arrow's types (Schema.fbs), and ours for each of them.
import { type ByteString, quote } from "../../base/bytes.js";
import { failure } from "../../base/errors.js";
import { COLUMNS_MAX } from "../../base/limits.js";
import {
  isNullable,
  type LogicalType,
  optionalOf,
  type PrimitiveName,
  primitive,
} from "../../schema/types.js";
import type { FlatTable } from "./flatbuffers.js";

export const Kind = {
  Null: 1,
  Int: 2,
  Float: 3,
  Binary: 4,
  Utf8: 5,
  Bool: 6,
  Decimal: 7,
  Date: 8,
  Time: 9,
  Timestamp: 10,
  Interval: 11,
  List: 12,
  Struct: 13,
  Union: 14,
  FixedSizeBinary: 15,
  FixedSizeList: 16,
  Map: 17,
  Duration: 18,
  LargeBinary: 19,
  LargeUtf8: 20,
  LargeList: 21,
  RunEndEncoded: 22,
  BinaryView: 23,
  Utf8View: 24,
  ListView: 25,
  LargeListView: 26,
} as const;

export const Header = { Schema: 1, DictionaryBatch: 2, RecordBatch: 3 } as const;
export const FILE_MAGIC = "ARROW1";
export const CONTINUATION = 0xffffffff;
/** YTsaurus marks binary fields that hold YSON this way. */
export const YSON_MARK = ["YtType", "yson"] as const;

export const DAY_NANOSECONDS = 86_400_000_000_000n;
/** By Arrow's TimeUnit. */
const UNIT_NANOSECONDS = [1_000_000_000n, 1_000_000n, 1000n, 1n];
const UNSUPPORTED: number[] = [
  Kind.Interval,
  Kind.Union,
  Kind.RunEndEncoded,
  Kind.ListView,
  Kind.LargeListView,
];
const LIMITS = { depth: 64, fields: 4 * COLUMNS_MAX };

export interface Field {
  name: ByteString;
  kind: number;
  isNullable: boolean;
  holdsYson: boolean;
  /** The bytes of a value of fixed size or of an offset; the items of a list of fixed size. */
  width: number;
  isSigned: boolean;
  precision: number;
  scale: number;
  /** Of a date, a time or a duration. */
  unitNanoseconds?: bigint;
  children: Field[];
  dictionary?: { id: number; indices: Field };
}

export function kindName(kind: number): string {
  return Object.entries(Kind).find(([, code]) => code === kind)?.[0] ?? `number ${kind}`;
}

export function isText({ kind }: Field): boolean {
  return kind === Kind.Utf8 || kind === Kind.LargeUtf8 || kind === Kind.Utf8View;
}

export function metadataOf(pairs: FlatTable[]): Map<ByteString, ByteString> {
  return new Map(pairs.map((pair) => [pair.string(0), pair.string(1)]));
}

/** Undefined where the details make no sense. */
function detailsOf(kind: number, type: FlatTable | undefined): Partial<Field> | undefined {
  const integer = (field: number, size: 1 | 2 | 4, fallback = 0): number =>
    type?.integer(field, size, fallback) ?? fallback;
  const sized = (width: number, allowed: number[], rest = {}) =>
    allowed.includes(width) ? { width, ...rest } : undefined;
  const timed = (width: number, unitNanoseconds?: bigint) =>
    unitNanoseconds ? sized(width, [4, 8], { unitNanoseconds }) : undefined;
  switch (kind) {
    case Kind.Int:
      return sized(integer(0, 4) / 8, [1, 2, 4, 8], { isSigned: integer(1, 1) !== 0 });
    case Kind.Float:
      return sized(2 ** (1 + integer(0, 2)), [2, 4, 8]);
    case Kind.Decimal:
      return Math.abs(integer(1, 4)) > 76
        ? undefined
        : sized(integer(2, 4, 128) / 8, [4, 8, 16, 32], { precision: integer(0, 4), scale: integer(1, 4) });
    case Kind.Date:
      return integer(0, 2, 1) === 0 ? timed(4, DAY_NANOSECONDS) : timed(8, UNIT_NANOSECONDS[1]);
    case Kind.Time:
      return timed(integer(1, 4, 32) / 8, UNIT_NANOSECONDS[integer(0, 2, 1)]);
    case Kind.Timestamp:
    case Kind.Duration:
      return timed(8, UNIT_NANOSECONDS[integer(0, 2, kind === Kind.Duration ? 1 : 0)]);
    case Kind.FixedSizeBinary:
    case Kind.FixedSizeList:
      return integer(0, 4) < 0 ? undefined : { width: integer(0, 4) };
    case Kind.LargeBinary:
    case Kind.LargeUtf8:
    case Kind.LargeList:
      return { width: 8 };
    default:
      return kind >= Kind.Null && kind <= Kind.Utf8View && !UNSUPPORTED.includes(kind) ? {} : undefined;
  }
}

function hasRightChildren({ kind, children }: Field): boolean {
  if (kind === Kind.Struct) return true;
  if (kind === Kind.Map)
    return children.length === 1 && children[0].kind === Kind.Struct && children[0].children.length === 2;
  return (
    children.length === (kind === Kind.List || kind === Kind.LargeList || kind === Kind.FixedSizeList ? 1 : 0)
  );
}

export function readFields(tables: FlatTable[], depth = 0, budget = { fields: LIMITS.fields }): Field[] {
  budget.fields -= tables.length;
  if (depth > LIMITS.depth || budget.fields < 0)
    throw failure("the Arrow schema is too deep or has too many fields");
  return tables.map((table) => {
    const name = table.string(0);
    const typed = (kind: number, type: FlatTable | undefined, children: Field[]): Field => {
      const details = detailsOf(kind, type);
      const isNullable = table.integer(1, 1) !== 0;
      const holdsYson = metadataOf(table.tables(6)).get(YSON_MARK[0]) === YSON_MARK[1];
      const field = {
        name,
        kind,
        isNullable,
        holdsYson,
        width: 4,
        isSigned: true,
        precision: 0,
        scale: 0,
        children,
        ...details,
      };
      if (!details || !hasRightChildren(field))
        throw failure(`field ${quote(name)} has an Arrow type that cannot be read: ${kindName(kind)}`);
      return field;
    };
    const field = typed(table.integer(2, 1), table.table(3), readFields(table.tables(5), depth + 1, budget));
    const encoding = table.table(4);
    if (encoding) {
      const indexType = encoding.table(1);
      const indices = indexType
        ? typed(Kind.Int, indexType, [])
        : { ...field, kind: Kind.Int, width: 4, isSigned: true, children: [] };
      field.dictionary = { id: encoding.integer(0, 8), indices };
    }
    return field;
  });
}

function valueTypeOf(field: Field): LogicalType {
  const { kind, width, precision, scale, children } = field;
  switch (kind) {
    case Kind.Null:
      return primitive("null");
    case Kind.Int:
      return primitive(`${field.isSigned ? "" : "u"}int${width * 8}` as PrimitiveName);
    case Kind.Float:
      return primitive(width === 8 ? "double" : "float");
    case Kind.Bool:
      return primitive("boolean");
    case Kind.Decimal:
      return {
        kind: "decimal",
        precision: Math.max(precision - Math.min(scale, 0), scale),
        scale: Math.max(scale, 0),
      };
    case Kind.Date:
      return primitive("date32");
    case Kind.Timestamp:
      return primitive(field.unitNanoseconds === UNIT_NANOSECONDS[0] ? "datetime64" : "timestamp64");
    case Kind.Duration:
      return primitive("interval64");
    case Kind.List:
    case Kind.LargeList:
    case Kind.FixedSizeList:
      return { kind: "list", item: typeOfField(children[0]) };
    case Kind.Struct:
      return {
        kind: "struct",
        members: children.map((child) => ({ name: child.name, type: typeOfField(child) })),
      };
    case Kind.Map: {
      const [key, value] = children[0].children.map(typeOfField);
      return { kind: "dict", key, value };
    }
    default:
      if (field.holdsYson) return primitive("any");
      return primitive(isText(field) || kind === Kind.Time ? "utf8" : "string");
  }
}

export function typeOfField(field: Field): LogicalType {
  const type = valueTypeOf(field);
  return (field.isNullable || field.holdsYson) && !isNullable(type) ? optionalOf(type) : type;
}
