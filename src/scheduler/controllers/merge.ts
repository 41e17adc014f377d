import { toText } from "../../base/bytes.js";
import { failure } from "../../base/errors.js";
import { RowSequence, type Slice, type TableSource, wholeChunks } from "../../chunks/slices.js";
import type { TableView } from "../../cypress/table-access.js";
import { type TableUpload, targetOf } from "../../cypress/table-upload.js";
import type { InputOrder, JobOutput, Sampling } from "../../jobs/job.js";
import { schemaCompatibility } from "../../schema/compatibility.js";
import { isKeyPrefix, keyColumnsOf, type SortColumn, sortColumns } from "../../schema/table-schema.js";
import { flag, oneOf, optional, refused, type ValuesOf, withDefault } from "../../yson/shape.js";
import { defineController, type FinishedOutput, type RunContext } from "../controller.js";
import { DATA_SIZE_PER_JOB_DEFAULT, inputPath, inputPaths, jobFields, outputPath } from "../spec.js";
import { inferenceMode, lockInferredOutput } from "./output-schema.js";
import {
  jobCountOf,
  lockInputs,
  requireSorted,
  samplingOf,
  sliceInputs,
  sourcesOf,
  streamsOf,
} from "./tables.js";
import { jobCountsOf, orderedStretches, passesInto, slicesForJobs, sortedStretches } from "./teleport.js";

const mergeFields = {
  ...jobFields,
  combine_chunks: flag,
  force_transform: flag,
  schema_inference_mode: inferenceMode,
};

interface Merge {
  type: string;
  tables: TableSource[];
  slices: Slice[];
  /** Of a sorted merge. */
  key?: SortColumn[];
  upload: TableUpload;
  sampling?: Sampling;
}

async function runMerge(
  context: RunContext,
  spec: ValuesOf<typeof mergeFields>,
  merge: Merge,
): Promise<FinishedOutput[]> {
  const { type, tables, slices, key, upload, sampling } = merge;
  // A key that is converted to fit its column may change its place.
  const orderIsKnown =
    key !== undefined &&
    tables.every(({ schema }) => schemaCompatibility(schema, upload.schema).level === "full");
  const target = { ...targetOf(upload, spec.job_io.table_writer), orderIsKnown };
  const fits = passesInto(upload.schema, tables);
  const passedBytesMin = spec.combine_chunks ? target.chunkBytes / 2 : 0;
  const passes = (slice: Slice): boolean =>
    !spec.force_transform && !sampling && slice.bytes >= passedBytesMin && fits(slice);
  const stretches = key
    ? sortedStretches(streamsOf(slices), { tables, key, keysMayTouch: true }, passes)
    : orderedStretches(slices, passes);

  // Jobs for the sake of idle cores would leave the small chunks that combining is to get rid of.
  const data_size_per_job =
    spec.data_size_per_job ?? (spec.combine_chunks ? DATA_SIZE_PER_JOB_DEFAULT : undefined);
  const counts = jobCountsOf(
    stretches,
    jobCountOf(context, { ...spec, data_size_per_job }, slicesForJobs(stretches)),
  );
  const order: InputOrder = key ? { kind: "merge", key } : { kind: "in_turn" };
  const outputs: JobOutput[] = [{ kind: "table", target }];
  const chunks = stretches.map(async (stretch, i) => {
    if ("passed" in stretch) return [stretch.passed.chunk];
    const { streams } = stretch;
    const parts = key
      ? await context.call("cutByKeys", { tables, streams, key, partCount: counts[i] })
      : new RowSequence(streams[0]).split(counts[i]).map((part) => [part]);
    const results = await context.runJobs(`merge/${i}`, parts, (part) => ({
      type,
      input: { tables, streams: part, order, sampling },
      outputs,
    }));
    return results.flatMap(([result]) => result.chunks);
  });
  return [{ upload, chunks: (await Promise.all(chunks)).flat() }];
}

