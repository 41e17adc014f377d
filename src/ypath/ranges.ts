import { failure } from "../base/errors.js";
import { attributesOf, bare, type Yson } from "../yson/node.js";
import {
  anything,
  integer,
  listOf,
  mapped,
  mismatch,
  oneOf,
  optional,
  refused,
  type Shape,
  struct,
  type ValueOf,
} from "../yson/shape.js";

/**
 * A place between the rows of a sorted table: just before the rows whose key starts with `prefix`,
 * or just after them. Every spelling of a key limit comes down to one.
 */
export interface KeyPosition {
  prefix: Yson[];
  after: boolean;
}

export interface ReadLimit {
  rowIndex?: number;
  key?: KeyPosition;
  /** In bytes, for files. */
  offset?: number;
}

/** `lower` is included and `upper` is not. */
export interface ReadRange {
  lower: ReadLimit;
  upper: ReadLimit;
}

const values = listOf(anything);
const relation = oneOf(">=", ">", "<", "<=");

const keyBound: Shape<{ relation: ValueOf<typeof relation>; prefix: Yson[] }> = {
  description: "a relation and a key",
  read(node) {
    const parts = values.read(node);
    if (parts.length !== 2) throw mismatch(this.description, node);
    return { relation: relation.read(parts[0]), prefix: values.read(parts[1]) };
  },
};

const limitFields = struct({
  row_index: optional(integer()),
  key: optional(values),
  key_bound: optional(keyBound),
  offset: optional(integer()),
  chunk_index: refused(),
  tablet_index: refused(),
});

function sentinelOf(value: Yson): Yson | undefined {
  return bare(value) === null ? attributesOf(value).get("type") : undefined;
}

/** A key sorts before its extensions, unless `<type=max>#` cuts it short. */
function positionOfKey(key: Yson[]): KeyPosition {
  const cut = key.findIndex((value) => sentinelOf(value) === "min" || sentinelOf(value) === "max");
  if (cut < 0) return { prefix: key, after: false };
  return { prefix: key.slice(0, cut), after: sentinelOf(key[cut]) === "max" };
}

function limit(side: "lower" | "upper"): Shape<ReadLimit> {
  return mapped(limitFields, ({ row_index, key, key_bound, offset }) => {
    const result: ReadLimit = { rowIndex: row_index, offset, key: key && positionOfKey(key) };
    if (key_bound) {
      if (key) throw failure('give "key" or "key_bound", not both');
      if (key_bound.relation.startsWith(">") !== (side === "lower")) {
        throw failure(`relation ${key_bound.relation} cannot be the ${side} limit`);
      }
      result.key = { prefix: key_bound.prefix, after: [">", "<="].includes(key_bound.relation) };
    }
    return result;
  });
}

const exactRange: Shape<ReadRange> = mapped(limitFields, ({ row_index, key, key_bound, offset }) => {
  if (key_bound || [row_index, key, offset].filter((part) => part !== undefined).length !== 1) {
    throw failure('an exact limit takes one of "row_index", "key" and "offset"');
  }
  const next = (index?: number): number | undefined => (index === undefined ? undefined : index + 1);
  return {
    lower: { rowIndex: row_index, offset, key: key && { prefix: key, after: false } },
    upper: { rowIndex: next(row_index), offset: next(offset), key: key && { prefix: key, after: true } },
  };
});

const rangeFields = {
  lower_limit: optional(limit("lower")),
  upper_limit: optional(limit("upper")),
};

const readRange: Shape<ReadRange> = mapped(
  struct({ ...rangeFields, exact: optional(exactRange) }),
  ({ lower_limit, upper_limit, exact }) => {
    if (exact && (lower_limit || upper_limit)) throw failure('"exact" excludes the other limits');
    return exact ?? { lower: lower_limit ?? {}, upper: upper_limit ?? {} };
  },
);

/** The path attributes that select rows. The limits may also stand alone, as older clients send them. */
export const rangeAttributes = { ranges: optional(listOf(readRange)), ...rangeFields };

export function rangesOf(path: {
  ranges?: ReadRange[];
  lower_limit?: ReadLimit;
  upper_limit?: ReadLimit;
}): ReadRange[] {
  if (path.ranges && (path.lower_limit || path.upper_limit)) {
    throw failure('A path takes "ranges" or its own "lower_limit" and "upper_limit", not both');
  }
  return path.ranges ?? [{ lower: path.lower_limit ?? {}, upper: path.upper_limit ?? {} }];
}
