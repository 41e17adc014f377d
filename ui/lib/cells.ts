// Rows in the `web_json` format with `value_format=yql`. The server cuts long cells, spells numbers as
// strings and gives each cell its type, so a page of any table is small and exact.
import { type ByteString, fromText } from "../../src/base/bytes.js";
import { parseNonFinite } from "../../src/base/doubles.js";
import { typeOf, uint64, withAttributes, type Yson, type YsonMap } from "../../src/yson/node.js";
import { formatInstant, formatUuid, isTimeType } from "./scalars.js";
import { readable } from "./text.js";
import { ysonSource } from "./values.js";

type Json = null | boolean | string | Json[] | { [key: string]: Json };
type Fields = { [key: string]: Json };
type YqlType = [kind: string, ...parts: Json[]];

export interface WebJson {
  rows: Record<string, [value: Json, typeIndex: string]>[];
  all_column_names: ByteString[];
  incomplete_columns: string;
  yql_type_registry: YqlType[];
}

export interface Cell {
  /** Decimals, times and UUIDs are strings, as people write them. */
  value: Yson;
  kind: "null" | "boolean" | "number" | "time" | "string" | "nested";
  /** Only the start of the value is here. */
  isCut: boolean;
}

export interface Rows {
  columns: ByteString[];
  rows: Map<ByteString, Cell>[];
  hidesColumns: boolean;
  /** With those that are not shown. */
  allColumns: ByteString[];
}

const KINDS = {
  entity: "null",
  boolean: "boolean",
  int64: "number",
  uint64: "number",
  double: "number",
  string: "string",
  list: "nested",
  map: "nested",
} as const;

function doubleOf(text: string): number {
  return parseNonFinite(text) ?? Number(text);
}

/** JSON doubles the `$` that starts a key. */
function keyOf(key: string): ByteString {
  return key.replace(/^\$\$/, "$");
}

/** From JSON whose scalars are annotated with their types. */
function untyped(json: Json): Yson {
  if (json === null || typeof json !== "object") return json;
  if (Array.isArray(json)) return json.map(untyped);
  if (!("$value" in json))
    return new Map(Object.entries(json).map(([key, item]) => [keyOf(key), untyped(item)]));
  const text = json.$value as string;
  let value: Yson;
  if (json.$type === "int64") value = BigInt(text);
  else if (json.$type === "uint64") value = uint64(BigInt(text));
  else if (json.$type === "double") value = doubleOf(text);
  else value = json.$type === "boolean" ? String(text) === "true" : untyped(json.$value);
  return json.$attributes ? withAttributes(value, untyped(json.$attributes) as YsonMap) : value;
}

class CellReader {
  private isCut = false;
  /** That of the last scalar, if its value does not tell. */
  private kind: Cell["kind"] | undefined;

  cell(json: Json, type: YqlType): Cell {
    const value = this.value(json, type);
    const kind = KINDS[typeOf(value)];
    return { value, kind: kind === "nested" ? kind : (this.kind ?? kind), isCut: this.isCut };
  }

  private unwrapped(json: Json): Json {
    if (typeof json === "string") return json;
    this.isCut ||= (json as Fields).inc === true;
    return (json as Fields).val;
  }

  private value(json: Json, [kind, first, second]: YqlType): Yson {
    if (json === null) return null;
    const parts = json as Json[];
    const items = () => this.unwrapped(json) as Json[];
    switch (kind) {
      case "OptionalType": {
        const inner = this.value(parts[0], first as YqlType);
        return (first as YqlType)[0] === "OptionalType" ? [inner] : inner;
      }
      case "TaggedType":
        return this.value(json, second as YqlType);
      case "ListType":
        return items().map((item) => this.value(item, first as YqlType));
      case "DictType":
        return items().map((pair) => this.value(pair, ["TupleType", [first, second]]));
      case "TupleType":
        return (first as YqlType[]).map((type, i) => this.value(parts[i], type));
      case "StructType":
        return new Map(
          (first as [string, YqlType][]).map(([name, type], i) => [
            fromText(name),
            this.value(parts[i], type),
          ]),
        );
      case "VariantType": {
        const [container, alternatives] = first as [string, Json[]];
        const chosen = alternatives[Number(parts[0])];
        if (container === "StructType") return this.value([parts[1]], [container, [chosen]]);
        return [BigInt(parts[0] as string), this.value(parts[1], chosen as YqlType)];
      }
      default:
        return this.scalar(json, (first as string).toLowerCase());
    }
  }

  private scalar(json: Json, type: string): Yson {
    if (typeof json === "boolean") return json;
    const content = this.unwrapped(json);
    // Such a value comes whole or not at all.
    if (type === "yson" && (json as Fields).inc) this.kind = "nested";
    if (type === "yson") return untyped(content);
    const text = content as string;
    if (type === "double" || type === "float") return doubleOf(text);
    if (type.startsWith("int")) return BigInt(text);
    if (type.startsWith("uint")) return uint64(BigInt(text));
    if (type === "decimal") this.kind = "number";
    if (isTimeType(type)) {
      this.kind = "time";
      return formatInstant(BigInt(text), type);
    }
    const bytes = (json as Fields).b64 ? atob(text) : fromText(text);
    return type === "uuid" && bytes.length === 16 ? formatUuid(bytes) : bytes;
  }
}

/** Columns come in the order of `known`, then in that of the rows. */
export function decodeRows(document: WebJson, known: ByteString[] = []): Rows {
  const columns = new Set(known);
  const rows = document.rows.map((row) => {
    const cells = new Map<ByteString, Cell>();
    for (const [key, [json, typeIndex]] of Object.entries(row)) {
      columns.add(keyOf(key));
      cells.set(keyOf(key), new CellReader().cell(json, document.yql_type_registry[Number(typeIndex)]));
    }
    return cells;
  });
  return {
    columns: [...columns],
    rows,
    allColumns: document.all_column_names,
    hidesColumns: document.incomplete_columns === "true",
  };
}

/** A cell on one line. A number has no `u` here, since the column says what it is. */
export function cellText({ value, kind }: Cell): string {
  if (typeof value === "string") return readable(value, "\n\t");
  if (value === null || typeof value === "boolean") return String(value);
  return kind === "number" ? ysonSource(value).replace(/^%|u$/, "") : ysonSource(value);
}
