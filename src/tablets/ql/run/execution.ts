// The server's part of a query: it hands each tablet a fragment, and joins, merges and orders what comes back.
import { failure } from "../../../base/errors.js";
import { FragmentRunner } from "../fragment-runner.js";
import { type Grouping, type JoinPlan, type Plan, stopsEarly } from "../plan/plan.js";
import type { Input } from "../plan/scope.js";
import { compileTerm, isCostly, slotsOf, type Term } from "../plan/terms.js";
import type { Row } from "../values.js";
import { type ReadStatistics, RowLoader, runsOf } from "./blocks.js";
import { Groups, resultRow, savedRow } from "./groups.js";
import { type BatchConsumer, chainJoins } from "./joins.js";
import type { Memory } from "./memory.js";
import { Output } from "./output.js";
import { Pacer } from "./pacer.js";
import { carrying, fragmentOf, type Program, type Step } from "./program.js";
import { type OpenScan, type RunConsumer, Scanner } from "./scanner.js";
import { Top } from "./top.js";

export interface RunOptions {
  /** For each tablet. */
  inputRowsMax: number;
  outputRowsMax: number;
  failsIfIncomplete: boolean;
  rangesMax: number;
  stepMsMax: number;
}

export interface Statistics extends ReadStatistics {
  rowsWritten: number;
  incompleteOutput: boolean;
  memoryBytes: number;
}

export interface Environment {
  openScan: OpenScan;
  memory: Memory;
  signal: AbortSignal;
}

const UNLIMITED = Number.POSITIVE_INFINITY;

function termsOfJoin(join: JoinPlan): (Term | undefined)[] {
  return join.kind === "array" ? [...join.lists, join.filter] : [...join.selfKey, ...join.foreignKey];
}

/** Those that read the row of slots on the server, when it is the server that joins or orders. */
function rowTermsOf({ joins, joinedFilter, grouping, order, outputs }: Plan): (Term | undefined)[] {
  const last = grouping
    ? [...grouping.keys, ...grouping.aggregates]
    : [...order.map(({ term }) => term), ...outputs];
  return [...joins.flatMap(termsOfJoin), joinedFilter, ...last];
}

/** One query, or one subquery. */
class Execution {
  readonly output: Output;
  private readonly pacer: Pacer;
  private readonly top: Top | undefined;

  constructor(
    private readonly plan: Plan,
    private readonly options: RunOptions,
    private readonly environment: Environment,
    private readonly scanner: Scanner,
    send: RunConsumer,
  ) {
    const { order, outputs, grouping } = plan;
    const terms = [...rowTermsOf(plan), grouping?.having, ...order.map(({ term }) => term), ...outputs];
    this.pacer = new Pacer(environment.signal, isCostly(terms) ? options.stepMsMax : undefined);
    this.output = new Output(plan, options.outputRowsMax, send);
    this.top = order.length > 0 ? new Top(order, this.output.needed, environment.memory.part()) : undefined;
  }

  async run(): Promise<void> {
    const { plan, pacer, top, output } = this;
    let totals: Row | undefined;
    if (plan.grouping) totals = await this.group(plan.grouping);
    else if (plan.joins.length > 0) await this.join((row) => (top ?? output).add(row));
    else if (top) {
      const { terms, inputs } = carrying(plan.inputs, slotsOf(rowTermsOf(plan)));
      const step: Step = { kind: "top", terms, order: plan.order, limit: output.needed };
      await this.readRows(step, inputs, plan.width, (rows) => pacer.each(rows, (row) => top.add(row)));
    } else
      await this.read({ kind: "project", terms: plan.outputs, limit: output.needed }, (run) =>
        output.addRun(run),
      );
    if (top) await pacer.each(top.take(), (row) => output.add(row), output.writer);
    await pacer.each(totals ? [totals] : [], (row) => output.addTotals(row));
    await output.writer.drain();
  }

