import { toText } from "../../base/bytes.js";
import { failure } from "../../base/errors.js";
import { RowSequence, type Slice } from "../../chunks/slices.js";
import type { JobInput } from "../../jobs/job.js";
import { type SortColumn, sortColumns } from "../../schema/table-schema.js";
import { anything, boolean, hint, listOf, optional, withDefault } from "../../yson/shape.js";
import { type Controller, defineController, type SpecOf } from "../controller.js";
import { inputPaths, jobFields, outputPaths, userJob } from "../spec.js";
import {
  encodePivots,
  gatherOutputs,
  jobCountOf,
  lockInputs,
  lockOutputs,
  requireKeyPrefix,
  requireSorted,
  samplingOf,
  sliceInputs,
  sourcesOf,
  streamsOf,
  tableOutputs,
} from "./tables.js";
import { jobCountsOf, passesInto, slicesForJobs, sortedStretches } from "./teleport.js";
import { lockFiles, userWork } from "./user-jobs.js";

const reduceFields = {
  reducer: userJob,
  input_table_paths: inputPaths,
  output_table_paths: outputPaths,
  reduce_by: optional(sortColumns),
  sort_by: optional(sortColumns),
  join_by: optional(sortColumns),
  pivot_keys: optional(listOf(listOf(anything))),
  enable_key_guarantee: withDefault(boolean, true),
  ...jobFields,
  // Foreign tables never count towards the size of a job.
  consider_only_primary_size: hint,
};
type ReduceSpec = SpecOf<typeof reduceFields>;

function keysOf(spec: ReduceSpec): { reduceBy: SortColumn[]; sortBy: SortColumn[]; joinBy?: SortColumn[] } {
  const [joinBy, given, sorted] = [spec.join_by, spec.reduce_by, spec.sort_by].map((key) =>
    key?.length ? key : undefined,
  );
  const reduceBy = given ?? joinBy;
  if (!reduceBy)
    throw failure(`"${spec.enable_key_guarantee ? "reduce_by" : "join_by"}" is missing or empty`);
  const sortBy = sorted ?? reduceBy;
  requireKeyPrefix(["reduce_by", reduceBy], ["sort_by", sortBy]);
  if (joinBy) requireKeyPrefix(["join_by", joinBy], ["reduce_by", reduceBy]);
  return { reduceBy, sortBy, joinBy };
}

function checkRoles(
  { input_table_paths: inputs, output_table_paths: outputs, enable_key_guarantee }: ReduceSpec,
  joins: boolean,
): void {
  const foreign = inputs.filter((rich) => rich.foreign);
  if (foreign.length === inputs.length)
    throw failure('Every input table is "foreign"; at least one must be primary');
  if (foreign.length > 0 && !joins)
    throw failure(`${toText(foreign[0].path.text)} is "foreign", which needs "join_by"`);
  if (foreign.length === 0 && joins && enable_key_guarantee)
    throw failure('"join_by" needs an input table with the attribute "foreign"');
  if (foreign.some((rich) => rich.teleport)) throw failure('A "foreign" table cannot have "teleport"');
  if (outputs.filter((rich) => rich.teleport).length > 1)
    throw failure('Only one output table may have "teleport"');
}

function reduceLike(type: string, fields: typeof reduceFields): Controller {
  return defineController({
    type,
    fields,

    prepare(spec, context) {
      const { reduceBy, sortBy, joinBy } = keysOf(spec);
      checkRoles(spec, joinBy !== undefined);
      encodePivots(spec.pivot_keys ?? [], reduceBy);
      const inputs = lockInputs(context, spec.input_table_paths, true);
      for (const [i, input] of inputs.entries())
        requireSorted(input, (spec.input_table_paths[i].foreign && joinBy) || sortBy);
      return {
        inputs,
        files: lockFiles(context, spec.reducer),
        uploads: lockOutputs(context, spec.output_table_paths),
        sampling: samplingOf(spec.sampling, spec.job_io, reduceBy),
      };
    },

    async run(spec, { inputs, files, uploads, sampling }, context) {
      const { reduceBy, sortBy, joinBy = reduceBy } = keysOf(spec);
      const paths = spec.input_table_paths;
      const tables = sourcesOf(inputs);
      const streams = streamsOf((await sliceInputs(context, inputs)).flat());
      const [primary, foreign] = [false, true].map((role) =>
        streams.filter(([first]) => paths[first.tableIndex].foreign === role),
      );

      const teleportIndex = spec.output_table_paths.findIndex((rich) => rich.teleport);
      const fits =
        teleportIndex >= 0 && !sampling ? passesInto(uploads[teleportIndex].schema, tables) : () => false;
      const passes = (slice: Slice): boolean => paths[slice.tableIndex].teleport && fits(slice);
      const stretches = sortedStretches(primary, { tables, key: reduceBy, keysMayTouch: false }, passes);
      const counts = jobCountsOf(stretches, jobCountOf(context, spec, slicesForJobs(stretches)));
      const pivots = spec.pivot_keys?.length ? spec.pivot_keys : undefined;
      const cuts = stretches.map((stretch, i) => {
        if ("passed" in stretch) return [];
        const { streams } = stretch;
        if (spec.enable_key_guarantee || pivots || streams.length > 1) {
          return context.call("cutByKeys", { tables, streams, key: reduceBy, partCount: counts[i], pivots });
        }
        return new RowSequence(streams[0]).split(counts[i]).map((part) => [part]);
      });
      const parts = (await Promise.all(cuts)).flat();
      const joined =
        foreign.length > 0
          ? await context.call("cutForeign", { tables, parts, foreign, key: joinBy })
          : undefined;

      const primaryIndex = paths.findIndex((rich) => !rich.foreign);
      const task = {
        job: spec.reducer,
        files,
        io: spec.job_io,
        showsTableIndex: tables.length !== 1,
        groupBy: joinBy,
      };
      const outputs = tableOutputs(uploads, spec.job_io);
      const results = await context.runJobs("reduce", parts, (part, i) => {
        const input: JobInput = { tables, streams: part, order: { kind: "merge", key: sortBy }, sampling };
        if (joined) input.foreign = { key: joinBy, streams: joined[i], primaryIndex };
        return {
          type: spec.enable_key_guarantee ? "sorted_reduce" : "join_reduce",
          ...userWork(task, input),
          outputs,
        };
      });
      const passed = stretches.flatMap((stretch) =>
        "passed" in stretch
          ? [uploads.map((_, i) => ({ chunks: i === teleportIndex ? [stretch.passed.chunk] : [] }))]
          : [],
      );
      return gatherOutputs(uploads, [...passed, ...results]);
    },
  });
}

export const reduceController = reduceLike("reduce", reduceFields);

/** A reduce in which the primary rows of one key may go to several jobs. */
export const joinReduceController = reduceLike("join_reduce", {
  ...reduceFields,
  enable_key_guarantee: withDefault(boolean, false),
});
