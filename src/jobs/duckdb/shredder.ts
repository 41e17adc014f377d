// Splits values into the leaves of a Parquet column, with their definition and repetition levels, and spells
// the SQL that puts them together again. Every field is optional, and named by its position.
import { ByteSink } from "../../base/byte-sink.js";
import { packBits } from "../../chunks/columns/column-builder.js";
import { Token, ValueCursor } from "../../formats/values/cursor.js";
import { type Leaf, leafOf, TAG_LEAF, UNIT_LEAF } from "./leaves.js";
import { Converted, type Field, type Pages, Physical } from "./parquet-file.js";
import { quoteName, type Shape, sqlTypeOf } from "./sql-types.js";

/** Levels as repeated runs. None needs over a byte, since types nest at most 32 deep. */
class Levels {
  private readonly runs = new ByteSink();
  private level = 0;
  private count = 0;

  add(level: number): void {
    if (level !== this.level) this.endRun();
    this.level = level;
    this.count++;
  }

  moveTo(out: ByteSink): void {
    this.endRun();
    out.uint32(this.runs.length);
    out.append(this.runs.content());
    this.runs.length = 0;
  }

  private endRun(): void {
    if (this.count === 0) return;
    this.runs.varint(this.count << 1);
    this.runs.byte(this.level);
    this.count = 0;
  }
}

export interface Shredder {
  readonly field: Field;
  readonly leaves: LeafShredder[];
  /** Takes one value. `defined` counts the fields above it, all of which are there. */
  take(cursor: ValueCursor, defined: number, repeated: number): void;
}

export class LeafShredder implements Shredder {
  readonly field: Field;
  readonly leaves = [this];
  private readonly definitions = new Levels();
  private readonly repetitions: Levels | undefined;
  private readonly values = new ByteSink();
  private levelCount = 0;

  constructor(
    name: string,
    readonly leaf: Leaf,
    isInList: boolean,
  ) {
    this.field = { name, ...leaf.field };
    this.repetitions = isInList ? new Levels() : undefined;
  }

  take(cursor: ValueCursor, defined: number, repeated: number): void {
    const isNull = cursor.accept(Token.Null);
    this.mark(isNull ? defined : defined + 1, repeated);
    if (!isNull) this.leaf.write(cursor, this.values);
  }

  mark(defined: number, repeated: number): void {
    this.definitions.add(defined);
    this.repetitions?.add(repeated);
    this.levelCount++;
  }

  /** All that it has taken since the last call, in `out`. */
  finish(out: ByteSink): Pages {
    const { values, levelCount } = this;
    out.length = 0;
    this.repetitions?.moveTo(out);
    this.definitions.moveTo(out);
    if (this.field.physical === Physical.Boolean) packBits(values, out);
    else out.append(values.content());
    values.length = this.levelCount = 0;
    return { levelCount, body: out.content() };
  }
}

type Take = Shredder["take"];

const NULLS = new ValueCursor();

/** `takeContent` gets a value that is not null, after its `[`, and stops at its `]`. */
function group(field: Field, parts: Shredder[], takeContent: Take): Shredder {
  const leaves = parts.flatMap((part) => part.leaves);
  return {
    field,
    leaves,
    take(cursor, defined, repeated) {
      if (cursor.accept(Token.Null)) {
        for (const leaf of leaves) leaf.mark(defined, repeated);
        return;
      }
      cursor.expect(Token.List);
      takeContent(cursor, defined + 1, repeated);
      cursor.expect(Token.End);
    },
  };
}

/** `depth` counts the lists that the value is in. */
export function shredderOf(name: string, shape: Shape, isBinary: boolean, depth = 0): Shredder {
  if (shape.kind === "scalar") return new LeafShredder(name, leafOf(shape.type, isBinary), depth > 0);
  if (shape.kind === "unit") return new LeafShredder(name, UNIT_LEAF, depth > 0);
  if ("item" in shape) {
    const item = shredderOf("element", shape.item, isBinary, depth + 1);
    const fields = [{ name: "list", isRepeated: true, fields: [item.field] }];
    return group({ name, converted: Converted.List, fields }, [item], (cursor, defined, repeated) => {
      if (cursor.isAtEnd) for (const leaf of item.leaves) leaf.mark(defined, repeated);
      for (let level = repeated; !cursor.isAtEnd; level = depth + 1) item.take(cursor, defined + 1, level);
    });
  }
  const parts = shape.parts.map((part, i) => shredderOf(`f${i}`, part, isBinary, depth));
  const fields = parts.map((part) => part.field);
  if (shape.kind === "struct") {
    return group({ name, fields }, parts, (cursor, defined, repeated) => {
      for (const part of parts) part.take(cursor.member(), defined, repeated);
    });
  }
  const tag = new LeafShredder("tag", TAG_LEAF, depth > 0);
  return group({ name, fields: [tag.field, ...fields] }, [tag, ...parts], (cursor, defined, repeated) => {
    const chosen = cursor.low;
    tag.take(cursor, defined, repeated);
    for (let i = 0; i < parts.length; i++) parts[i].take(i === chosen ? cursor : NULLS, defined, repeated);
  });
}

/** An expression of the shape's SQL type, from `read`, which is what DuckDB makes of the shredded value. */
export function assembling(read: string, shape: Shape, isBinary: boolean, depth = 0): string {
  const cast = (value: string): string => `CAST(${value} AS ${sqlTypeOf(shape, isBinary)})`;
  if (shape.kind === "unit") return read;
  if (shape.kind === "scalar") {
    const name = shape.type.kind === "primitive" ? shape.type.name : "";
    if (name.startsWith("datetime")) return `make_timestamp(${read} * 1000000)`;
    return name.startsWith("interval") ? `to_microseconds(${read})` : cast(read);
  }
  if ("item" in shape) {
    const item = `item${depth}`;
    const items = `list_transform(${read}, lambda ${item}: ${assembling(item, shape.item, isBinary, depth + 1)})`;
    return shape.kind === "map" ? `map_from_entries(${items})` : items;
  }
  const members = shape.parts.map(
    (part, i) => `${quoteName(shape.names[i])} := ${assembling(`${read}['f${i}']`, part, isBinary, depth)}`,
  );
  if (shape.kind === "struct") return `CASE WHEN ${read} IS NOT NULL THEN struct_pack(${members}) END`;
  return `CASE ${read}['tag'] ${members.map((member, i) => `WHEN ${i} THEN ${cast(`union_value(${member})`)}`).join(" ")} END`;
}
