// The operations, each as the spec that it sends.
import { failure } from "../../base/errors.js";
import type { Context } from "../context.js";
import { isSingle, portsOf } from "../jobs/define.js";
import { TableSchema } from "../types/table-schema.js";
import { isMap, mergeMaps, type YsonInput } from "../values/value.js";
import { type SortKey, sortKeysToYson, type YPath } from "../ypath.js";
import { type Endpoint, groupingOf, Launcher, type TableEndpoint } from "./launcher.js";
import type { Operation } from "./operation.js";
import type {
  AnyJob,
  AnyTables,
  Grouping,
  JobOperationOptions,
  MapOptions,
  MapReduceOptions,
  MergeOptions,
  SortOptions,
  Tables,
  VanillaOptions,
} from "./options.js";
import { scriptOf, shellSections } from "./user-jobs.js";

type Io = { input: AnyTables; output: AnyTables };
export type AnyMap = MapOptions & Io & { mapper: AnyJob<"mapper"> };
export type AnyReduce = JobOperationOptions & Grouping & Io & { reducer: AnyJob<"reducer"> };
export type AnyMapReduce = MapReduceOptions &
  Grouping &
  Io & {
    mapper?: AnyJob<"mapper">;
    combiner?: AnyJob<"reducer">;
    reducer: AnyJob<"reducer">;
    mapperOutput?: AnyTables;
  };

const NO_SCHEMA = new TableSchema([], { strict: false });
const keys = (columns?: readonly SortKey[]): YsonInput | undefined => columns && sortKeysToYson(columns);
const namesOf = (columns: readonly SortKey[]): string =>
  JSON.stringify(columns.map((key) => (typeof key === "string" ? key : key.name)));
const pathsOf = (tables: TableEndpoint[]): YPath[] => tables.map(({ path }) => path);

async function oneStage(
  launcher: Launcher,
  role: string,
  job: AnyJob,
  { input, output }: Io,
  alsoNeeded?: readonly SortKey[],
) {
  const inputs = await launcher.inputs(input, job, alsoNeeded);
  const outputs = await launcher.outputs(output, job);
  const sections = await launcher.sections(job, inputs, outputs);
  return {
    [role]: sections.job,
    job_io: sections.io,
    input_table_paths: pathsOf(inputs),
    output_table_paths: pathsOf(outputs),
  };
}

export async function map(context: Context, options: AnyMap): Promise<Operation> {
  const launcher = new Launcher(context, options);
  return launcher.run("map", {
    ...(await oneStage(launcher, "mapper", options.mapper, options)),
    ordered: options.ordered,
  });
}

export async function reduce(
  context: Context,
  type: "reduce" | "join_reduce",
  options: AnyReduce,
): Promise<Operation> {
  const launcher = new Launcher(context, options);
  const { reduceBy, sortBy, joinBy } = groupingOf(options.reducer, options);
  const stage = await oneStage(launcher, "reducer", options.reducer, options, sortBy ?? reduceBy);
  if (type === "join_reduce") {
    const order = sortBy ?? (joinBy && reduceBy);
    return launcher.run(type, { ...stage, join_by: keys(joinBy ?? reduceBy), sort_by: keys(order) });
  }
  const hasForeign = stage.input_table_paths.some((path) => path.attributes.foreign);
  return launcher.run(type, {
    ...stage,
    reduce_by: keys(reduceBy),
    sort_by: keys(sortBy),
    join_by: keys(joinBy ?? (hasForeign ? reduceBy : undefined)),
  });
}

/** What passes from the mapper to the reducer: its one output, or those named like the reducer's inputs. */
function streamsOf(
  { mapper, reducer }: AnyMapReduce,
  key: readonly SortKey[],
): { written: Endpoint[]; read: Endpoint[] } {
  const [from, to] = [scriptOf(mapper)?.definition.output, scriptOf(reducer)?.definition.input];
  const readPorts = to ? [...portsOf(to).keys()] : [""];
  // Into a reducer of one input goes the first of the mapper's outputs.
  const writtenPorts =
    from && !isSingle(from) && readPorts[0] === "" ? Object.keys(from).slice(0, 1) : readPorts;
  const written = writtenPorts.map((port, i): Endpoint => {
    const rows = from && portsOf(from).get(port);
    if (port !== "" && !rows)
      throw failure(`The reducer has the input ${port}, and the mapper has no output of that name`);
    const schema = (rows?.schema ?? (to && portsOf(to).get(readPorts[i])?.schema))?.sortedBy(...key);
    return { port, name: `the mapper's output ${port}`.trimEnd(), schema: schema ?? NO_SCHEMA };
  });
  return { written, read: written.map((stream, i) => ({ ...stream, port: readPorts[i] })) };
}

