import { failure } from "../../base/errors.js";
import { INT64_MIN } from "../../base/int64.js";
import { ROW_BYTES_MAX } from "../../base/limits.js";
import type { PhysicalType } from "../types.js";
import { type Builtin, strict, unify } from "./signatures.js";
import { compareValues, INTEGERS, NUMBERS, SCALARS, type Value, wrapInteger } from "./values.js";

export const ALL_TYPES: readonly PhysicalType[] = ["null", ...SCALARS, "any"];

/** Integers wrap around at 64 bits. Without `onDoubles` the operator takes only integers. */
export function arithmetic(
  count: 1 | 2,
  onIntegers: (a: bigint, b: bigint) => bigint,
  onDoubles?: (a: number, b: number) => number,
): Builtin {
  return strict<Value>(count, onDoubles ? NUMBERS : INTEGERS, "same", (type) =>
    type === "double" && onDoubles
      ? (a, b) => onDoubles(a as number, b as number)
      : (a, b) => wrapInteger(type, onIntegers(a as bigint, b as bigint)),
  );
}

function divisor(a: bigint, b: bigint): bigint {
  if (b === 0n) throw failure("division by zero");
  if (a === INT64_MIN && b === -1n) throw failure("the least int64 cannot be divided by -1");
  return b;
}

/** Of the first argument with the others. Null compares like any other value. */
function comparison(test: (value: Value, others: Value[]) => boolean): Builtin {
  return (args) => {
    const [first, ...others] = unify(args, SCALARS).parts;
    return {
      type: "boolean",
      evaluate: (row) =>
        test(
          first(row),
          others.map((other) => other(row)),
        ),
    };
  };
}

/** `decisive` on either side settles the result, even if the other side is null. */
function logical(decisive: boolean): Builtin {
  return (args) => {
    const [left, right] = unify(args, ["boolean"]).parts;
    return {
      type: "boolean",
      evaluate(row) {
        const a = left(row);
        if (a === decisive) return a;
        const b = right(row);
        return b === decisive || a !== null ? b : null;
      },
    };
  };
}

const cases: Builtin = ([subject, ...rest]) => {
  const isTest = (i: number): boolean => i % 2 === 0 && i < rest.length - 1;
  const [given, ...tests] = unify([subject, ...rest.filter((_, i) => isTest(i))], SCALARS).parts;
  const { type, parts: results } = unify(
    rest.filter((_, i) => !isTest(i)),
    ALL_TYPES,
  );
  return {
    type,
    evaluate(row) {
      const value = given(row);
      const branch = value === null ? -1 : tests.findIndex((test) => compareValues(value, test(row)) === 0);
      return results[branch < 0 ? tests.length : branch](row);
    },
  };
};

export function checkLength(bytes: number): void {
  if (bytes > ROW_BYTES_MAX) throw failure(`a string is over the limit of ${ROW_BYTES_MAX} bytes`);
}

export const concatenation: Builtin = strict<string>(2, ["string"], "string", () => (a, b) => {
  checkLength(a.length + b.length);
  return a + b;
});

export const OPERATORS: Record<string, Builtin> = {
  "+": arithmetic(
    2,
    (a, b) => a + b,
    (a, b) => a + b,
  ),
  "-": arithmetic(
    2,
    (a, b) => a - b,
    (a, b) => a - b,
  ),
  "*": arithmetic(
    2,
    (a, b) => a * b,
    (a, b) => a * b,
  ),
  "/": arithmetic(
    2,
    (a, b) => a / divisor(a, b),
    (a, b) => a / b,
  ),
  "%": arithmetic(2, (a, b) => a % divisor(a, b)),
  "&": arithmetic(2, (a, b) => a & b),
  "|": arithmetic(2, (a, b) => a | b),
  // As on the processors that YTsaurus runs on, only six bits of the distance count.
  "<<": arithmetic(2, (a, b) => a << (b & 63n)),
  ">>": arithmetic(2, (a, b) => a >> (b & 63n)),
  "unary +": arithmetic(
    1,
    (a) => a,
    (a) => a,
  ),
  "unary -": arithmetic(
    1,
    (a) => -a,
    (a) => -a,
  ),
  "unary ~": arithmetic(1, (a) => ~a),
  "||": concatenation,
  "=": comparison((a, [b]) => compareValues(a, b) === 0),
  "!=": comparison((a, [b]) => compareValues(a, b) !== 0),
  "<": comparison((a, [b]) => compareValues(a, b) < 0),
  "<=": comparison((a, [b]) => compareValues(a, b) <= 0),
  ">": comparison((a, [b]) => compareValues(a, b) > 0),
  ">=": comparison((a, [b]) => compareValues(a, b) >= 0),
  between: comparison((a, [lower, upper]) => compareValues(lower, a) <= 0 && compareValues(a, upper) <= 0),
  in: comparison((a, others) => others.some((b) => compareValues(a, b) === 0)),
  and: logical(false),
  or: logical(true),
  not: strict<boolean>(1, ["boolean"], "boolean", () => (a) => !a),
  case: cases,
};
