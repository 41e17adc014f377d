import { KeyEncoder } from "../rows/keys.js";
import { rowEnd, type SourcedRun } from "../rows/layout.js";
import type { NameTable } from "../rows/name-table.js";
import { type Batches, partOf } from "./cursor.js";
import type { Sampling } from "./job.js";

const HASH_RANGE = 2 ** 32;

function mix(hash: number, word: number): number {
  let mixed = Math.imul(hash ^ word, 0x9e3779b1) + 1;
  mixed = Math.imul(mixed ^ (mixed >>> 15), 0x85ebca6b);
  return mixed ^ (mixed >>> 13);
}

export async function* sampled(batches: Batches, { rate, seed, key }: Sampling, names: NameTable): Batches {
  const encoder = key && new KeyEncoder(key, names);
  const hashOf = (run: SourcedRun, row: number, rowIndex: number): number => {
    let hash = mix(0, seed);
    if (!encoder) return mix(mix(mix(hash, run.tableIndex), rowIndex / HASH_RANGE), rowIndex);
    encoder.set(run, row);
    for (let i = 0; i < encoder.keys.length; i++) hash = mix(hash, encoder.keys.bytes[i]);
    return hash;
  };
  for await (const batch of batches) {
    const kept: SourcedRun[] = [];
    for (const run of batch) {
      for (let row = run.start, rowIndex = run.rowIndex; row < run.end; rowIndex++) {
        const end = rowEnd(run.view, row);
        if (mix(hashOf(run, row, rowIndex), 0) >>> 0 < rate * HASH_RANGE)
          kept.push(partOf(run, row, end, rowIndex, 1));
        row = end;
      }
    }
    yield kept;
  }
}
