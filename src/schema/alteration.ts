// Which schemas a table may be given. Its chunks are not rewritten, so every row that fitted
// the old schema must fit the new one, in the same order.
import { quote } from "../base/bytes.js";
import { typeCompatibility } from "./compatibility.js";
import {
  type Column,
  describeKey,
  isKeyPrefix,
  keyColumnsOf,
  sameSchema,
  type TableSchema,
} from "./table-schema.js";
import { hasNamedMembers, isNullable, isPlain } from "./types.js";

function columnObstacle(from: Column | undefined, to: Column, wasStrict: boolean): string | undefined {
  const place = `column ${quote(to.name)}`;
  if (!from) {
    if (!wasStrict)
      return `${place} cannot be added to a schema that is not strict: rows may have it already`;
    if (to.expression !== undefined) return `computed ${place} cannot be added`;
    return isNullable(to.type) ? undefined : `required ${place} cannot be added`;
  }
  if (to.sortOrder && to.sortOrder !== from.sortOrder)
    return `the rows are not in ${to.sortOrder} order of ${place}`;
  if (to.expression !== from.expression) return `the expression of ${place} cannot change`;
  if (from.aggregate !== undefined && to.aggregate !== from.aggregate)
    return `the aggregate of ${place} cannot change`;
  const types = typeCompatibility(from.type, to.type, place);
  return types.level === "full" ? undefined : types.reason;
}

/** A key may lose columns at its end, and gain new ones there, which hold null in the old rows. */
function keyObstacle(from: TableSchema, to: TableSchema): string | undefined {
  const [oldKey, newKey] = [keyColumnsOf(from), keyColumnsOf(to)];
  if (oldKey.length === 0 && newKey.length > 0) return "an unsorted table cannot become sorted";
  const oldNames = new Set(oldKey.map(({ name }) => name));
  const kept = newKey.filter(({ name }) => oldNames.has(name));
  if (!isKeyPrefix(kept, oldKey) || !isKeyPrefix(kept, newKey)) {
    return `the key cannot change from ${describeKey(oldKey)} to ${describeKey(newKey)}`;
  }
  if (to.uniqueKeys && !from.uniqueKeys) return '"unique_keys" cannot be turned on';
  return to.uniqueKeys && kept.length < oldKey.length
    ? 'a shortened key cannot keep "unique_keys"'
    : undefined;
}

function obstacleOfRows(from: TableSchema, to: TableSchema): string | undefined {
  if (to.strict && !from.strict) return '"strict" cannot be turned on';
  if (from.strict && !to.strict && !sameSchema({ ...to, columns: from.columns }, to)) {
    return 'columns cannot change while "strict" is turned off';
  }
  const names = new Set(to.columns.map(({ name }) => name));
  for (const { name, type } of from.columns) {
    if (names.has(name)) continue;
    if (from.strict) return `column ${quote(name)} cannot be removed from a strict schema`;
    if (hasNamedMembers(type))
      return `column ${quote(name)} cannot be removed: only its type has the names of its members`;
  }
  const old = new Map(from.columns.map((column) => [column.name, column]));
  const obstacles = to.columns.map((column) => columnObstacle(old.get(column.name), column, from.strict));
  return keyObstacle(from, to) ?? obstacles.find((obstacle) => obstacle !== undefined);
}

/** Why the change cannot be made, if it cannot. */
export function alterationObstacle(from: TableSchema, to: TableSchema, hasRows: boolean): string | undefined {
  const isAny = ({ type }: Column): boolean => isPlain(type, "any");
  const untyped = new Set(to.columns.filter(isAny).map(({ name }) => name));
  const key = from.columns.find((column) => column.sortOrder && !isAny(column) && untyped.has(column.name));
  if (key) return `key column ${quote(key.name)} cannot change to type any`;
  return hasRows ? obstacleOfRows(from, to) : undefined;
}