/** The longest key that all inputs are sorted by. */
function commonKey(inputs: TableView[]): SortColumn[] {
  const [first, ...others] = inputs.map(({ source }) => keyColumnsOf(source.schema));
  const key = first.filter((_, i) => others.every((other) => isKeyPrefix(first.slice(0, i + 1), other)));
  if (key.length > 0) return key;
  const unsorted = inputs.find(({ source }) => keyColumnsOf(source.schema).length === 0);
  throw failure(
    unsorted
      ? `Input table ${toText(unsorted.source.path)} is not sorted, as a sorted merge needs`
      : "The input tables have no key columns in common, as a sorted merge needs",
  );
}

export const mergeController = defineController({
  type: "merge",
  fields: {
    input_table_paths: inputPaths,
    output_table_path: outputPath,
    // An unordered merge keeps the order too, but does not record it in the schema.
    mode: withDefault(oneOf("unordered", "ordered", "sorted"), "unordered"),
    merge_by: optional(sortColumns),
    pivot_keys: refused(),
    ...mergeFields,
  },

  prepare(spec, context) {
    const { mode, merge_by } = spec;
    const inputs = lockInputs(context, spec.input_table_paths);
    let key: SortColumn[] | undefined;
    if (mode === "sorted") {
      key = merge_by?.length ? merge_by : commonKey(inputs);
      for (const input of inputs) requireSorted(input, key);
    } else if (merge_by?.length) throw failure(`"merge_by" needs the mode "sorted", not "${mode}"`);
    const isOneStream = mode === "ordered" && inputs.length === 1 && inputs[0].selection.ranges.length === 1;
    const keptKey = isOneStream ? keyColumnsOf(inputs[0].source.schema) : undefined;
    const upload = lockInferredOutput(context, {
      rich: spec.output_table_path,
      inputs,
      mode: spec.schema_inference_mode,
      key,
      keptKey,
    });
    return { inputs, key, upload, sampling: samplingOf(spec.sampling, spec.job_io) };
  },

  async run(spec, { inputs, ...plan }, context) {
    const slices = (await sliceInputs(context, inputs)).flat();
    return runMerge(context, spec, {
      ...plan,
      type: `${spec.mode}_merge`,
      tables: sourcesOf(inputs),
      slices,
    });
  },
});

/** The rows of a table that are in none of the slices. */
function complementOf(erased: Slice[], table: RowSequence): Slice[] {
  const kept: Slice[][] = [];
  let from = 0;
  for (const { rowIndex, begin, end } of erased.toSorted((a, b) => a.rowIndex - b.rowIndex)) {
    kept.push(table.cut(from, rowIndex));
    from = Math.max(from, rowIndex + end - begin);
  }
  return [...kept.flat(), ...table.cut(from, table.rowCount)];
}

export const eraseController = defineController({
  type: "erase",
  fields: { table_path: inputPath, ...mergeFields },

  prepare(spec, context) {
    const { path, columns, rename_columns, transaction_id } = spec.table_path;
    if (columns || rename_columns || transaction_id || samplingOf(spec.sampling, spec.job_io)) {
      throw failure(
        `An erase removes the rows in the ranges of ${toText(path.text)}; it takes no columns, sampling or transaction`,
      );
    }
    const inputs = lockInputs(context, [spec.table_path]);
    const rich = outputPath.read(path.text);
    const keptKey = keyColumnsOf(inputs[0].source.schema);
    return {
      inputs,
      upload: lockInferredOutput(context, { rich, inputs, mode: spec.schema_inference_mode, keptKey }),
    };
  },

  async run(spec, { inputs, upload }, context) {
    const [erased] = await sliceInputs(context, inputs);
    const slices = complementOf(erased, new RowSequence(wholeChunks(inputs[0].selection.chunks)));
    return runMerge(context, spec, { type: "ordered_merge", tables: sourcesOf(inputs), slices, upload });
  },
});
