// The schema that a sort, a merge or an erase gives its output.
import { toText } from "../../base/bytes.js";
import { Code, failure, YtError } from "../../base/errors.js";
import { EXCLUSIVE } from "../../cypress/locks.js";
import { schemaOf } from "../../cypress/system-attributes.js";
import type { TableView } from "../../cypress/table-access.js";
import type { TableUpload } from "../../cypress/table-upload.js";
import { incompatibleSchemas, schemaCompatibility } from "../../schema/compatibility.js";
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
import { oneOf, type ValueOf, withDefault } from "../../yson/shape.js";
import type { PrepareContext } from "../controller.js";
import type { OutputPath } from "../spec.js";
import { lockOutputs } from "./tables.js";

export const inferenceMode = withDefault(oneOf("auto", "from_input", "from_output"), "auto");

const WEAK = { schema: EMPTY_SCHEMA, schemaMode: "weak" } as const;

/** Rows of a weak table, or of one that may hold values that do not fit, are checked one by one instead. */
function requireCompatible(inputs: TableView[], path: string, schema: TableSchema): void {
  for (const { source } of inputs.filter((input) => input.schemaMode === "strong")) {
    const fit = schemaCompatibility(source.schema, schema, {
      ignoreSortOrder: true,
      allowNewComputedColumns: true,
    });
    if (fit.level === "incompatible") {
      throw incompatibleSchemas(fit.reason).at(`Cannot write the rows of ${toText(source.path)} to ${path}`);
    }
  }
}

/** Names and types alone: an expression, say, belongs to the key that it was declared in. */
export function plainSchema({ columns, strict }: TableSchema): TableSchema {
  return { columns: columns.map(({ name, type }) => ({ name, type })), strict, uniqueKeys: false };
}

/** The plain schema of the inputs, if they all have a strong one with the same columns, in any order. */
export function sharedSchema(inputs: TableView[]): TableSchema | undefined {
  if (inputs.some((input) => input.schemaMode !== "strong")) return undefined;
  const schemas = inputs.map(({ source }) => plainSchema(source.schema));
  const [first, ...others] = schemas.map((schema) => ({
    ...schema,
    columns: schema.columns.toSorted((a, b) => (a.name < b.name ? -1 : 1)),
  }));
  return others.every((other) => sameSchema(other, first)) ? schemas[0] : undefined;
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
  const shared = sharedSchema(inputs);
  if (mode === "from_input" && !shared && inputs.some((input) => input.schemaMode === "strong")) {
    throw new YtError(
      Code.IncompatibleSchemas,
      `Cannot take the schema of ${path} from the input: the tables have different schemas`,
    );
  }
  const own = isStrong ? upload : WEAK;
  const keepsKey = keptKey?.length && !rich.sorted_by;
  const inferred = shared
    ? { schema: keepsKey ? inputs[0].source.schema : shared, schemaMode: "strong" as const }
    : WEAK;
  const { schema, schemaMode } = fromOutput ? own : inferred;
  requireCompatible(inputs, path, schema);
  if (fromOutput && !key) return upload;
  master.locks.takeImplicit(outputTx, upload.node, EXCLUSIVE);
  try {
    const order = key ?? rich.sorted_by ?? keptKey ?? [];
    return { ...upload, shared: false, schema: sortedBy(schema, order), schemaMode };
  } catch (error) {
    throw YtError.from(error).at(`Cannot sort into ${path}`);
  }
}
