import { failure } from "../../base/errors.js";
import { legacyName } from "../../schema/types.js";
import { stringify } from "../values/emit.js";
import {
  type Attributed,
  attributesOf,
  Double,
  isMap,
  Uint64,
  withAttributes,
  withoutAttributes,
  type YsonInput,
  type YsonMap,
} from "../values/value.js";
import type { SortKey, SortOrder } from "../ypath.js";
import { t } from "./builders.js";
import { logicalOf, typeFromYson, typeToYson } from "./logical.js";
import { type AnyType, isNullable, optionalOf, required } from "./type.js";

export type Aggregate = "sum" | "min" | "max" | "first";

export interface Column {
  readonly name: string;
  readonly type: AnyType;
  readonly sortOrder?: SortOrder;
  readonly lock?: string;
  readonly expression?: string;
  readonly aggregate?: Aggregate;
  readonly group?: string;
}

export interface SchemaOptions {
  /** Whether rows may have only the listed columns. True unless told. */
  strict?: boolean;
  uniqueKeys?: boolean;
}

function sameType(a: AnyType, b: AnyType): boolean {
  return stringify(typeToYson(a)) === stringify(typeToYson(b));
}

const nullable = (type: AnyType): AnyType => (isNullable(type) ? type : optionalOf(type));

function columnFromYson(node: unknown): Column {
  if (!isMap(node) || typeof node.name !== "string" || (node.type_v3 ?? node.type) === undefined) {
    throw failure('A column of a schema is a map with "name", and "type" or "type_v3"');
  }
  const type = typeFromYson(node.type_v3 ?? node.type);
  const { sort_order: sortOrder, lock, expression, aggregate, group } = node;
  const extras = Object.entries({ sortOrder, lock, expression, aggregate, group }).filter(
    ([, value]) => value,
  );
  return {
    name: node.name,
    type: (node.type_v3 ?? node.required) ? type : nullable(type),
    ...Object.fromEntries(extras),
  };
}

function typeOfValue(value: unknown): AnyType {
  if (typeof value === "string") return t.utf8;
  if (typeof value === "boolean") return t.boolean;
  if (typeof value === "bigint") return value >= 2n ** 63n ? t.uint64 : t.int64;
  if (typeof value === "number") return Number.isSafeInteger(value) ? t.int64 : t.double;
  if (value instanceof Double) return t.double;
  if (value instanceof Uint64) return t.uint64;
  return value instanceof Uint8Array ? t.bytes : t.yson;
}

/** The schema of a table. Every method returns a new one. */
export class TableSchema {
  readonly columns: readonly Column[];
  readonly strict: boolean;
  readonly uniqueKeys: boolean;
  readonly #byName: Map<string, Column>;

  constructor(columns: readonly Column[] = [], { strict = true, uniqueKeys = false }: SchemaOptions = {}) {
    this.columns = [...columns];
    this.strict = strict;
    this.uniqueKeys = uniqueKeys;
    this.#byName = new Map(columns.map((column) => [column.name, column]));
    const repeated = columns.find((column) => this.column(column.name) !== column);
    if (repeated) throw failure(`Column ${JSON.stringify(repeated.name)} appears twice`);
  }

  /** Reads the `schema` attribute in either spelling, `type` or `type_v3`, into the one normal form. */
  static fromYson(node: YsonInput): TableSchema {
    if (node instanceof TableSchema) return node;
    const columns = withoutAttributes(node);
    if (!Array.isArray(columns)) throw failure("A schema is a list of columns");
    const { strict, unique_keys } = attributesOf(node);
    return new TableSchema(columns.map(columnFromYson), {
      strict: strict !== false,
      uniqueKeys: unique_keys === true,
    });
  }

  /** A schema that these untyped rows fit. Nulls make a column optional, and fractions make it a double. */
  static infer(rows: Iterable<object>): TableSchema {
    const found = new Map<string, { types: Set<AnyType>; count: number; allNumbers: boolean }>();
    let rowCount = 0;
    for (const row of rows) {
      rowCount++;
      for (const [name, value] of Object.entries(row)) {
        const seen = found.get(name) ?? { types: new Set(), count: 0, allNumbers: true };
        found.set(name, seen);
        if (value === null || value === undefined) continue;
        seen.types.add(typeOfValue(value));
        seen.allNumbers &&= typeof value === "number" || value instanceof Double;
        seen.count++;
      }
    }
    return new TableSchema(
      [...found].map(([name, { types, count, allNumbers }]) => {
        const mixed = allNumbers && count > 0 ? t.double : t.yson;
        const type = types.size === 1 ? [...types][0] : mixed;
        return { name, type: count === rowCount ? type : nullable(type) };
      }),
    );
  }

  get keyColumns(): string[] {
    return this.columns.filter((column) => column.sortOrder).map((column) => column.name);
  }

  column(name: string): Column | undefined {
    return this.#byName.get(name);
  }

  append(...columns: Column[]): TableSchema {
    return new TableSchema([...this.columns, ...columns], this);
  }

  prepend(...columns: Column[]): TableSchema {
    return new TableSchema([...columns, ...this.columns], this);
  }

  withUniqueKeys(uniqueKeys = true): TableSchema {
    return new TableSchema(this.columns, { strict: this.strict, uniqueKeys });
  }

  /** Exactly these key columns, moved to the front. */
  sortedBy(...keys: SortKey[]): TableSchema {
    const sorted = keys.map((key): Column => {
      const { name, order } = typeof key === "string" ? { name: key, order: "ascending" as const } : key;
      const column = this.column(name);
      if (!column && this.strict) throw failure(`Column ${JSON.stringify(name)} is not in the strict schema`);
      return { name, type: t.yson, ...column, sortOrder: order };
    });
    const names = new Set(sorted.map(({ name }) => name));
    const rest = this.columns
      .filter(({ name }) => !names.has(name))
      .map(({ sortOrder: _, ...column }) => column);
    const uniqueKeys = this.uniqueKeys && this.keyColumns.every((name) => names.has(name));
    return new TableSchema([...sorted, ...rest], { strict: this.strict, uniqueKeys });
  }

  /** An unsorted schema that the rows of both fit. A column whose types differ becomes `t.yson`. */
  merge(other: TableSchema): TableSchema {
    const columns = [...this.columns, ...other.columns.filter(({ name }) => !this.column(name))];
    const merged = columns.map(({ sortOrder: _, ...column }): Column => {
      const [ours, theirs] = [this, other].map((schema) => schema.column(column.name)?.type);
      if (ours && theirs && sameType(ours, theirs)) return column;
      const differ = ours && theirs && !sameType(required(ours), required(theirs));
      return { ...column, type: differ ? t.yson : nullable(column.type) };
    });
    return new TableSchema(merged, { strict: this.strict && other.strict });
  }

  equals(other: TableSchema): boolean {
    return stringify(this) === stringify(other);
  }

  /** The normal form: `strict` is explicit, and each column has both `type_v3` and the older `type`. */
  toYson(): Attributed<YsonMap[]> {
    const columns = this.columns.map(({ name, type, sortOrder, lock, expression, aggregate, group }) => {
      const spellings = {
        type: legacyName(logicalOf(type)),
        required: !isNullable(type),
        type_v3: typeToYson(type),
      };
      const all = { name, ...spellings, sort_order: sortOrder, lock, expression, aggregate, group };
      return Object.fromEntries(Object.entries(all).filter(([, value]) => value !== undefined)) as YsonMap;
    });
    return withAttributes(columns, { strict: this.strict, unique_keys: this.uniqueKeys });
  }
}
