// Aggregates work in two steps: each tablet saves the state of its groups as values, and the server merges those.
import type { ByteString } from "../../../base/bytes.js";
import { checkCount, unify } from "../../../schema/expression/signatures.js";
import {
  compareValues,
  type Evaluate,
  NUMBERS,
  SCALARS,
  type Typed,
  type Value,
  wrapInteger,
} from "../../../schema/expression/values.js";
import type { PhysicalType } from "../../../schema/types.js";
import type { Row } from "../values.js";
import { DistinctCounter } from "./distinct-counter.js";
import { packList, packValue } from "./trees.js";

/** `add` and `merge` return by how many bytes the state grew. */
export interface State {
  add(row: Row): number;
  /** Takes what `save` gave, from `at` on. */
  merge(saved: Row, at: number): number;
  save(): Value[];
  result(): Value;
}

export interface Aggregate {
  type: PhysicalType;
  savedTypes: PhysicalType[];
  start(): State;
}

const sizeOf = (value: Value): number => (typeof value === "string" ? value.length : 0);

/** One value, into which the others that are not null are folded. */
class Fold implements State {
  private value: Value = null;

  constructor(
    private readonly argument: Evaluate,
    private readonly fold: (a: Value, b: Value) => Value,
  ) {}

  add(row: Row): number {
    return this.take(this.argument(row));
  }

  merge(saved: Row, at: number): number {
    return this.take(saved[at]);
  }

  save(): Value[] {
    return [this.value];
  }

  result(): Value {
    return this.value;
  }

  private take(next: Value): number {
    if (next === null) return 0;
    const { value } = this;
    this.value = value === null ? next : this.fold(value, next);
    return sizeOf(this.value) - sizeOf(value);
  }
}

class Mean implements State {
  private sum = 0;
  private count = 0;

  constructor(private readonly argument: Evaluate) {}

  add(row: Row): number {
    const value = this.argument(row);
    if (value !== null) {
      this.sum += Number(value);
      this.count++;
    }
    return 0;
  }

  merge(saved: Row, at: number): number {
    this.sum += saved[at] as number;
    this.count += saved[at + 1] as number;
    return 0;
  }

  save(): Value[] {
    return [this.sum, this.count];
  }

  result(): Value {
    return this.count === 0 ? null : this.sum / this.count;
  }
}

/** The value in the first row whose rank is the least, or with `sign` -1 the greatest. */
class Best implements State {
  private value: Value = null;
  private rank: Value = null;

  constructor(
    private readonly valueIn: Evaluate,
    private readonly rankIn: Evaluate,
    private readonly sign: number,
  ) {}

  add(row: Row): number {
    return this.take(this.valueIn(row), this.rankIn(row));
  }

  merge(saved: Row, at: number): number {
    return this.take(saved[at], saved[at + 1]);
  }

  save(): Value[] {
    return [this.value, this.rank];
  }

  result(): Value {
    return this.value;
  }

  private take(value: Value, rank: Value): number {
    if (value === null || rank === null) return 0;
    if (this.rank !== null && this.sign * compareValues(rank, this.rank) >= 0) return 0;
    const growth = sizeOf(value) + sizeOf(rank) - sizeOf(this.value) - sizeOf(this.rank);
    this.value = value;
    this.rank = rank;
    return growth;
  }
}

const ITEM_BYTES = 32;

class Collection implements State {
  /** Each is one item of a list or several, without the last semicolon. */
  private readonly parts: ByteString[] = [];

  constructor(
    private readonly item: Typed,
    private readonly skipsNull: Evaluate,
  ) {}

  add(row: Row): number {
    const value = this.item.evaluate(row);
    return value === null && this.skipsNull(row) ? 0 : this.take(packValue(value, this.item.type));
  }

  merge(saved: Row, at: number): number {
    return this.take((saved[at] as ByteString).slice(1, -2));
  }

  save(): Value[] {
    return [this.result()];
  }

  result(): Value {
    return packList(this.parts);
  }

  private take(part: ByteString): number {
    if (part === "") return 0;
    this.parts.push(part);
    return ITEM_BYTES + part.length;
  }
}

function only(args: Typed[], allowed: readonly PhysicalType[]): { type: PhysicalType; argument: Evaluate } {
  checkCount(args, 1);
  const { type, parts } = unify(args, allowed);
  return { type, argument: parts[0] };
}

function folding(
  allowed: readonly PhysicalType[],
  foldOf: (type: PhysicalType) => (a: Value, b: Value) => Value,
) {
  return (args: Typed[]): Aggregate => {
    const { type, argument } = only(args, allowed);
    const fold = foldOf(type);
    return { type, savedTypes: [type], start: () => new Fold(argument, fold) };
  };
}

function best(sign: number) {
  return (args: Typed[]): Aggregate => {
    checkCount(args, 2);
    const [{ type, evaluate }] = args;
    const rank = only([args[1]], SCALARS);
    return { type, savedTypes: [type, rank.type], start: () => new Best(evaluate, rank.argument, sign) };
  };
}

export const AGGREGATES: ReadonlyMap<string, (args: Typed[]) => Aggregate> = new Map(
  Object.entries({
    sum: folding(NUMBERS, (type) =>
      type === "double"
        ? (a, b) => (a as number) + (b as number)
        : (a, b) => wrapInteger(type, (a as bigint) + (b as bigint)),
    ),
    min: folding(SCALARS, () => (a, b) => (compareValues(b, a) < 0 ? b : a)),
    max: folding(SCALARS, () => (a, b) => (compareValues(b, a) > 0 ? b : a)),
    first: folding([...SCALARS, "any"], () => (a) => a),
    argmin: best(1),
    argmax: best(-1),
    avg(args: Typed[]): Aggregate {
      const { argument } = only(args, NUMBERS);
      return { type: "double", savedTypes: ["double", "double"], start: () => new Mean(argument) };
    },
    cardinality(args: Typed[]): Aggregate {
      const { argument } = only(args, SCALARS);
      return { type: "uint64", savedTypes: ["string"], start: () => new DistinctCounter(argument) };
    },
    array_agg(args: Typed[]): Aggregate {
      checkCount(args, 2);
      const { argument } = only([args[1]], ["boolean"]);
      return { type: "any", savedTypes: ["any"], start: () => new Collection(args[0], argument) };
    },
  }),
);