export async function mapReduce(context: Context, options: AnyMapReduce): Promise<Operation> {
  const launcher = new Launcher(context, options);
  const { mapper, combiner, reducer, mapperOutput } = options;
  const { reduceBy, sortBy, joinBy } = groupingOf(reducer, options);
  if (!reduceBy || joinBy) throw failure('A map-reduce needs "reduceBy", and has no "joinBy"');
  const combineBy = scriptOf(combiner) && groupingOf(combiner as AnyJob, {}).reduceBy;
  if (combineBy && namesOf(combineBy) !== namesOf(reduceBy)) {
    throw failure(
      `The combiner groups by ${namesOf(combineBy)}, but gets the reducer's groups, by ${namesOf(reduceBy)}`,
    );
  }
  if (mapperOutput && !mapper) throw failure('"mapperOutput" needs a mapper');
  const inputs = await launcher.inputs(options.input, mapper ?? reducer, mapper ? [] : (sortBy ?? reduceBy));
  const { written, read } = mapper ? streamsOf(options, sortBy ?? reduceBy) : { written: [], read: inputs };

  const emitted = scriptOf(mapper)?.definition.output;
  const sidePorts =
    emitted &&
    Object.fromEntries([...portsOf(emitted)].filter(([name]) => !written.some(({ port }) => port === name)));
  const sides = await launcher.outputs(mapperOutput ?? (isMap(sidePorts) ? {} : []), mapper, sidePorts);
  const outputs = await launcher.outputs(options.output, reducer);

  const mapping = mapper && (await launcher.sections(mapper, inputs, [...written, ...sides]));
  const isTyped = written.length > 1 || written.some(({ schema }) => schema !== NO_SCHEMA);
  const output_streams = isTyped ? written.map(({ schema }) => ({ schema })) : undefined;
  if (scriptOf(combiner) && read.length > 1)
    throw failure("A combiner takes one stream of rows; with several inputs, add a mapper that emits one");
  const stream = read.map((only) => ({ ...only, port: "", schema: only.schema ?? NO_SCHEMA }));
  const combining = combiner && (await launcher.sections(combiner, stream, stream));
  const reducing = await launcher.sections(reducer, read, outputs);
  return launcher.run("map_reduce", {
    input_table_paths: pathsOf(inputs),
    output_table_paths: pathsOf([...sides, ...outputs]),
    mapper_output_table_count: sides.length || undefined,
    reduce_by: keys(reduceBy),
    sort_by: keys(sortBy),
    map_job_count: options.mapJobCount,
    partition_count: options.partitionCount,
    ...(mapping && { mapper: mergeMaps({ output_streams }, mapping.job), map_job_io: mapping.io }),
    ...(combining && { reduce_combiner: combining.job, sort_job_io: combining.io }),
    reducer: reducing.job,
    reduce_job_io: reducing.io,
  });
}

export async function sort(context: Context, options: SortOptions & { input: Tables }): Promise<Operation> {
  const launcher = new Launcher(context, options);
  const inputs = launcher.paths(options.input);
  if (!options.output && (inputs.length !== 1 || Object.keys(inputs[0].attributes).length > 0)) {
    throw failure('A sort needs "output", unless it sorts one whole table in place');
  }
  const [output] = options.output ? pathsOf(await launcher.outputs(options.output)) : inputs;
  return launcher.run("sort", {
    input_table_paths: inputs,
    output_table_path: output,
    sort_by: keys(options.by),
  });
}

export async function merge(context: Context, options: MergeOptions): Promise<Operation> {
  const launcher = new Launcher(context, options);
  const { mode = options.by && "sorted", by, combineChunks, forceTransform } = options;
  const [output] = pathsOf(await launcher.outputs(options.output));
  const tables = { input_table_paths: launcher.paths(options.input), output_table_path: output };
  return launcher.run("merge", {
    ...tables,
    mode,
    merge_by: keys(by),
    combine_chunks: combineChunks,
    force_transform: forceTransform,
  });
}

export async function vanilla(context: Context, options: VanillaOptions): Promise<Operation> {
  const tasks = new Map<string, YsonInput>();
  for (const [name, task] of Object.entries(options.tasks)) {
    tasks.set(name, {
      job_count: task.jobCount ?? 1,
      ...(await shellSections(context, task, options.signal)).job,
    });
  }
  return new Launcher(context, options).run("vanilla", { tasks: Object.fromEntries(tasks) });
}
