// What operators and functions use to check their arguments.
import { failure } from "../../base/errors.js";
import type { PhysicalType } from "../types.js";
import { type Evaluate, NUMBERS, type Typed, type Value, wrapInteger } from "./values.js";

/** Checks the arguments of a call, and returns the call. */
export type Builtin = (args: Typed[]) => Typed;

export function checkCount(args: readonly Typed[], least: number, most = least): void {
  if (args.length >= least && args.length <= most) return;
  throw failure(`expected ${most > least ? "at least " : ""}${least} argument(s), got ${args.length}`);
}

/** Literals go from int64 to uint64 to double, and never back. */
function converted({ type, evaluate, isLiteral }: Typed, to: PhysicalType): Evaluate | undefined {
  if (type === to || type === "null") return evaluate;
  if (!isLiteral || !NUMBERS.includes(type) || NUMBERS.indexOf(to) < NUMBERS.indexOf(type)) return undefined;
  const literal = evaluate([]) as bigint | null;
  // A constant such as `1 + null` has a type, but no number to convert.
  if (literal === null) return evaluate;
  const value = to === "double" ? Number(literal) : wrapInteger(to, literal);
  return () => value;
}

/** Brings arguments to the first of the allowed types that fits them all. */
export function unify(
  args: readonly Typed[],
  allowed: readonly PhysicalType[],
): { type: PhysicalType; parts: Evaluate[] } {
  for (const type of allowed) {
    const parts = args.map((arg) => converted(arg, type));
    if (parts.every((part) => part !== undefined)) return { type, parts };
  }
  const wanted = `${args.length > 1 ? "values of one type: " : ""}${allowed.join(" or ")}`;
  throw failure(`expected ${wanted}, got ${args.map(({ type }) => type).join(" and ")}`);
}

/** A function with a type for each argument, whose result is null if an argument is. */
export function typed<A extends Value[]>(
  parameters: { [I in keyof A]: PhysicalType },
  result: PhysicalType,
  apply: (...values: A) => Value,
): Builtin {
  return (args) => {
    checkCount(args, parameters.length);
    const parts = args.map((arg, i) => unify([arg], [parameters[i]]).parts[0]);
    return {
      type: result,
      evaluate(row) {
        const values = parts.map((part) => part(row));
        return values.includes(null) ? null : apply(...(values as A));
      },
    };
  };
}

/** A function of one or two values of a type, whose result is null if an argument is. */
export function strict<T extends Value>(
  count: 1 | 2,
  allowed: readonly PhysicalType[],
  result: PhysicalType | "same",
  implement: (type: PhysicalType) => (a: T, b: T) => Value,
): Builtin {
  return (args) => {
    checkCount(args, count);
    const { type, parts } = unify(args, allowed);
    const [first, second] = parts;
    const apply = implement(type);
    return {
      type: result === "same" ? type : result,
      evaluate(row) {
        const a = first(row);
        const b = second ? second(row) : a;
        return a === null || b === null ? null : apply(a as T, b as T);
      },
    };
  };
}
