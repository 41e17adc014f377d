import type { Command } from "commander";
import { MiB } from "../base/limits.js";
import type {
  CommandJob,
  ListJobsOptions,
  ListOperationsOptions,
  MergeOptions,
  Operation,
  OperationOptions,
} from "../client/index.js";
import { ClientCommand, collect, type Invocation, wholeNumber } from "./client-command.js";
import { TABULAR_FORMAT } from "./data-commands.js";

interface Starting {
  src: string[];
  dst: string[];
  spec?: string;
  async?: boolean;
  format?: string;
  inputFormat?: string;
  outputFormat?: string;
  sortBy?: string[];
  reduceBy?: string[];
  joinBy?: string[];
  jobCount?: number;
  [flag: string]: unknown;
}
type Start = Invocation<Starting>;

const KEY_HELP = "a column, or {name=...;sort_order=descending}; may be repeated";

function starting(program: Command, name: string, description: string): ClientCommand<Starting> {
  return new ClientCommand<Starting>(program, name, description)
    .option("--spec <yson>", "anything else for the spec")
    .option("--async", "print the operation's id and do not wait");
}

function withTables(command: ClientCommand<Starting>): ClientCommand<Starting> {
  return command
    .required("--src <path...>", "the input tables; may be repeated", collect)
    .required("--dst <path>", "an output table; it is created if it is missing", collect);
}

function withFormats(command: ClientCommand<Starting>): ClientCommand<Starting> {
  return command
    .option(...TABULAR_FORMAT)
    .option("--input-format <format>", "of the rows that jobs read")
    .option("--output-format <format>", "of the rows that jobs write");
}

/** `stage` is "" for an operation of one job, and "map-" or the like in a map-reduce. */
function withJob(command: ClientCommand<Starting>, stage = ""): ClientCommand<Starting> {
  return command
    .option(`--${stage}file <path>`, "a file in Cypress for the job's directory; may be repeated", collect)
    .option(`--${stage}local-file <path>`, "a local file for the job's directory; may be repeated", collect)
    .option(`--${stage}memory-limit <MiB>`, "of each job", wholeNumber);
}

function jobOf({ flags, io }: Start, command: string, stage = ""): CommandJob {
  const flag = <T>(name: string): T | undefined =>
    flags[stage ? stage + name[0].toUpperCase() + name.slice(1) : name] as T | undefined;
  const limit = flag<number>("memoryLimit");
  return {
    command,
    inputFormat: io.tabularFormat(flags.inputFormat ?? flags.format),
    outputFormat: io.tabularFormat(flags.outputFormat ?? flags.format),
    files: flag("file"),
    localFiles: flag("localFile"),
    memoryLimit: limit && limit * MiB,
  };
}

/** Starts an operation with what all of them take, and prints its id if it is not waited for. */
async function launch(
  { flags, io, signal }: Start,
  start: (common: OperationOptions & { input: string[]; output: string[] }) => Promise<Operation>,
): Promise<void> {
  const operation = await start({
    input: flags.src,
    output: flags.dst,
    spec: io.mapFlag("--spec", flags.spec),
    wait: !flags.async,
    signal,
  });
  if (flags.async) io.print(operation.id);
}

function onlyOutput({ flags }: Start): string {
  if (flags.dst.length > 1) throw new Error("This operation has one output, and --dst is repeated");
  return flags.dst[0];
}

function groupingOf({ flags, io }: Start) {
  return {
    reduceBy: io.sortKeys(flags.reduceBy),
    sortBy: io.sortKeys(flags.sortBy),
    joinBy: io.sortKeys(flags.joinBy),
  };
}

function addStartingCommands(program: Command): void {
  const oneJob = (name: string, description: string): ClientCommand<Starting> =>
    withJob(withFormats(withTables(starting(program, name, description))))
      .argument("command", "the shell command of each job")
      .option("--job-count <count>", "how many jobs to run", wholeNumber);

  oneJob("map", "run a command over the rows of tables")
    .option("--ordered", "keep the order of the rows")
    .example("tsaurus map 'grep error || true' --src //tmp/log --dst //tmp/errors --format json")
    .run((call) =>
      launch(call, (common) =>
        call.client.map({
          ...common,
          mapper: jobOf(call, call.args[0]),
          jobCount: call.flags.jobCount,
          ordered: call.flags.ordered as boolean,
        }),
      ),
    );

  oneJob("reduce", "run a command over sorted tables, with all the rows of a key in one job")
    .required("--reduce-by <key>", KEY_HELP, collect)
    .option("--sort-by <key>", "the order of the rows in a job", collect)
    .option("--join-by <key>", "the key of the inputs marked <foreign=%true>", collect)
    .run((call) =>
      launch(call, (common) =>
        call.client.reduce({
          ...common,
          ...groupingOf(call),
          reducer: jobOf(call, call.args[0]),
          jobCount: call.flags.jobCount,
        }),
      ),
    );

  const mapReduce = withFormats(
    withTables(starting(program, "map-reduce", "map, shuffle by a key, and reduce")),
  )
    .option("--mapper <command>", "the shell command that maps")
    .option("--reduce-combiner <command>", "the shell command that reduces parts of a group early")
    .required("--reducer <command>", "the shell command that reduces")
    .required("--reduce-by <key>", KEY_HELP, collect)
    .option("--sort-by <key>", "the order of the rows in a job", collect);
  for (const stage of ["map-", "reduce-combiner-", "reduce-"]) withJob(mapReduce, stage);
  mapReduce.run((call) => {
    const { mapper, reduceCombiner, reducer } = call.flags as Record<string, string>;
    const optional = (command: string, stage: string, flag: string): CommandJob | undefined => {
      const job = jobOf(call, command, stage);
      if (command === undefined && (job.files ?? job.localFiles ?? job.memoryLimit) !== undefined)
        throw new Error(`Files or a memory limit are given for a stage that has no ${flag}`);
      return command === undefined ? undefined : job;
    };
    const jobs = {
      mapper: optional(mapper, "map", "--mapper"),
      combiner: optional(reduceCombiner, "reduceCombiner", "--reduce-combiner"),
      reducer: jobOf(call, reducer, "reduce"),
    };
    return launch(call, (common) => call.client.mapReduce({ ...common, ...groupingOf(call), ...jobs }));
  });

  withTables(starting(program, "sort", "sort tables into one"))
    .required("--sort-by <key>", KEY_HELP, collect)
    .example("tsaurus sort --src //tmp/visits --dst //tmp/visits --sort-by url")
    .run((call) =>
      launch(call, (common) =>
        call.client.sort({ ...common, output: onlyOutput(call), by: groupingOf(call).sortBy ?? [] }),
      ),
    );

  withTables(starting(program, "merge", "merge tables into one"))
    .option("--mode <mode>", "unordered (the default), ordered or sorted")
    .run((call) =>
      launch(call, (common) =>
        call.client.merge({
          ...common,
          output: onlyOutput(call),
          mode: call.flags.mode as MergeOptions["mode"],
        }),
      ),
    );

  starting(program, "erase", "remove a range of rows from a table")
    .argument("table", "its path, with the range")
    .run((call) => launch(call, (common) => call.client.erase(call.args[0], common)));
}

