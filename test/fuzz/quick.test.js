// A few rounds of each target, which also keeps the fuzzer in step with the code. scripts/fuzz.js runs them at length.
import { expect, test } from "vitest";
import { loadTarget, round, TARGETS } from "./rounds.js";
import { flatRowCounts } from "./row-streams.js";

const ROUNDS = 8;
const INPUTS_PER_ROUND = 25;
const FIRST_SEED = Number(process.env.SEED ?? 1) * 1000;

/** Returns how many inputs were accepted. */
async function run(name, seed, inputCount) {
  let accepted = 0;
  for await (const { isAccepted, finding } of round(await loadTarget(name), seed, inputCount, () => {})) {
    expect(finding, `node scripts/fuzz.js ${name} --seed ${seed} --seconds 0`).toBeUndefined();
    if (isAccepted) accepted++;
  }
  return accepted;
}

test.each(TARGETS)("%s accepts some inputs and refuses the rest cleanly", async (name) => {
  let accepted = 0;
  for (let i = 0; i < ROUNDS; i++) accepted += await run(name, FIRST_SEED + i, INPUTS_PER_ROUND);
  expect(accepted).toBeGreaterThan(0);
  expect(accepted).toBeLessThan(ROUNDS * INPUTS_PER_ROUND);
});

test.each(["json", "yson"])("%s reaches the WebAssembly way in both directions", async (name) => {
  Object.assign(flatRowCounts, { decode: 0, encode: 0 });
  const fewest = () => Math.min(flatRowCounts.decode, flatRowCounts.encode);
  for (let i = 0; i < 100 && fewest() === 0; i++) await run(name, FIRST_SEED + i, 1);
  expect(fewest()).toBeGreaterThan(0);
});
