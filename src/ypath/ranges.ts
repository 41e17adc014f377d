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
  type ValuesOf,
} from "../yson/shape.js";

/**
 * A place between the rows of a sorted table: just before the rows whose key starts with `prefix`,
 * or just after them. Every spelling of a key limit comes down to one.
 */
export interface KeyPosition {
  prefix: Yson[];
  after: boolean;
  /** The key went on with `<type=min>#`, which counts only if that makes it longer than the table's. */
  endsInMin?: boolean;
}

export interface ReadLimit {
  rowIndex?: number;
  chunkIndex?: number;
  /** Of an ordered dynamic table, whose row indexes count within a tablet. */
  tabletIndex?: number;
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

const limitFields = {
  row_index: optional(integer()),
  chunk_index: optional(integer()),
  key: optional(values),
  key_bound: optional(keyBound),
  offset: optional(integer()),
  tablet_index: optional(integer()),
};

type SpelledLimit = Shape<ValuesOf<typeof limitFields>>;

function sentinelOf(value: Yson): Yson | undefined {
  return bare(value) === null ? attributesOf(value).get("type") : undefined;
}

/** A key sorts before its extensions, unless `<type=max>#` cuts it short. */
function positionOfKey(key: Yson[]): KeyPosition {
  const cut = key.findIndex((value) => sentinelOf(value) === "min" || sentinelOf(value) === "max");
  if (cut < 0) return { prefix: key, after: false };
  const after = sentinelOf(key[cut]) === "max";
  return { prefix: key.slice(0, cut), after, endsInMin: !after };
}

function limit(spelled: SpelledLimit, side: "lower" | "upper"): Shape<ReadLimit> {
  return mapped(spelled, ({ row_index, chunk_index, key, key_bound, offset, tablet_index }) => {
    const result: ReadLimit = {
      rowIndex: row_index,
      chunkIndex: chunk_index,
      tabletIndex: tablet_index,
      offset,
      key: key && positionOfKey(key),
    };
    if (key_bound) {
      if (key) throw failure('give "key" or "key_bound", not both');
      if (key_bound.relation.startsWith(">") !== (side === "lower")) {
        throw failure(`relation ${key_bound.relation} cannot be the ${side} limit`);
      }
      if (key_bound.prefix.some(sentinelOf)) throw failure('"key_bound" takes no sentinels');
      result.key = { prefix: key_bound.prefix, after: [">", "<="].includes(key_bound.relation) };
    }
    return result;
  });
}

function exactRange(spelled: SpelledLimit): Shape<ReadRange> {
  return mapped(spelled, ({ row_index, chunk_index, key, key_bound, offset, tablet_index }) => {
    const given = [row_index ?? tablet_index, chunk_index, key, offset].filter((part) => part !== undefined);
    if (key_bound || given.length !== 1) {
      throw failure('an exact limit takes one of "row_index", "chunk_index", "key" and "offset"');
    }
    if (key?.some(sentinelOf)) throw failure("an exact key takes no sentinels");
    const side = (step: 0 | 1): ReadLimit => {
      const moved = (index?: number): number | undefined => (index === undefined ? undefined : index + step);
      const position = key && { prefix: key, after: step === 1 };
      return {
        rowIndex: moved(row_index),
        chunkIndex: moved(chunk_index),
        tabletIndex: row_index === undefined ? moved(tablet_index) : tablet_index,
        offset: moved(offset),
        key: position,
      };
    };
    return { lower: side(0), upper: side(1) };
  });
}

/** The limits may also stand alone, outside `ranges`, as older clients send them. */
function attributesWith(spelled: SpelledLimit) {
  const limits = {
    lower_limit: optional(limit(spelled, "lower")),
    upper_limit: optional(limit(spelled, "upper")),
  };
  const range: Shape<ReadRange> = mapped(
    struct({ ...limits, exact: optional(exactRange(spelled)) }),
    ({ lower_limit, upper_limit, exact }) => {
      if (exact && (lower_limit || upper_limit)) throw failure('"exact" excludes the other limits');
      return exact ?? { lower: lower_limit ?? {}, upper: upper_limit ?? {} };
    },
  );
  return { ranges: optional(listOf(range)), ...limits };
}

/** The path attributes that select part of a file. */
export const rangeAttributes = attributesWith(
  struct({ ...limitFields, chunk_index: refused(), tablet_index: refused() }),
);

/** The path attributes that select rows of a table. */
export const tableRangeAttributes = attributesWith(struct(limitFields));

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
