import { KiB, MiB } from "../../base/limits.js";
import { decodePlain } from "../../base/plain-data.js";
import type { RowRun } from "../../rows/layout.js";
import type { Evaluate } from "../../schema/expression/values.js";
import type { Fragment } from "./fragment.js";
import type { Input } from "./plan/scope.js";
import { compileTerm, isCostly, slotsOf, type Term } from "./plan/terms.js";
import { BlockWriter, RowLoader } from "./run/blocks.js";
import { Groups, savedRow } from "./run/groups.js";
import { Memory } from "./run/memory.js";
import { type Outlet, Pacer } from "./run/pacer.js";
import type { Program, Step } from "./run/program.js";
import { Top } from "./run/top.js";
import type { Row } from "./values.js";

/** Groups or top rows beyond this are sent on, for the server to merge with those that follow. */
const HELD_BYTES_MAX = 16 * MiB;
const SMALL_BLOCK_BYTES = 1 * KiB;

/** A step at work. */
interface Consumer {
  /** Of the located row. False: it needs no more. */
  add(run: RowRun): boolean;
  /** Writes out what it holds. */
  release(): Promise<unknown>;
}

function termsOf(step: Step): Term[] {
  if (step.kind === "group") return [...step.keys, ...step.aggregates];
  return step.kind === "top" ? step.order.map(({ term }) => term) : step.terms;
}

/** Runs a fragment over the rows of one tablet, which come in key order. */
export class FragmentRunner {
  private readonly program: Program;
  private readonly pacer: Pacer;
  private readonly loader: RowLoader;
  private readonly writer: BlockWriter;
  private readonly memory = new Memory();
  private readonly row: Row;
  private readonly filter: Evaluate | undefined;
  /** Those that no step loads yet. A value is decoded only for the rows that come far enough to need it. */
  private unloaded: Input[];
  private readonly filterInputs: Input[];
  private readonly consumer: Consumer;
  private readonly blocks: Outlet;
  private readonly outlet: Outlet;
  private rowsRead = 0;
  private reportedRows = 0;
  private isCutShort = false;
  private isWanted: boolean;

  /** `send` owns each block of whole rows that it gets, and resolves when it can take more. */
  constructor(fragment: Fragment, send: (block: Uint8Array) => Promise<void>, signal: AbortSignal) {
    this.program = decodePlain(fragment.program);
    const { width, inputs, filter, step, stepMsMax, startsSmall } = this.program;
    this.pacer = new Pacer(signal, isCostly([filter, ...termsOf(step)]) ? stepMsMax : undefined);
    this.loader = new RowLoader(inputs);
    const writer = new BlockWriter(
      ({ bytes }) => send(bytes).then(() => true),
      startsSmall ? SMALL_BLOCK_BYTES : undefined,
    );
    this.writer = writer;
    const { memory } = this;
    this.blocks = {
      get isFull() {
        return writer.isFull;
      },
      drain: () => this.sendBlock(),
    };
    this.outlet = {
      get isFull() {
        return writer.isFull || memory.used > HELD_BYTES_MAX;
      },
      drain: () => this.consumer.release().then(() => this.sendBlock()),
    };
    this.row = new Array(width).fill(null);
    this.unloaded = inputs;
    this.filter = filter && compileTerm(filter);
    this.filterInputs = this.claim([filter]);
    if (step.kind === "project") this.consumer = this.projecting(step);
    else this.consumer = step.kind === "top" ? this.ranking(step) : this.grouping(step);
    this.isWanted = step.limit > 0;
  }

  /** Borrows the run until it resolves. False: the fragment needs no more rows. */
  async accept(run: RowRun): Promise<boolean> {
    const { loader, row, filter, filterInputs, consumer } = this;
    const { inputRowsMax } = this.program;
    let at = run.start;
    await this.pacer.repeat(() => {
      if (at === run.end || !this.isWanted) return false;
      if (this.rowsRead === inputRowsMax) {
        this.isCutShort = true;
        this.isWanted = false;
        return false;
      }
      this.rowsRead++;
      at = loader.locate(run.view, at);
      loader.load(run, row, filterInputs);
      if (filter === undefined || filter(row) === true) this.isWanted = consumer.add(run);
      return true;
    }, this.outlet);
    return this.isWanted;
  }

  /** Sends what is left. */
  async finish(): Promise<void> {
    await this.consumer.release();
    await this.sendBlock();
  }

  private sendBlock(): Promise<boolean> {
    const { rowsRead, loader, writer } = this;
    writer.statistics({
      rowsRead: rowsRead - this.reportedRows,
      dataWeightRead: loader.weight,
      incompleteInput: this.isCutShort,
    });
    this.reportedRows = rowsRead;
    loader.weight = 0;
    return writer.drain();
  }

  /** The inputs that terms read and no earlier step has loaded. */
  private claim(terms: readonly (Term | undefined)[]): Input[] {
    const slots = slotsOf(terms);
    const claimed = this.unloaded.filter(({ slot }) => slots.has(slot));
    this.unloaded = this.unloaded.filter(({ slot }) => !slots.has(slot));
    return claimed;
  }

  private projecting({ terms, limit }: Step & { kind: "project" }): Consumer {
    const { loader, writer, row } = this;
    const ids = new Map(this.program.inputs.map(({ slot, id }) => [slot, id]));
    const inputs = this.claim(terms.filter(({ kind }) => kind !== "slot"));
    const columns = terms.map((term): ((run: RowRun) => void) => {
      const id = term.kind === "slot" ? ids.get(term.index) : undefined;
      if (id !== undefined) return (run) => writer.copy(run, loader.offsets[id]);
      const evaluate = compileTerm(term);
      return () => writer.resultValue(evaluate(row), term.type);
    });
    let count = 0;
    return {
      add(run) {
        loader.load(run, row, inputs);
        writer.beginRow();
        for (const write of columns) write(run);
        writer.endRow();
        return ++count < limit;
      },
      release: async () => {},
    };
  }

  private ranking(step: Step & { kind: "top" }): Consumer {
    const { loader, row } = this;
    const top = new Top(step.order, step.limit, this.memory);
    const [orderInputs, otherInputs] = [this.claim(termsOf(step)), this.claim(step.terms)];
    const parts = step.terms.map(compileTerm);
    const types = step.terms.map(({ type }) => type);
    return {
      add(run) {
        loader.load(run, row, orderInputs);
        if (top.wants(row)) {
          loader.load(run, row, otherInputs);
          top.keep(row);
        }
        return true;
      },
      release: () =>
        this.pacer.each(
          top.take(),
          (kept) =>
            this.writer.row(
              parts.map((part) => part(kept)),
              types,
            ),
          this.blocks,
        ),
    };
  }

  private grouping(step: Step & { kind: "group" }): Consumer {
    const { loader, row } = this;
    const groups = new Groups(step, step.limit, this.memory);
    const inputs = this.claim(termsOf(step));
    return {
      add(run) {
        loader.load(run, row, inputs);
        return groups.add(row);
      },
      release: async () => {
        await this.pacer.each(
          groups.all(),
          (group) => this.writer.row(savedRow(group), groups.savedTypes),
          this.blocks,
        );
        groups.clear();
      },
    };
  }
}
