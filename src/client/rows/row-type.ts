import { failure } from "../../base/errors.js";
import { membersOf, t } from "../types/builders.js";
import { fieldSource, logicalOf, memberNamed, typeOfLogical, type ValueChoices } from "../types/logical.js";
import { TableSchema } from "../types/table-schema.js";
import { type AnyType, type Fields, type InputOf, type Member, type OutputOf, Type } from "../types/type.js";
import { Misfit } from "../values/emit.js";
import { ownKey } from "../values/value.js";
import { layoutOf } from "./layout.js";
import type { Direction, Layout, RowFormat } from "./row-format.js";
import { skiffWire } from "./skiff.js";
import { type Codec, compileRow, normalize } from "./skiff-compiler.js";

/** One declaration that gives a table's schema, the static type of its rows and their codec. Made by `rowType`. */
export class RowType<F extends Fields = Fields> implements RowFormat<OutputOf<F>, InputOf<F>> {
  declare readonly types: { out: OutputOf<F>; in: InputOf<F> };
  readonly wire = skiffWire;
  readonly schema: TableSchema;
  readonly columns: readonly string[] | undefined;
  /** The fields that name a column. */
  readonly members: Member[];
  /** The field of type `t.otherColumns`. */
  readonly otherKey: string | undefined;
  /** The named columns as the type of one value, for nesting in another type. */
  readonly struct: Type<OutputOf<F>, InputOf<F>>;
  readonly #codecs = new Map<string, Codec>();

  constructor(readonly fields: F) {
    const all = membersOf(fields, true);
    this.members = all.filter(({ type }) => type.shape.kind !== "other_columns");
    if (all.length > this.members.length + 1) throw failure("A row type has at most one t.otherColumns");
    this.otherKey = all.find(({ type }) => type.shape.kind === "other_columns")?.key;
    this.columns = this.otherKey === undefined ? this.members.map(({ name }) => name) : undefined;
    this.struct = new Type({ kind: "struct", members: this.members });
    const columns = this.members.map(({ name, type }) => ({
      name,
      type,
      sortOrder: type.traits.sortOrder,
      group: type.traits.group,
    }));
    const keysFirst = columns.toSorted((a, b) => Number(!a.sortOrder) - Number(!b.sortOrder));
    this.schema = new TableSchema(keysFirst, { strict: this.otherKey === undefined });
    for (const { key, type } of this.members) {
      if (type.traits.fallback)
        checking(`The default of ${JSON.stringify(key)}`, type, type.traits.fallback.value);
    }
  }

  /** The row type of an existing table's schema. One that is not strict gets the field `otherColumns`. */
  static fromSchema(schema: TableSchema, choices?: ValueChoices): RowType {
    const fields = new Map<string, AnyType>();
    const names = new Set(schema.columns.map(({ name }) => name));
    for (const { name, type, sortOrder, group } of schema.columns) {
      const { shape } = typeOfLogical(logicalOf(type), choices);
      const member = memberNamed(name, new Type(shape, { sortOrder, group }), names);
      fields.set(member.key, member.type);
    }
    let otherKey = "otherColumns";
    while (names.has(otherKey)) otherKey = `_${otherKey}`;
    if (!schema.strict) fields.set(otherKey, t.otherColumns);
    return new RowType(Object.fromEntries(fields));
  }

  /** These fields and more. A field of the same name is replaced. */
  extend<More extends Fields>(more: More): RowType<Omit<F, keyof More> & More> {
    return new RowType<Omit<F, keyof More> & More>({ ...this.fields, ...more });
  }

  pick<K extends keyof F & string>(...keys: K[]): RowType<Pick<F, K>> {
    return new RowType(Object.fromEntries(keys.map((key) => [key, this.field(key)])) as Pick<F, K>);
  }

  omit<K extends keyof F & string>(...keys: K[]): RowType<Omit<F, K>> {
    for (const key of keys) this.field(key);
    const kept = Object.entries(this.fields).filter(([key]) => !keys.includes(key as K));
    return new RowType(Object.fromEntries(kept) as Omit<F, K>);
  }

  /** Checks a row and fills in its defaults. */
  create(row: InputOf<F>): OutputOf<F> {
    if (this.otherKey === undefined) return checking("Row", this.struct, row) as OutputOf<F>;
    const { [this.otherKey]: others = {}, ...named } = row as Record<string, unknown>;
    return { ...(checking("Row", this.struct, named) as object), [this.otherKey]: others } as OutputOf<F>;
  }

  /** A TypeScript module that declares these columns under `name`. Defaults are not part of it. */
  toSource(name: string): string {
    if (!/^[A-Za-z_$][\w$]*$/.test(name) || !isFreeName(name))
      throw failure(`${JSON.stringify(name)} cannot be the name of a type`);
    return [
      'import { type Infer, rowType, t } from "tsaurus";\n',
      `export const ${name} = rowType({`,
      ...Object.entries(this.fields).map(([key, type]) => `  ${fieldSource(key, type)},`),
      "});",
      `export type ${name} = Infer<typeof ${name}>;\n`,
    ].join("\n");
  }

  columnOf(field: string): string | undefined {
    return this.members.find(({ key }) => key === field)?.name;
  }

  layoutFor(schema: TableSchema, direction: Direction): Layout {
    return layoutOf(this.members, schema, direction);
  }

  codec(layout: Layout): Codec {
    const codec = this.#codecs.get(layout.join()) ?? compileRow(this.members, layout, this.otherKey);
    this.#codecs.set(layout.join(), codec);
    return codec;
  }

  private field(key: string): AnyType {
    const type = ownKey<AnyType>(this.fields, key);
    if (!type) throw failure(`The row type has no field ${JSON.stringify(key)}`);
    return type;
  }
}

/** Whether an identifier is neither a reserved word nor one that the generated module imports. */
function isFreeName(identifier: string): boolean {
  try {
    new Function(`"use strict"; let t, rowType, Infer, await, ${identifier};`);
    return true;
  } catch {
    return false;
  }
}

function checking(place: string, type: AnyType, value: unknown): unknown {
  try {
    return normalize(type, value);
  } catch (error) {
    throw error instanceof Misfit ? error.at(place) : error;
  }
}

/**
 * Declares the rows of a table.
 * @example
 * const Visit = rowType({ url: t.utf8, hits: t.int.default(1), referrer: t.utf8.optional() });
 * type Visit = Infer<typeof Visit>;
 */
export function rowType<F extends Fields>(fields: F): RowType<F> {
  return new RowType(fields);
}
