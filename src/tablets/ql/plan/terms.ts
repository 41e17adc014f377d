// Expressions with their names resolved and their types checked. They are plain data, so they travel to the nodes.
import { type ByteString, quote } from "../../../base/bytes.js";
import { YtError } from "../../../base/errors.js";
import type { Builtin } from "../../../schema/expression/signatures.js";
import type { Evaluate, Typed, Value } from "../../../schema/expression/values.js";
import type { LogicalType, PhysicalType } from "../../../schema/types.js";
import { AGGREGATES, type Aggregate } from "../functions/aggregates.js";
import { BUILTINS } from "../functions/index.js";
import { pick } from "../functions/trees.js";
import { comparerOf, hashKey, valueKey } from "../values.js";

export type Relation = "=" | "!=" | "<" | "<=" | ">" | ">=";

export type TermForm =
  | { kind: "constant"; value: Value; isLiteral: boolean }
  /** A place in the row that is evaluated. */
  | { kind: "slot"; index: number; name: ByteString; position: number }
  | { kind: "compare"; relation: Relation; propagatesNull: boolean }
  | { kind: "call" | "aggregate"; name: string; position: number }
  /** Whether the arguments are one of the keys. */
  | { kind: "in"; keys: Value[][] }
  /** The last argument is the result for values that are none of the keys. */
  | { kind: "transform"; keys: Value[][]; results: Value[] }
  /** The arguments are a container and an index or a key. */
  | { kind: "pick"; isDictionary: boolean };

export type Term = TermForm & {
  type: PhysicalType;
  /** If it says more than `type`. */
  logical?: LogicalType;
  args: Term[];
  /** About its size in memory, as a tree: aliases let a short text stand for a huge one. */
  bytes: number;
  depth: number;
};

export type CallTerm = Term & { kind: "call" | "aggregate" };

const TERM_BYTES = 128;
const KEY_VALUE_BYTES = 16;

function bytesOfValues(values: readonly Value[]): number {
  return values.reduce<number>(
    (sum, value) => sum + KEY_VALUE_BYTES + (typeof value === "string" ? value.length : 0),
    0,
  );
}

export function makeTerm(form: TermForm, type: PhysicalType, args: Term[] = [], logical?: LogicalType): Term {
  let bytes = TERM_BYTES;
  let depth = 0;
  for (const arg of args) {
    bytes += arg.bytes;
    depth = Math.max(depth, arg.depth);
  }
  if (form.kind === "constant") bytes += bytesOfValues([form.value]);
  if ("keys" in form) for (const key of form.keys) bytes += bytesOfValues(key);
  if (form.kind === "transform") bytes += bytesOfValues(form.results);
  return Object.assign({ type, logical, args, bytes, depth: depth + 1 }, form);
}

export function constant(type: PhysicalType, value: Value, isLiteral = true): Term {
  return makeTerm({ kind: "constant", value, isLiteral }, type);
}

/** The tree is balanced, so that a long list stays shallow. Operands are still evaluated from the left. */
export function joined(name: "and" | "or", operands: readonly Term[]): Term {
  if (operands.length <= 1) return operands[0] ?? constant("boolean", name === "and");
  const halves = [operands.slice(0, operands.length >> 1), operands.slice(operands.length >> 1)];
  return makeTerm(
    { kind: "call", name, position: 0 },
    "boolean",
    halves.map((half) => joined(name, half)),
  );
}

export function conjunctsOf(term: Term): Term[] {
  return term.kind === "call" && term.name === "and" ? term.args.flatMap(conjunctsOf) : [term];
}

export function someTerm(term: Term, test: (part: Term) => boolean): boolean {
  return test(term) || term.args.some((arg) => someTerm(arg, test));
}

export function slotsOf(terms: readonly (Term | undefined)[], slots = new Set<number>()): Set<number> {
  for (const term of terms) {
    if (term?.kind === "slot") slots.add(term.index);
    else if (term) slotsOf(term.args, slots);
  }
  return slots;
}

/** Whether the time that one row takes depends on the length of its values. */
export function isCostly(terms: readonly (Term | undefined)[]): boolean {
  const takesBytes = ({ kind, args }: Term): boolean =>
    kind === "call" && args.some(({ type }) => type === "string" || type === "any");
  return terms.some((term) => term && someTerm(term, takesBytes));
}

