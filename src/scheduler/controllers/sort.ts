import { toText } from "../../base/bytes.js";
import { failure, YtError } from "../../base/errors.js";
import { codecName } from "../../chunks/codecs.js";
import { EXCLUSIVE } from "../../cypress/locks.js";
import { schemaOf } from "../../cypress/system-attributes.js";
import type { TableView } from "../../cypress/table-access.js";
import { type TableUpload, targetOf } from "../../cypress/table-upload.js";
import type { InputOrder } from "../../jobs/job.js";
import {
  describeKey,
  EMPTY_SCHEMA,
  isKeyPrefix,
  keyColumnsOf,
  type SortColumn,
  sameSchema,
  sortColumns,
  sortedBy,
} from "../../schema/table-schema.js";
import { hint, oneOf, type ValueOf, withDefault } from "../../yson/shape.js";
import { defineController, type PrepareContext } from "../controller.js";
import { inputPaths, jobIo, type OutputPath, outputPath, positive } from "../spec.js";
import { Shuffle } from "./shuffle.js";
import { lockInputs, lockOutputs, sliceInputs } from "./tables.js";

const inferenceMode = withDefault(oneOf("auto", "from_input", "from_output"), "auto");

const FINAL_JOB_TYPES: Record<InputOrder["kind"], string> = {
  sort: "final_sort",
  merge: "sorted_merge",
  in_turn: "unordered_merge",
};

function inferSchema(
  upload: TableUpload,
  inputs: TableView[],
  mode: ValueOf<typeof inferenceMode>,
): Pick<TableUpload, "schema" | "schemaMode"> {
  const fromOutput =
    mode === "from_output" || (mode === "auto" && (upload.schemaMode === "strong" || upload.append));
  if (fromOutput)
    return upload.schemaMode === "strong" ? upload : { schema: EMPTY_SCHEMA, schemaMode: "weak" };
  const [first, ...others] = inputs.map(({ source }) => sortedBy(source.schema, []));
  const isShared =
    inputs.every((input) => input.schemaMode === "strong") && others.every((each) => sameSchema(each, first));
  return isShared ? { schema: first, schemaMode: "strong" } : { schema: EMPTY_SCHEMA, schemaMode: "weak" };
}

function lockSortedOutput(
  context: PrepareContext,
  rich: OutputPath,
  key: SortColumn[],
  inputs: TableView[],
  mode: ValueOf<typeof inferenceMode>,
): TableUpload {
  const { master, outputTx } = context;
  const [upload] = lockOutputs(context, [rich]);
  const path = toText(upload.path);
  master.locks.takeImplicit(outputTx, upload.node, EXCLUSIVE);
  const table = master.tree.node(outputTx, upload.node);
  if (upload.append && table.content.data?.lists.length) {
    if (mode === "from_input")
      throw failure(`${path} has rows, so an append cannot take its schema from the input`);
    if (!isKeyPrefix(key, keyColumnsOf(schemaOf(table)))) {
      throw failure(`Cannot append to ${path}: its rows are not sorted by ${describeKey(key)}`);
    }
  }
  const { schema, schemaMode } = inferSchema(upload, inputs, mode);
  try {
    return { ...upload, shared: false, schema: sortedBy(schema, key), schemaMode };
  } catch (error) {
    throw YtError.from(error).at(`Cannot sort into ${path}`);
  }
}

export const sortController = defineController({
  type: "sort",
  fields: {
    input_table_paths: inputPaths,
    output_table_path: outputPath,
    sort_by: sortColumns,
    schema_inference_mode: inferenceMode,
    partition_count: positive,
    partition_data_size: positive,
    partition_job_count: positive,
    data_size_per_partition_job: positive,
    data_size_per_sort_job: positive,
    data_size_per_sorted_merge_job: positive,
    intermediate_compression_codec: withDefault(codecName, "lz4"),
    merge_job_io: jobIo,
    sort_locality_timeout: hint,
  },

  prepare(spec, context) {
    if (spec.sort_by.length === 0) throw failure('"sort_by" is empty');
    const inputs = lockInputs(context, spec.input_table_paths);
    const output = lockSortedOutput(
      context,
      spec.output_table_path,
      spec.sort_by,
      inputs,
      spec.schema_inference_mode,
    );
    return { inputs, output };
  },

  async run(spec, { inputs, output }, context) {
    const target = { ...targetOf(output, spec.merge_job_io.table_writer), orderIsKnown: true };
    const shuffle = new Shuffle(context, {
      key: spec.sort_by,
      keyWeightMax: target.keyWeightMax,
      storage: { codec: spec.intermediate_compression_codec, durable: false },
      partitionCount: spec.partition_count,
      partitionBytes: spec.partition_data_size,
      partitionJobCount: spec.partition_job_count,
      bytesPerPartitionJob: spec.data_size_per_partition_job,
      bytesPerSortJob: spec.data_size_per_sort_job,
      bytesPerMergeJob: spec.data_size_per_sorted_merge_job,
    });
    const slices = (await sliceInputs(context, inputs)).flat();
    const partitions = await shuffle.partition(
      inputs.map((input) => input.source),
      slices,
    );
    const results = partitions.map(async (partition, index) => {
      const sorted = await shuffle.sortedInputs(partition, String(index));
      return Promise.all(
        sorted.map((input, i) => {
          const type = FINAL_JOB_TYPES[input.order.kind];
          return context.runJob({
            key: `final/${index}/${i}`,
            type,
            input,
            outputs: [{ kind: "table", target }],
          });
        }),
      );
    });
    const chunks = (await Promise.all(results)).flat(2).flatMap((result) => result.chunks);
    return [{ upload: output, chunks }];
  },
});
