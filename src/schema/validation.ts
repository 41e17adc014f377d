// The rules that YTsaurus sets for a schema, beyond its syntax.
import { isUtf8 } from "node:buffer";
import { type ByteString, quote, toBuffer } from "../base/bytes.js";
import { sum } from "../base/collections.js";
import { failure, YtError } from "../base/errors.js";
import { COLUMN_NAME_BYTES_MAX, COLUMNS_MAX, KEY_COLUMNS_MAX, KiB } from "../base/limits.js";
import { compileComputedColumns } from "./computed-columns.js";
import type { Column, TableSchema } from "./table-schema.js";
import { describeType, isPlain, type LogicalType, type PrimitiveName } from "./types.js";

const TYPE_DEPTH_MAX = 32;
const COMPLEXITY_LIMIT = COLUMNS_MAX;
/** The primary lock, which the key takes, is one of them. */
const LOCKS_MAX = 32;
/** Expressions are checked on the main thread. */
const EXPRESSIONS_BYTES_MAX = 256 * KiB;

const NUMBERS: PrimitiveName[] = ["int64", "uint64", "double"];
const AGGREGATES = new Map<string, PrimitiveName[]>([
  ["sum", NUMBERS],
  ["min", [...NUMBERS, "boolean", "string"]],
  ["max", [...NUMBERS, "boolean", "string"]],
  ["first", [...NUMBERS, "boolean", "string", "any"]],
  ["xdelta", ["string"]],
  ["dict_sum", ["any"]],
]);

const SYSTEM_COLUMNS = new Map<string, { type: PrimitiveName; isSorted: boolean }>([
  ["$empty", { type: "int64", isSorted: true }],
  ["$ttl", { type: "uint64", isSorted: true }],
  ["$timestamp", { type: "uint64", isSorted: false }],
  ["$cumulative_data_weight", { type: "int64", isSorted: false }],
]);

export function checkName(name: ByteString, noun: string): void {
  if (name === "") throw failure(`a ${noun} name is empty`);
  if (name.length > COLUMN_NAME_BYTES_MAX) {
    throw failure(`${noun} name ${quote(name)} is over the limit of ${COLUMN_NAME_BYTES_MAX} bytes`);
  }
}

export function checkNames(named: readonly { name: ByteString }[], noun: string, most: number): void {
  if (named.length > most) throw failure(`${named.length} ${noun}s are over the limit of ${most}`);
  const seen = new Set<ByteString>();
  for (const { name } of named) {
    checkName(name, noun);
    if (seen.has(name)) throw failure(`${noun} ${quote(name)} appears twice`);
    seen.add(name);
  }
}

function checkText(name: ByteString, noun: string): void {
  checkName(name, noun);
  if (!isUtf8(toBuffer(name))) throw failure(`${noun} name ${quote(name)} is not UTF-8`);
}

function partsOf(type: LogicalType): LogicalType[] {
  if ("item" in type) return [type.item];
  if ("members" in type) return type.members.map((member) => member.type);
  if ("elements" in type) return type.elements;
  return type.kind === "dict" ? [type.key, type.value] : [];
}

function holdsDocument(type: LogicalType): boolean {
  return type.kind === "primitive" ? ["any", "json"].includes(type.name) : partsOf(type).some(holdsDocument);
}

function hasOrder(type: LogicalType): boolean {
  if (type.kind === "primitive") return !holdsDocument(type);
  return !("members" in type) && type.kind !== "dict" && partsOf(type).every(hasOrder);
}

/** A plain `any` column may be a key too; its values are checked as they are written. */
export function checkKeyType(type: LogicalType): void {
  if (hasOrder(type) || isPlain(type, "any")) return;
  throw failure(`a key cannot have type ${describeType(type)}, which has no order`);
}

/** Returns the complexity of the type. */
function checkType(type: LogicalType, depth: number): number {
  if (depth > TYPE_DEPTH_MAX) throw failure(`the type nests over ${TYPE_DEPTH_MAX} levels, the limit`);
  if (type.kind === "optional" && type.item.kind === "primitive") return 1;
  if (type.kind === "primitive" && type.name === "any") {
    throw failure("type any (yson) cannot be required; it must stand directly inside an optional");
  }
  if (type.kind === "tagged") checkText(type.tag, "tag");
  if (type.kind === "dict" && holdsDocument(type.key)) throw failure("a dict key cannot hold yson or json");
  if ("members" in type) {
    checkNames(type.members, "member", COMPLEXITY_LIMIT);
    for (const { name } of type.members) checkText(name, "member");
  }
  return 1 + sum(partsOf(type), (part) => checkType(part, depth + 1));
}

function checkAggregate(aggregate: ByteString, type: LogicalType): void {
  const types = AGGREGATES.get(aggregate);
  if (!types) throw failure(`aggregate ${quote(aggregate)} is none of ${[...AGGREGATES.keys()].join(", ")}`);
  if (!types.some((name) => isPlain(type, name))) {
    throw failure(`aggregate ${aggregate} takes ${types.join(", ")}, not ${describeType(type)}`);
  }
}

export function reservedName(): YtError {
  return failure('names that start with "$" are reserved');
}

function checkSystemColumn({ name, type, sortOrder }: Column, isSorted: boolean): void {
  const rule = SYSTEM_COLUMNS.get(name);
  if (!rule) throw reservedName();
  if (rule.isSorted !== isSorted || sortOrder || !isPlain(type, rule.type)) {
    throw failure(`it must be a non-key ${rule.type} of ${rule.isSorted ? "a sorted" : "an unsorted"} table`);
  }
}

/** Returns the complexity of the column. */
function checkColumn(column: Column, isSorted: boolean): number {
  const { name, type, sortOrder, aggregate, lock, group } = column;
  try {
    const complexity = checkType(type, 0);
    if (name.startsWith("$")) checkSystemColumn(column, isSorted);
    if (sortOrder) checkKeyType(type);
    if (sortOrder && (aggregate ?? lock) !== undefined)
      throw failure('a key takes neither "aggregate" nor "lock"');
    if (aggregate !== undefined) checkAggregate(aggregate, type);
    if (lock !== undefined) checkName(lock, "lock");
    if (group !== undefined) checkName(group, "group");
    return complexity;
  } catch (error) {
    throw YtError.from(error).at(`column ${quote(name)}`);
  }
}

export function validateSchema(schema: TableSchema): void {
  const { columns } = schema;
  const key = columns.filter((column) => column.sortOrder);
  checkNames(columns, "column", COLUMNS_MAX);
  checkNames(key, "key column", KEY_COLUMNS_MAX);
  if (key.some((column, i) => columns[i] !== column)) throw failure("key columns must come first");
  if (schema.uniqueKeys && key.length === 0) throw failure('"unique_keys" needs key columns');
  const complexity = sum(columns, (column) => checkColumn(column, key.length > 0));
  if (complexity >= COMPLEXITY_LIMIT) {
    throw failure(`its types have ${complexity} parts in all, and the limit is ${COMPLEXITY_LIMIT - 1}`);
  }
  const locks = new Set([undefined, ...columns.map((column) => column.lock)]).size;
  if (locks > LOCKS_MAX)
    throw failure(`${locks} locks, the primary one included, are over the limit of ${LOCKS_MAX}`);
  if (sum(columns, ({ expression = "" }) => expression.length) > EXPRESSIONS_BYTES_MAX) {
    throw failure(`its expressions are over the limit of ${EXPRESSIONS_BYTES_MAX} bytes`);
  }
  compileComputedColumns(schema);
}
