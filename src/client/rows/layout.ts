// Whether a row type suits a table. Skiff carries no types, so a date read from a datetime column, or a
// decimal of another scale, would otherwise come out as a wrong value rather than an error.
import { typeSource } from "../types/logical.js";
import type { TableSchema } from "../types/table-schema.js";
import {
  type AnyType,
  isNothing,
  isNullable,
  isScalar,
  type Member,
  required,
  type ScalarName,
  untagged,
} from "../types/type.js";
import { Misfit } from "../values/emit.js";
import type { Direction, Layout } from "./row-format.js";

/** Types of one family differ only in range, which is checked value by value. */
function familyOf(name: ScalarName): string {
  if (["utf8", "string", "bytes", "json"].includes(name)) return "string";
  if (name === "float" || name === "void") return name === "float" ? "double" : "null";
  return /^u?int(?=\d*$)/.exec(name)?.[0] ?? name;
}

function allSuit(fields: AnyType[], columns: AnyType[]): boolean {
  return fields.length === columns.length && fields.every((field, i) => suits(field, columns[i]));
}

function suits(field: AnyType, column: AnyType): boolean {
  const [ours, theirs] = [untagged(field), untagged(column)];
  if (ours.kind !== theirs.kind) return false;
  if ("name" in ours && "name" in theirs) return familyOf(ours.name) === familyOf(theirs.name);
  if ("scale" in ours && "scale" in theirs)
    return ours.scale === theirs.scale && ours.precision === theirs.precision;
  if ("item" in ours && "item" in theirs) return suits(ours.item, theirs.item);
  if ("elements" in ours && "elements" in theirs) return allSuit(ours.elements, theirs.elements);
  if ("key" in ours && "key" in theirs) return allSuit([ours.key, ours.value], [theirs.key, theirs.value]);
  if (!("members" in ours && "members" in theirs)) return false;
  const typesOf = (members: Member[]): AnyType[] => members.map(({ type }) => type);
  return (
    ours.members.every(({ name }, i) => name === theirs.members[i]?.name) &&
    allSuit(typesOf(ours.members), typesOf(theirs.members))
  );
}

function placeOf({ key, name, type }: Member, schema: TableSchema, direction: Direction): Layout[number] {
  const column = schema.column(name)?.type;
  const value = required(type);
  if (!column && schema.strict) {
    if (isNullable(type) || (direction === "read" && type.traits.fallback)) return "absent";
    throw new Misfit(`the table has no column ${JSON.stringify(name)}`, key);
  }
  if (!column || isScalar(required(column), "yson")) {
    if (isNothing(type)) return "absent";
    if (isScalar(value) && !isNothing(value)) return "optional";
    throw new Misfit(
      `${typeSource(type)} needs a column of that type in the table's schema; without one, use t.yson`,
      key,
    );
  }
  const isAnyScalar = isScalar(value, "yson") && isScalar(required(column));
  if (!isAnyScalar && !suits(value, required(column))) {
    throw new Misfit(`the field is ${typeSource(type)} and the column is ${typeSource(column)}`, key);
  }
  return required(column) === column ? "required" : "optional";
}

export function layoutOf(members: Member[], schema: TableSchema, direction: Direction): Layout {
  return members.map((member) => placeOf(member, schema, direction));
}
