import type { Type as Message } from "protobufjs";
import { TableSchema } from "../types/table-schema.js";
import { Misfit } from "../values/emit.js";
import { describeValue, withAttributes, type YsonInputMap } from "../values/value.js";
import { LenvalDecoder } from "./lenval.js";
import { columnsOf, type ProtobufColumn } from "./protobuf-columns.js";
import type { RowFormat, Wire } from "./row-format.js";

const AS_OBJECT = { longs: BigInt, enums: String };
const INTEGER_TYPE = /^(u?int|sint|s?fixed)(32|64)$/;

/** protobufjs reads what is not UTF-8 as U+FFFD. A string that really has one is found in the message as it is. */
function checkStrings(value: unknown, message: Buffer, field: string): void {
  if (typeof value === "string") {
    if (value.includes("\ufffd") && !message.includes(value))
      throw new Misfit("the bytes are not UTF-8; declare the field as bytes", field);
  } else if (typeof value === "object" && !(value instanceof Uint8Array)) {
    for (const key in value) checkStrings(value[key as keyof object], message, field || key);
  }
}

class ProtobufDecoder extends LenvalDecoder {
  protected row(): unknown {
    const { message } = this.tables[this.tableIndex].rows as ProtobufRows<object>;
    // Fields of bytes borrow from what is decoded, so it has to be a copy.
    const bytes = Buffer.from(this.field());
    const row = message.toObject(message.decode(bytes), AS_OBJECT);
    checkStrings(row, bytes, "");
    return row;
  }
}

function fitsScalar(type: string, value: unknown): boolean {
  const bits = INTEGER_TYPE.exec(type)?.[2];
  if (bits) {
    if (typeof value !== "bigint" && !Number.isSafeInteger(value)) return false;
    const exact = BigInt(value as number);
    return exact === (/^(uint|fixed)/.test(type) ? BigInt.asUintN : BigInt.asIntN)(Number(bits), exact);
  }
  if (type === "bytes") return value instanceof Uint8Array;
  if (type === "string") return typeof value === "string" && value.isWellFormed();
  if (type === "float" && Number.isFinite(value)) return Number.isFinite(Math.fround(value as number));
  return typeof value === (type === "bool" ? "boolean" : "number");
}

/** protobufjs would coerce what does not fit: "x" to 0, 2^40 to its low bits, an unknown field to nothing. */
function checkMessage(message: Message, row: unknown, path: string): void {
  if (typeof row !== "object" || row === null)
    throw new Misfit(`expected an object, got ${describeValue(row)}`, path);
  const pathOf = (key: string): string => (path ? `${path}.${key}` : key);
  const missing = message.fieldsArray.find(
    ({ name, required }) => required && (row as YsonInputMap)[name] == null,
  );
  if (missing) throw new Misfit("it is required and missing", pathOf(missing.name));
  for (const [key, given] of Object.entries(row)) {
    if (!Object.hasOwn(message.fields, key)) throw new Misfit("the message has no such field", pathOf(key));
    if (given === null || given === undefined) continue;
    const { type, resolvedType, repeated, map } = message.fields[key];
    if (repeated && !Array.isArray(given))
      throw new Misfit(`expected an array, got ${describeValue(given)}`, pathOf(key));
    for (const value of repeated || map ? Object.values(given) : [given]) {
      if (resolvedType && "fields" in resolvedType) checkMessage(resolvedType, value, pathOf(key));
      else if (
        resolvedType
          ? !Object.hasOwn(typeof value === "number" ? resolvedType.valuesById : resolvedType.values, value)
          : !fitsScalar(type, value)
      ) {
        throw new Misfit(`expected ${type}, got ${describeValue(value)}`, pathOf(key));
      }
    }
  }
}

const wire: Wire = {
  name: "protobuf",
  format(tables) {
    const all = tables.map(({ rows }) => rows as ProtobufRows<object>);
    return withAttributes("protobuf", {
      tables: all.map(({ described }) => ({ columns: described.map(({ config }) => config) })),
      enumerations: new Map(all.flatMap(({ enumerations }) => [...enumerations])),
    });
  },
  decoder: (tables) => new ProtobufDecoder(tables),
  encoder({ rows }, out) {
    const { message } = rows as ProtobufRows<object>;
    return (row) => {
      checkMessage(message, row, "");
      const bytes = message.encode(message.fromObject(row as object)).finish();
      out.uint32(bytes.length);
      out.append(bytes);
    };
  },
};

class ProtobufRows<Row> implements RowFormat<Row> {
  declare readonly types: { out: Row; in: Row };
  readonly wire = wire;
  readonly enumerations = new Map<string, YsonInputMap>();
  readonly described: ProtobufColumn[];
  readonly schema: TableSchema;
  readonly columns: string[] | undefined;

  constructor(readonly message: Message) {
    message.root.resolveAll();
    this.described = columnsOf(message, this.enumerations);
    const named = this.described.flatMap(({ name, type }) => (type ? [{ name, type }] : []));
    this.schema = new TableSchema(named, { strict: named.length === this.described.length });
    this.columns = this.schema.strict ? named.map(({ name }) => name) : undefined;
  }

  columnOf(field: string): string | undefined {
    return this.described[this.message.fieldsArray.findIndex(({ name }) => name === field)]?.name;
  }
}

/**
 * Rows as messages of a protobufjs type: plain objects, with bigints for 64-bit integers and names for enums.
 * @example protobufRows<Visit>(protobuf.parse(source, { keepCase: true }).root.lookupType("Visit"))
 */
export function protobufRows<Row extends object = Record<string, unknown>>(message: Message): RowFormat<Row> {
  return new ProtobufRows<Row>(message);
}
