// The server's side of a scan.
import type { ByteString } from "../../../base/bytes.js";
import { type KeySpan, positionBytes } from "../../../rows/key-spans.js";
import type { RowRun } from "../../../rows/layout.js";
import type { Fragment } from "../fragment.js";
import type { TableRead } from "../plan/plan.js";
import type { Range } from "../plan/ranges.js";
import { type ReadStatistics, runsOf } from "./blocks.js";
import { fragmentOf, type Program } from "./program.js";

export interface TabletBlocks {
  /** The first call starts the tablet's work. Undefined at the end. */
  next(): Promise<Uint8Array | undefined>;
}

export interface Scan {
  /** Those that the ranges touch, in key order. */
  tablets: TabletBlocks[];
  /** Stops whatever still runs. */
  close(): void;
}

export type OpenScan = (path: ByteString, spans: KeySpan[], fragment: Fragment) => Promise<Scan>;

/** False: it needs no more. */
export type RunConsumer = (run: RowRun) => Promise<boolean>;

/** Tablets that work at once, unless the first may be enough. */
const TABLETS_AHEAD = 8;

export class Scanner {
  readonly statistics: ReadStatistics = { rowsRead: 0, dataWeightRead: 0, incompleteInput: false };

  /** `onIncomplete` may throw, to end the query. */
  constructor(
    private readonly open: OpenScan,
    private readonly onIncomplete: () => void,
  ) {}

  /** Rows come in key order, however many tablets work at once. */
  async scan(
    { path, key }: TableRead,
    ranges: readonly Range[],
    program: Program,
    consume: RunConsumer,
  ): Promise<void> {
    const spans = key
      .keyRanges(ranges)
      .map(({ lower, upper }) => ({ lower: positionBytes(lower), upper: positionBytes(upper) }));
    const { tablets, close } = await this.open(path, spans, fragmentOf(program));
    const { statistics } = this;
    const ask = (index: number): Promise<Uint8Array | undefined> => {
      const block = tablets[index].next();
      // It is awaited in its turn, which may never come.
      block.catch(() => {});
      return block;
    };
    const ahead = program.startsSmall ? 1 : TABLETS_AHEAD;
    const firstBlocks: Promise<Uint8Array | undefined>[] = [];
    try {
      for (let index = 0, started = 0; index < tablets.length; index++) {
        while (started < Math.min(index + ahead, tablets.length)) firstBlocks.push(ask(started++));
        for (let block = await firstBlocks.shift(); block; ) {
          const next = ask(index);
          const { incompleteInput } = statistics;
          for (const run of runsOf(block, statistics)) {
            if (await consume(run)) continue;
            // The query has all that it needs from the rows before the cut.
            statistics.incompleteInput = incompleteInput;
            return;
          }
          if (statistics.incompleteInput) this.onIncomplete();
          block = await next;
        }
      }
    } finally {
      close();
    }
  }
}
