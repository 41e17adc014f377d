import { type RowRun, skipRows } from "../../../rows/layout.js";
import type { Evaluate } from "../../../schema/expression/values.js";
import type { Plan } from "../plan/plan.js";
import { compileTerm } from "../plan/terms.js";
import type { Row } from "../values.js";
import { BlockWriter } from "./blocks.js";
import type { RunConsumer } from "./scanner.js";

/** The end of a query: its offset, its limits and its projection. The methods return whether it needs more. */
export class Output {
  readonly writer: BlockWriter;
  rowCount = 0;
  /** There were more rows than `rowsMax`. */
  isIncomplete = false;
  private toSkip: number;
  private readonly parts: Evaluate[];

  constructor(
    private readonly plan: Plan,
    private readonly rowsMax: number,
    private readonly send: RunConsumer,
  ) {
    this.writer = new BlockWriter(send);
    this.toSkip = plan.offset;
    this.parts = plan.outputs.map(compileTerm);
  }

  /** How many rows must reach it, at most. One beyond `rowsMax` shows that the result is incomplete. */
  get needed(): number {
    return this.plan.offset + Math.min(this.plan.limit, this.rowsMax + 1);
  }

  add(row: Row): boolean {
    if (this.admit(1).count > 0) this.write(row);
    return this.needsMore;
  }

  /** Of rows that are already projected. */
  async addRun(run: RowRun): Promise<boolean> {
    const { skipped, count } = this.admit(run.rowCount);
    if (count === 0) return this.needsMore;
    const start = skipRows(run.view, run.start, skipped);
    const end = skipped + count === run.rowCount ? run.end : skipRows(run.view, start, count);
    return (await this.send({ ...run, start, end, rowCount: count })) && this.needsMore;
  }

  /** No offset or limit applies to this row. */
  addTotals(row: Row): boolean {
    this.rowCount++;
    this.write(row);
    return false;
  }

  private get needsMore(): boolean {
    return this.rowCount < this.plan.limit && !this.isIncomplete;
  }

  private admit(offered: number): { skipped: number; count: number } {
    const skipped = Math.min(offered, this.toSkip);
    const wanted = Math.min(offered - skipped, this.plan.limit - this.rowCount);
    const count = Math.min(wanted, this.rowsMax - this.rowCount);
    this.toSkip -= skipped;
    this.rowCount += count;
    this.isIncomplete ||= count < wanted;
    return { skipped, count };
  }

  private write(row: Row): void {
    const { writer, parts, plan } = this;
    writer.beginRow();
    for (let i = 0; i < parts.length; i++) writer.resultValue(parts[i](row), plan.outputs[i].type);
    writer.endRow();
  }
}