  /** Returns the row of totals, if there is one. */
  private async group(grouping: Grouping): Promise<Row | undefined> {
    const { plan, pacer, top, output } = this;
    const { keys, aggregates, having, totals: totalsMode } = grouping;
    // Without an order, a limit keeps the groups that come first.
    const most = top || having ? UNLIMITED : output.needed;
    const groups = new Groups(grouping, most, this.environment.memory.part());
    if (plan.joins.length > 0) await this.join((row) => groups.add(row));
    else {
      // A tablet cannot know which of its groups came first in the tablets before it.
      const step: Step = { kind: "group", keys, aggregates, limit: aggregates.length > 0 ? UNLIMITED : most };
      const inputs = groups.savedTypes.map((type, id) => ({ id, slot: id, type }));
      await this.readRows(step, inputs, inputs.length, (rows) =>
        pacer.each(rows, (row) => groups.addSaved(row)),
      );
    }
    const passes = having && compileTerm(having);
    const totals = totalsMode && groups.totals();
    let hasTotals = false;
    await pacer.each(
      groups.all(),
      (group) => {
        const row = resultRow(group);
        const isKept = !passes || passes(row) === true;
        if (totals && (isKept || totalsMode === "before_having")) {
          groups.merge(totals, savedRow(group));
          hasTotals = true;
        }
        return !isKept || (top ?? output).add(row);
      },
      output.writer,
    );
    groups.clear();
    return totals && hasTotals ? resultRow(totals) : undefined;
  }

  private async join(add: (row: Row) => boolean): Promise<void> {
    const { plan, pacer, scanner, options, output } = this;
    const passes = plan.joinedFilter && compileTerm(plan.joinedFilter);
    const last: BatchConsumer = (rows) =>
      pacer.each(
        rows,
        (row) => !row || (passes !== undefined && passes(row) !== true) || add(row),
        output.writer,
      );
    const { inputRowsMax, stepMsMax, rangesMax } = options;
    const program = { width: plan.width, inputRowsMax, stepMsMax };
    const first = chainJoins(
      plan.joins,
      { pacer, scanner, memory: this.environment.memory, rangesMax, program },
      last,
    );
    const { terms, inputs } = carrying(plan.inputs, slotsOf(rowTermsOf(plan)));
    await this.readRows({ kind: "project", terms, limit: UNLIMITED }, inputs, plan.width, first);
  }

  private readRows(
    step: Step,
    inputs: Input[],
    width: number,
    consume: (rows: Iterable<Row>) => Promise<boolean>,
  ): Promise<void> {
    const loader = new RowLoader(inputs);
    return this.read(step, (run) => consume(loader.rows(run, width)));
  }

  private async read(step: Step, consume: RunConsumer): Promise<void> {
    const { plan, options, environment, scanner } = this;
    const { from, width, inputs, filter } = plan;
    const { inputRowsMax, stepMsMax } = options;
    const program: Program = {
      width,
      inputs,
      filter,
      step,
      inputRowsMax,
      stepMsMax,
      startsSmall: stopsEarly(plan),
    };
    if ("key" in from) return scanner.scan(from, from.ranges, program, consume);

    // A subquery stands in for a tablet. Its rows were counted when they were read.
    let isWanted = true;
    const pass = async (block: Uint8Array): Promise<void> => {
      for (const run of runsOf(block, { ...scanner.statistics })) isWanted &&= await consume(run);
    };
    const runner = new FragmentRunner(
      fragmentOf({ ...program, inputRowsMax: UNLIMITED }),
      pass,
      environment.signal,
    );
    const send: RunConsumer = async (run) => (await runner.accept(run)) && isWanted;
    await new Execution(from, { ...options, outputRowsMax: UNLIMITED }, environment, scanner, send).run();
    await runner.finish();
  }
}

/** `send` gets the rows of the result. The id of a value is its column's position in the plan's schema. */
export async function execute(
  plan: Plan,
  options: RunOptions,
  environment: Environment,
  send: RunConsumer,
): Promise<Statistics> {
  const { inputRowsMax, outputRowsMax, failsIfIncomplete } = options;
  const scanner = new Scanner(environment.openScan, () => {
    if (!failsIfIncomplete) return;
    throw failure(
      `Query terminated prematurely due to excessive input: it read over ${inputRowsMax} rows of a tablet, the "input_row_limit"`,
      { input_row_limit: inputRowsMax },
    );
  });
  const execution = new Execution(plan, options, environment, scanner, send);
  await execution.run();
  const { rowCount: rowsWritten, isIncomplete: incompleteOutput } = execution.output;
  if (incompleteOutput && failsIfIncomplete) {
    throw failure(
      `Query terminated prematurely due to excessive output: it gives over ${outputRowsMax} rows, the "output_row_limit"`,
      { output_row_limit: outputRowsMax },
    );
  }
  return { ...scanner.statistics, rowsWritten, incompleteOutput, memoryBytes: environment.memory.peak };
}
