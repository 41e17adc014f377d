// The schema that a sort, a merge or an erase gives its output.
import { isDeepStrictEqual } from "node:util";
import { toText } from "../../base/bytes.js";
import { Code, failure, YtError } from "../../base/errors.js";
import { EXCLUSIVE } from "../../cypress/locks.js";
import { schemaOf } from "../../cypress/system-attributes.js";
import type { TableView } from "../../cypress/table-access.js";
import type { TableUpload } from "../../cypress/table-upload.js";
import {
  describeKey,
  EMPTY_SCHEMA,
  isKeyPrefix,
  keyColumnsOf,
  type SortColumn,
  sameSchema,
  sortedBy,
  type TableSchema,
} from "../../schema/table-schema.js";
import { optionalOf, primitive } from "../../schema/types.js";
import { oneOf, type ValueOf, withDefault } from "../../yson/shape.js";
import type { PrepareContext } from "../controller.js";
import type { OutputPath } from "../spec.js";
import { lockOutputs } from "./tables.js";

export const inferenceMode = withDefault(oneOf("auto", "from_input", "from_output"), "auto");

const ANY_TYPE = optionalOf(primitive("any"));
const WEAK = { schema: EMPTY_SCHEMA, schemaMode: "weak" } as const;

/** Whether every row of one schema is, as it is stored, a row of the other. The order of rows is not looked at. */
export function columnsFit(from: TableSchema, to: TableSchema): boolean {
  const types = new Map(from.columns.map(({ name, type }) => [name, type]));
  return (
    (!to.strict || (from.strict && types.size === to.columns.length)) &&
    to.columns.every(
      ({ name, type }) =>
        types.has(name) && [types.get(name), ANY_TYPE].some((each) => isDeepStrictEqual(each, type)),
    )
  );
}

/** The same, and their order too. */
export function rowsFit(from: TableSchema, to: TableSchema): boolean {
  const [fromKey, toKey] = [keyColumnsOf(from), keyColumnsOf(to)];
  const isUnique = from.uniqueKeys && fromKey.length === toKey.length;
  return columnsFit(from, to) && isKeyPrefix(toKey, fromKey) && (isUnique || !to.uniqueKeys);
}

/** Sorted only if there is one input. */
export function sharedSchema(inputs: TableView[]): TableSchema | undefined {
  if (inputs.some((input) => input.schemaMode !== "strong")) return undefined;
  if (inputs.length === 1) return inputs[0].source.schema;
  const byName = ({ source }: TableView): TableSchema => {
    const { columns, ...rest } = sortedBy(source.schema, []);
    return { ...rest, columns: columns.toSorted((a, b) => (a.name < b.name ? -1 : 1)) };
  };
  return inputs.every((input) => sameSchema(byName(input), byName(inputs[0])))
    ? sortedBy(inputs[0].source.schema, [])
    : undefined;
}

export interface InferredOutput {
  rich: OutputPath;
  inputs: TableView[];
  mode: ValueOf<typeof inferenceMode>;
  /** The order that the operation puts the rows in. */
  key?: SortColumn[];
  /** The order that the rows happen to be in, which an inferred schema records. */
  keptKey?: SortColumn[];
}

export function lockInferredOutput(
  context: PrepareContext,
  { rich, inputs, mode, key, keptKey }: InferredOutput,
): TableUpload {
  const { master, outputTx } = context;
  const [upload] = lockOutputs(context, [rich]);
  const path = toText(upload.path);
  const table = master.tree.node(outputTx, upload.node);
  const addsToRows = upload.append && Boolean(table.content.data?.lists.length);
  if (addsToRows && mode === "from_input")
    throw failure(`${path} has rows, so an append cannot take its schema from the input`);
  if (addsToRows && key && !isKeyPrefix(key, keyColumnsOf(schemaOf(table)))) {
    throw failure(`Cannot append to ${path}: its rows are not sorted by ${describeKey(key)}`);
  }
  const isStrong = upload.schemaMode === "strong";
  const fromOutput = mode === "from_output" || (mode === "auto" && (isStrong || upload.append));
  if (fromOutput && !key) return upload;

  const shared = sharedSchema(inputs);
  if (mode === "from_input" && !shared && inputs.some((input) => input.schemaMode === "strong")) {
    throw new YtError(
      Code.IncompatibleSchemas,
      `Cannot take the schema of ${path} from the input: the tables have different schemas`,
    );
  }
  const own = isStrong ? upload : WEAK;
  const inferred = shared ? { schema: shared, schemaMode: "strong" as const } : WEAK;
  const { schema, schemaMode } = fromOutput ? own : inferred;
  // The ranges of a table may repeat its rows.
  const uniqueKeys = schema.uniqueKeys && (fromOutput || inputs[0].selection.ranges.length <= 1);
  master.locks.takeImplicit(outputTx, upload.node, EXCLUSIVE);
  try {
    const order = key ?? rich.sorted_by ?? keptKey ?? [];
    return { ...upload, shared: false, schema: sortedBy({ ...schema, uniqueKeys }, order), schemaMode };
  } catch (error) {
    throw YtError.from(error).at(`Cannot sort into ${path}`);
  }
}
