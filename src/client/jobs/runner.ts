// The main program of a job's bundle.
import { readFileSync } from "node:fs";
import { SourceMap } from "node:module";
import { inspect } from "node:util";
import { failure } from "../../base/errors.js";
import { parse } from "../values/build.js";
import { stringify } from "../values/emit.js";
import { setKey, type YsonMap } from "../values/value.js";
import { type AnyDefinition, definitions, isSingle, type JobContext } from "./define.js";
import { JobInput, JobOutput, writeFully } from "./descriptors.js";
import { phase } from "./phase.js";
import { boundTables, type JobPlan, readPlan } from "./plan.js";

const STATISTICS_FD = 5;
const DESCRIPTORS_PER_TABLE = 3;

/** The rows of one group at a time. The row that starts the next group is held back for it. */
class Groups implements IterableIterator<unknown> {
  /** The first row of the group, until it is taken. */
  held: unknown;
  private isOpen = false;

  constructor(
    private readonly input: JobInput,
    private readonly wrap: (row: unknown) => unknown,
  ) {
    this.held = input.next();
  }

  /** Skips what is left of the last group, and tells whether there is another. */
  open(): boolean {
    while (this.isOpen) this.next();
    this.input.decoder.startsGroup = false;
    this.isOpen = this.held !== undefined;
    return this.isOpen;
  }

  next(): IteratorResult<unknown> {
    if (this.isOpen) {
      const row = this.held ?? this.input.next();
      this.isOpen = row !== undefined && !this.input.decoder.startsGroup;
      this.held = this.isOpen ? undefined : row;
      if (this.isOpen) return { value: this.wrap(row), done: false };
    }
    return { value: undefined, done: true };
  }

  [Symbol.iterator](): this {
    return this;
  }
}

function findDefinition(name: string): AnyDefinition {
  const found = definitions.filter((definition) => definition.name === name);
  if (found.length === 1) return found[0];
  if (found.length > 1) throw failure(`${found.length} jobs are named ${name}; give each a name of its own`);
  throw failure(
    `Importing its module did not define job ${name}; call mapper() and reducer() at the top level`,
  );
}

function contextOf(
  plan: JobPlan,
  { decoder }: JobInput,
  statistics: Map<string, number>,
): JobContext<unknown> {
  return {
    state: plan.state,
    get tableIndex() {
      return decoder.tableIndex;
    },
    get rowIndex() {
      if (!plan.controls.rowIndex)
        throw failure(`Job ${plan.name} needs "rowIndex: true" to read job.rowIndex`);
      return decoder.rowIndex;
    },
    secureVault: parse(process.env.YT_SECURE_VAULT ?? "{}") as YsonMap,
    count(name, amount = 1) {
      if (!Number.isSafeInteger(amount))
        throw failure(`Statistic ${name} counts whole numbers, not ${amount}`);
      statistics.set(name, (statistics.get(name) ?? 0) + amount);
    },
  };
}

async function run(plan: JobPlan): Promise<void> {
  const definition = findDefinition(plan.name);
  const inputs = boundTables(plan.inputs, definition.input);
  const input = new JobInput(inputs[0].rows.wire.decoder(inputs, plan.controls));
  const firstFd = Number(process.env.YT_FIRST_OUTPUT_TABLE_FD ?? 1);
  const outputs = boundTables(plan.outputs, definition.output).map(
    (table, i) => new JobOutput(table, firstFd + DESCRIPTORS_PER_TABLE * i),
  );
  const emit = isSingle(definition.output)
    ? outputs[0].emit
    : Object.fromEntries(plan.outputs.map(({ port }, i) => [port, outputs[i].emit]));
  const statistics = new Map<string, number>();
  const job = contextOf(plan, input, statistics);
  const wrap = isSingle(definition.input)
    ? (row: unknown) => row
    : (row: unknown) => ({ table: plan.inputs[input.decoder.tableIndex].port, row });

  await definition.start?.(emit, job);
  if (definition.map) {
    for (let row = input.next(); row !== undefined; row = input.next()) {
      // Awaiting a function that is not async would cost more than most of them do.
      const result = definition.map(wrap(row), emit, job);
      if (result instanceof Promise) await result;
    }
  } else {
    const keyFields = (definition.joinBy ?? definition.by ?? []).map((key) =>
      typeof key === "string" ? key : key.name,
    );
    for (const groups = new Groups(input, wrap); groups.open(); ) {
      const key = {};
      for (const field of keyFields) setKey(key, field, (groups.held as YsonMap)[field] ?? null);
      const result = definition.reduce?.(key, groups, emit, job);
      if (result instanceof Promise) await result;
    }
  }
  await definition.finish?.(emit, job);
  for (const output of outputs) output.flush();
  if (statistics.size > 0) writeFully(STATISTICS_FD, Buffer.from(`${stringify(statistics)};\n`));
}

/** Points the frames of a stack at the sources. Done here, as `--enable-source-maps` would slow every job's start. */
function withSourcePositions(text: string, bundleUrl: string): string {
  const bundle = readFileSync(new URL(bundleUrl), "latin1");
  const map = new SourceMap(
    JSON.parse(Buffer.from(bundle.slice(bundle.lastIndexOf(",") + 1), "base64").toString()),
  );
  return text
    .replaceAll(bundleUrl, "\0")
    .replace(/\0:(\d+):(\d+)/g, (frame, line, column) => {
      const entry = map.findEntry(line - 1, column - 1);
      return "originalSource" in entry
        ? `${entry.originalSource}:${entry.originalLine + 1}:${entry.originalColumn + 1}`
        : frame;
    })
    .replaceAll("\0", bundleUrl);
}

export async function runJob(bundleUrl: string, load: () => Promise<unknown>): Promise<void> {
  const fail = (error: unknown): never => {
    writeFully(2, Buffer.from(`${withSourcePositions(inspect(error), bundleUrl)}\n`));
    process.exit(1);
  };
  process.on("uncaughtException", fail);
  // In these two cases Node would end with code 0, and the rows so far would pass for the whole output.
  const onEarlyExit = (code: number): void => {
    if (code === 0) fail(failure("The job called process.exit before its end"));
  };
  process.on("exit", onEarlyExit);
  process.on("beforeExit", () => fail(failure("The job awaits a promise that nothing is left to settle")));
  try {
    Object.assign(phase, { isJob: true, isLoading: true });
    await load();
    phase.isLoading = false;
    await run(readPlan());
  } catch (error) {
    fail(error);
  }
  process.off("exit", onEarlyExit).exit(0);
}
