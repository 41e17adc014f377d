import { quote } from "../base/bytes.js";
import { failure, YtError } from "../base/errors.js";
import { type ColumnResolver, compileExpression } from "./expression/compiler.js";
import { parseExpression } from "./expression/parser.js";
import type { Typed } from "./expression/values.js";
import type { TableSchema } from "./table-schema.js";
import { describeType, isNullable, isPlain, physicalType } from "./types.js";

export interface ComputedColumns {
  /** By the position of their columns. Each takes a row of values in the schema's order. */
  expressions: Map<number, Typed>;
  /** The positions of the columns that they read. */
  inputs: Set<number>;
}

export function compileComputedColumns({ columns }: TableSchema): ComputedColumns {
  const computed: ComputedColumns = { expressions: new Map(), inputs: new Set() };
  const positions = new Map(columns.map(({ name }, index) => [name, index]));
  const resolve: ColumnResolver = (name) => {
    const index = positions.get(name);
    if (index === undefined) throw failure(`the schema has no column ${quote(name)}`);
    if (columns[index].expression !== undefined) throw failure(`column ${quote(name)} is computed itself`);
    computed.inputs.add(index);
    return { index, type: physicalType(columns[index].type) };
  };
  for (const [index, { name, type, expression }] of columns.entries()) {
    if (expression === undefined) continue;
    try {
      const typed = compileExpression(parseExpression(expression), resolve);
      if (!isNullable(type) || !isPlain(type, typed.type)) {
        throw failure(`its type is optional<${typed.type}>, and the column's is ${describeType(type)}`);
      }
      if (typed.type === "any") throw failure("tsaurus does not compute values of type any");
      computed.expressions.set(index, typed);
    } catch (error) {
      throw YtError.from(error).at(`column ${quote(name)}, expression ${quote(expression)}`);
    }
  }
  return computed;
}
