import { type RowConsumer, rowEnd, type SourcedRun } from "./layout.js";

export interface Sampling {
  /** The chance of a row to be kept. */
  rate: number;
  seed: number;
}

/** The finaliser of MurmurHash3. */
function scramble(word: number): number {
  let mixed = Math.imul(word ^ (word >>> 16), 0x85ebca6b);
  mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
  return (mixed ^ (mixed >>> 16)) >>> 0;
}

/** A row's fate depends on the seed and its index alone, so ranges of one table agree with the whole. */
export function sampled(
  destination: RowConsumer<SourcedRun>,
  { rate, seed }: Sampling,
): RowConsumer<SourcedRun> {
  const salt = scramble(seed + 0x9e3779b9);
  return {
    accept(run) {
      for (let start = run.start, { rowIndex } = run; start < run.end; rowIndex++) {
        const end = rowEnd(run.view, start);
        const draw = scramble(scramble(rowIndex ^ salt) + salt + rowIndex / 2 ** 32);
        if (draw < rate * 2 ** 32) destination.accept({ ...run, start, end, rowCount: 1, rowIndex });
        start = end;
      }
    },
    drain: () => destination.drain(),
  };
}