function sameValues(a: readonly Value[], b: readonly Value[]): boolean {
  return a.length === b.length && a.every((value, i) => Object.is(value, b[i]));
}

function detailsOf(term: Term): Value[] {
  switch (term.kind) {
    case "constant":
      return [term.value];
    case "slot":
      return [term.index];
    case "compare":
      return [term.relation, term.propagatesNull];
    case "in":
      return term.keys.flat();
    case "transform":
      return term.keys.flat().concat(term.results);
    case "pick":
      return [];
    default:
      return [term.name];
  }
}

export function sameTerm(a: Term, b: Term): boolean {
  if (a.kind !== b.kind || a.type !== b.type || a.bytes !== b.bytes || a.args.length !== b.args.length)
    return false;
  return sameValues(detailsOf(a), detailsOf(b)) && a.args.every((arg, i) => sameTerm(arg, b.args[i]));
}

/** Names the function and its place, unless the error already tells of an inner one. */
export function errorIn(name: string, position: number, thrown: unknown): YtError {
  const error = YtError.from(thrown);
  if ("position" in error.attributes) return error;
  return error.at(`${quote(name.replace("unary ", ""))} at position ${position}`, { position });
}

const HOLDS: Record<Relation, (order: number) => boolean> = {
  "=": (order) => order === 0,
  "!=": (order) => order !== 0,
  "<": (order) => order < 0,
  "<=": (order) => order <= 0,
  ">": (order) => order > 0,
  ">=": (order) => order >= 0,
};

export function isRelation(name: string): name is Relation {
  return Object.hasOwn(HOLDS, name);
}

/** They never fail, so they need no frame that names them. */
const SAFE_OPERATORS = new Set(["and", "or", "not", "+", "-", "*", "is_null"]);

export function typedOf(term: Term): Typed {
  return {
    type: term.type,
    evaluate: compileTerm(term),
    isLiteral: term.kind === "constant" && term.isLiteral,
  };
}

export function compileAggregate({ name, args }: CallTerm): Aggregate {
  return (AGGREGATES.get(name) as (args: Typed[]) => Aggregate)(args.map(typedOf));
}

/** The `hashKey` of several terms. */
export function compileKey(terms: readonly Term[]): Evaluate {
  const parts = terms.map(compileTerm);
  const [only] = parts;
  if (parts.length === 1) return (row) => valueKey(only(row));
  return (row) => hashKey(parts.map((part) => part(row)));
}

function compileCall({ name, args, position }: CallTerm): Evaluate {
  const { evaluate } = (BUILTINS.get(name) as Builtin)(args.map(typedOf));
  if (SAFE_OPERATORS.has(name)) return evaluate;
  return (row) => {
    try {
      return evaluate(row);
    } catch (error) {
      throw errorIn(name, position, error);
    }
  };
}

export function compileTerm(term: Term): Evaluate {
  switch (term.kind) {
    case "constant": {
      const { value } = term;
      return () => value;
    }
    case "slot": {
      const { index } = term;
      return (row) => row[index];
    }
    case "compare": {
      const [left, right] = term.args.map(compileTerm);
      const compare = comparerOf(term.args[0].type);
      const holds = HOLDS[term.relation];
      if (!term.propagatesNull) return (row) => holds(compare(left(row), right(row)));
      return (row) => {
        const a = left(row);
        const b = right(row);
        return a === null || b === null ? null : holds(compare(a, b));
      };
    }
    case "in": {
      const keyOf = compileKey(term.args);
      const keys = new Set(term.keys.map(hashKey));
      return (row) => keys.has(keyOf(row));
    }
    case "transform": {
      const keyOf = compileKey(term.args.slice(0, -1));
      const fallback = compileTerm(term.args[term.args.length - 1]);
      // Reversed, so that the first of equal keys counts.
      const results = new Map(term.keys.map((key, i) => [hashKey(key), term.results[i]] as const).reverse());
      return (row) => {
        const result = results.get(keyOf(row));
        return result === undefined ? fallback(row) : result;
      };
    }
    case "pick": {
      const [containerIn, keyIn] = term.args.map(compileTerm);
      return (row) => {
        const container = containerIn(row);
        const key = keyIn(row);
        if (container === null || key === null || (!term.isDictionary && (key as bigint) < 0n)) return null;
        return pick(container as ByteString, key, term.isDictionary, term.type);
      };
    }
    default:
      return compileCall(term);
  }
}
