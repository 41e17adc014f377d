import { failure, YtError } from "../../base/errors.js";
import type { TableSource } from "../../chunks/slices.js";
import type { TableView } from "../../cypress/table-access.js";
import type { JobFile } from "../../jobs/job.js";
import {
  EMPTY_SCHEMA,
  type SortColumn,
  sortColumns,
  sortedBy,
  tableSchema,
} from "../../schema/table-schema.js";
import { isComposite } from "../../schema/types.js";
import { anything, flag, integer, listOf, optional, refused, struct, withDefault } from "../../yson/shape.js";
import type { PrepareContext, SpecOf } from "../controller.js";
import {
  hints,
  inputPaths,
  jobIo,
  laterJobIo,
  numberIn,
  optionalUserJob,
  outputPaths,
  positive,
  type UserJob,
  userJob,
  userJobFields,
} from "../spec.js";
import { plainSchema, sharedSchema } from "./output-schema.js";
import { INTERMEDIATE, shuffleFields, shuffleStorage } from "./shuffle.js";
import { encodePivots, lockInputs, lockOutputs, requireKeyPrefix, samplingOf } from "./tables.js";
import { lockFiles } from "./user-jobs.js";

const TABLE_INDEX_COLUMN = "$table_index";

export const fields = {
  mapper: optionalUserJob({
    ...userJobFields,
    output_streams: withDefault(listOf(struct({ schema: tableSchema })), []),
  }),
  reduce_combiner: optionalUserJob({ ...userJobFields, output_streams: refused() }),
  reducer: userJob,
  input_table_paths: inputPaths,
  output_table_paths: outputPaths,
  mapper_output_table_count: withDefault(integer(0), 0),
  reduce_by: optional(sortColumns),
  sort_by: optional(sortColumns),
  pivot_keys: withDefault(listOf(listOf(anything)), []),
  force_reduce_combiners: flag,
  // Every mapper takes consecutive rows.
  ordered: flag,
  ...shuffleFields,
  map_selectivity_factor: withDefault(numberIn(0, 1e9), 1),
  map_job_count: positive,
  data_size_per_job: positive,
  data_size_per_map_job: positive,
  data_weight_per_map_job: positive,
  data_size_per_reduce_job: positive,
  data_weight_per_reduce_job: positive,
  map_job_io: jobIo,
  reduce_job_io: laterJobIo,
  compute_pivot_keys_from_samples: refused(),
  ...hints(
    "map_locality_timeout",
    "reduce_locality_timeout",
    "samples_per_partition",
    "disable_sorted_input_in_reducer",
  ),
};
export type Spec = SpecOf<typeof fields>;

export function keysOf({ reduce_by = [], sort_by = [] }: Spec): {
  groupBy: SortColumn[];
  sortBy: SortColumn[];
} {
  // Equal keys come in the order of their tables in any case.
  const last = sort_by.at(-1);
  const sorted = last?.name === TABLE_INDEX_COLUMN && !last.descending ? sort_by.slice(0, -1) : sort_by;
  const groupBy = reduce_by.length > 0 ? reduce_by : sorted;
  const sortBy = sorted.length > 0 ? sorted : groupBy;
  requireKeyPrefix(["reduce_by", groupBy], ["sort_by", sortBy]);
  if (sortBy.some(({ name }) => name === TABLE_INDEX_COLUMN)) {
    throw failure(`"${TABLE_INDEX_COLUMN}" may only be the last column of "sort_by", and ascending`);
  }
  return { groupBy, sortBy };
}

export function showsTableIndex(spec: Spec, job: "reducer" | "reduce_combiner"): boolean {
  const { control_attributes } = job === "reducer" ? spec.reduce_job_io : spec.sort_job_io;
  return spec[job]?.enable_input_table_index ?? control_attributes.enable_table_index;
}

/** The tables that the reducer takes its rows to come from: the mapper's streams, or else the inputs. */
function intermediateTables(spec: Spec, inputs: TableView[]): TableSource[] {
  const { sortBy } = keysOf(spec);
  const shared = sharedSchema(inputs);
  const own = inputs.map(({ source }) => source.schema);
  const isByInput =
    showsTableIndex(spec, "reducer") ||
    spec.sort_by?.at(-1)?.name === TABLE_INDEX_COLUMN ||
    // Composite values are stored by position, and only their schema has the names.
    (!shared && own.some(({ columns }) => columns.some(({ type }) => isComposite(type))));
  const unmapped = isByInput ? own : [shared ?? EMPTY_SCHEMA];
  const schemas = spec.mapper ? spec.mapper.output_streams.map(({ schema }) => schema) : unmapped;
  return (schemas.length > 0 ? schemas : [EMPTY_SCHEMA]).map((schema) => {
    try {
      return {
        ...INTERMEDIATE,
        schema: sortedBy(schema.columns.length > 0 ? plainSchema(schema) : EMPTY_SCHEMA, sortBy),
      };
    } catch (error) {
      throw YtError.from(error).at("Cannot sort the rows for the reducer");
    }
  });
}

export function prepare(spec: Spec, context: PrepareContext) {
  const { mapper, reduce_combiner, reducer, mapper_output_table_count: mapperTableCount } = spec;
  encodePivots(spec.pivot_keys, keysOf(spec).groupBy);
  if (mapperTableCount > (mapper ? spec.output_table_paths.length : 0)) {
    throw failure(
      `"mapper_output_table_count" is ${mapperTableCount}, which needs a mapper and as many output tables`,
    );
  }
  if (spec.force_reduce_combiners && !reduce_combiner)
    throw failure('"force_reduce_combiners" needs "reduce_combiner"');
  const inputs = lockInputs(context, spec.input_table_paths);
  const filesOf = (job: UserJob | undefined): JobFile[] => (job ? lockFiles(context, job) : []);
  return {
    inputs,
    between: intermediateTables(spec, inputs),
    files: { mapper: filesOf(mapper), combiner: filesOf(reduce_combiner), reducer: filesOf(reducer) },
    mapperUploads: lockOutputs(context, spec.output_table_paths.slice(0, mapperTableCount)),
    reducerUploads: lockOutputs(context, spec.output_table_paths.slice(mapperTableCount)),
    storage: shuffleStorage(context.master, spec),
    sampling: samplingOf(spec.sampling, spec.map_job_io),
  };
}
export type Plan = ReturnType<typeof prepare>;
