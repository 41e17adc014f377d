import { type ByteString, quote } from "../../base/bytes.js";
import { failure, YtError } from "../../base/errors.js";
import type { PhysicalType } from "../types.js";
import { FUNCTIONS } from "./functions.js";
import { OPERATORS } from "./operators.js";
import type { Expression } from "./parser.js";
import type { Typed } from "./values.js";

/** Tells where a column will be in the rows that are evaluated, or throws. */
export type ColumnResolver = (name: ByteString) => { index: number; type: PhysicalType };

/** Checks the types of an expression and turns it into a function of a row. */
export function compileExpression(expression: Expression, resolve: ColumnResolver): Typed {
  if (expression.kind === "literal") {
    const { type, value } = expression;
    return { type, evaluate: () => value, isLiteral: true };
  }
  if (expression.kind === "column") {
    const { index, type } = resolve(expression.name);
    return { type, evaluate: (row) => row[index] };
  }
  const { name } = expression;
  const builtins = [OPERATORS, FUNCTIONS].find((table) => Object.hasOwn(table, name));
  if (!builtins) throw failure(`tsaurus has no function ${quote(name)}`);
  const args = expression.args.map((arg) => compileExpression(arg, resolve));
  try {
    return builtins[name](args);
  } catch (error) {
    throw YtError.from(error).at(quote(name));
  }
}
