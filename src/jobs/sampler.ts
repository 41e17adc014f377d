import { checksum } from "../base/checksum.js";
import { KeyEncoder } from "../rows/keys.js";
import { rowEnd, type SourcedRun } from "../rows/layout.js";
import type { NameTable } from "../rows/name-table.js";
import { sampled } from "../rows/row-sampler.js";
import { type Batches, partOf } from "./cursor.js";
import type { Sampling } from "./job.js";

/** The first table gives the rows that a sampled read of it does. */
export async function* sampleBatches(
  batches: Batches,
  { rate, seed, key }: Sampling,
  names: NameTable,
): Batches {
  const encoder = key && new KeyEncoder(key, names);
  const drain = async (): Promise<void> => {};
  for await (const batch of batches) {
    const kept: SourcedRun[] = [];
    for (const run of batch) {
      if (!encoder) {
        sampled({ accept: (row) => kept.push(row), drain }, { rate, seed: seed + run.tableIndex }).accept(
          run,
        );
        continue;
      }
      let { rowIndex } = run;
      // The draw goes by a row's index, so a hash of the key stands in for that.
      const sampler = sampled({ accept: (row) => kept.push({ ...row, rowIndex }), drain }, { rate, seed });
      for (let row = run.start; row < run.end; row = rowEnd(run.view, row), rowIndex++) {
        encoder.set(run, row);
        sampler.accept(partOf(run, row, rowEnd(run.view, row), checksum(encoder.keys.content()), 1));
      }
    }
    yield kept;
  }
}