function addControlCommands(program: Command): void {
  const control = <F>(name: string, description: string): ClientCommand<F> =>
    new ClientCommand<F>(program, name, description).argument("operation", "its id");
  const FORMAT = ["--format <format>", "yson or json"] as const;

  control("track-op", "wait for an operation, and fail if it does").run(({ client, args: [id], signal }) =>
    client.operation(id).wait({ signal }),
  );
  control<{ reason?: string }>("abort-op", "abort an operation")
    .option("--reason <text>", "kept in its error")
    .run(({ client, args: [id], flags, signal }) => client.operation(id).abort({ ...flags, signal }));
  control<{ abortRunningJobs?: boolean }>("suspend-op", "start no more jobs of an operation")
    .option("--abort-running-jobs", "and end those that run")
    .run(({ client, args: [id], flags, signal }) => client.operation(id).suspend({ ...flags, signal }));
  control("resume-op", "go on with a suspended operation").run(({ client, args: [id], signal }) =>
    client.operation(id).resume({ signal }),
  );
  control("complete-op", "end an operation now, keeping what it has done").run(
    ({ client, args: [id], signal }) => client.operation(id).complete({ signal }),
  );
  control("update-op-parameters", "change the pool, weight or owners of an operation")
    .argument("parameters", "a YSON map, such as {weight=2.0}")
    .run(({ client, args: [id, text], io, signal }) =>
      client.operation(id).updateParameters(io.mapFlag("The parameters", text) ?? {}, { signal }),
    );
  control<{ format?: string; attribute?: string[] }>("get-operation", "print an operation")
    .option("--attribute <name>", "print only this; may be repeated", collect)
    .option(...FORMAT)
    .run(async ({ client, args: [id], flags, io, signal }) =>
      io.printValue(await client.operation(id).get({ attributes: flags.attribute, signal }), flags.format),
    );

  new ClientCommand<ListOperationsOptions & { format?: string }>(
    program,
    "list-operations",
    "print recent operations",
  )
    .option("--user <login>", "started by this user")
    .option("--state <state>", "running, completed, failed, ...")
    .option("--type <type>", "map, sort, ...")
    .option("--pool <pool>", "in this pool")
    .option("--filter <text>", "with this text in the title or a path")
    .option("--with-failed-jobs", "in which a job has failed")
    .option("--limit <count>", "at most this many", wholeNumber)
    .option(...FORMAT)
    .run(async ({ client, flags: { format, ...filters }, io, signal }) =>
      io.printValue(await client.listOperations({ ...filters, signal }), format),
    );

  control<ListJobsOptions & { format?: string; jobState?: string; jobType?: string }>(
    "list-jobs",
    "print the jobs of an operation",
  )
    .option("--job-state <state>", "running, completed, failed, ...")
    .option("--job-type <type>", "map, sorted_reduce, ...")
    .option("--with-stderr", "that wrote to standard error")
    .option("--limit <count>", "at most this many", wholeNumber)
    .option(...FORMAT)
    .run(async ({ client, args: [id], flags: { format, jobState, jobType, ...filters }, io, signal }) => {
      io.printValue(
        { jobs: await client.operation(id).listJobs({ ...filters, state: jobState, type: jobType, signal }) },
        format,
      );
    });

  const ofJob = <F>(name: string, description: string): ClientCommand<F> =>
    new ClientCommand<F>(program, name, description)
      .argument("job-id", "the job")
      .argument("operation-id", "its operation");
  ofJob<{ format?: string }>("get-job", "print a job")
    .option(...FORMAT)
    .run(async ({ client, args: [job, id], flags, io, signal }) =>
      io.printValue(await client.operation(id).getJob(job, { signal }), flags.format),
    );
  for (const [name, method] of [
    ["stderr", "jobStderr"],
    ["input", "jobInput"],
    ["fail-context", "jobFailContext"],
  ] as const) {
    ofJob(`get-job-${name}`, `print the ${name.replace("-", " ")} of a job`).run(
      ({ client, args: [job, id], io, signal }) =>
        io.output(client.operation(id)[method](job, { signal }), job, signal),
    );
  }
}

export function addOperationCommands(program: Command): void {
  addStartingCommands(program.commandsGroup("Operations:"));
  addControlCommands(program.commandsGroup("Operation control:"));
}
