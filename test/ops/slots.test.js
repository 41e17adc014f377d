import { expect, test } from "vitest";
import { Slots } from "../../dist/scheduler/slots.js";

const share = (id, weight = 1, more = {}) => ({ id, weight, limits: {}, ...more });

/** Runs claimants that always have work, on a clock of its own. Returns the core time that each got. */
async function simulate(cores, claimants, endMs) {
  let now = 0;
  const slots = new Slots(cores, () => now);
  const served = claimants.map(() => 0);
  const events = [];
  for (const [i, { shares, jobMs = 1000, fromMs = 0 }] of claimants.entries()) {
    const claimant = { shares: () => shares };
    const ask = async () => {
      const release = await slots.acquire(claimant, 1);
      served[i] += Math.min(jobMs, endMs - now);
      events.push({ at: now + jobMs, act: release }, { at: now + jobMs, act: ask });
    };
    for (let lane = 0; lane < cores * 3; lane++) events.push({ at: fromMs, act: ask });
  }
  for (let tick = 1000; tick < endMs; tick += 1000) events.push({ at: tick, act: () => slots.dispatch() });
  for (;;) {
    const next = events.sort((a, b) => a.at - b.at).shift();
    if (!next || next.at >= endMs) return served.map((ms) => ms / endMs);
    now = next.at;
    next.act();
    await Promise.resolve();
  }
}

const [tree, fifo] = [share("tree"), share("fifo", 1, { isFifo: true })];

test.each([
  ["by weight, on one core", 1, [{ shares: [share("a", 3)] }, { shares: [share("b")] }], [0.75, 0.25]],
  [
    "by time, not by the number of jobs",
    2,
    [
      { shares: [share("a")], jobMs: 5000 },
      { shares: [share("b")], jobMs: 500 },
    ],
    [1, 1],
  ],
  [
    "among pools first, then within each",
    4,
    [
      { shares: [tree, share("p"), share("a")] },
      { shares: [tree, share("p"), share("b", 3)] },
      { shares: [tree, share("q"), share("c")] },
    ],
    [0.5, 1.5, 2],
  ],
  [
    "with no credit for a latecomer",
    2,
    [{ shares: [share("a")] }, { shares: [share("b")], fromMs: 100_000 }],
    [1.5, 0.5],
  ],
  [
    "within a limit",
    4,
    [{ shares: [share("a", 9, { limits: { cpu: 1 } })] }, { shares: [share("b")] }],
    [1, 3],
  ],
  [
    "oldest first in a FIFO pool",
    2,
    [
      { shares: [fifo, share("a", 1, { startTime: 1 })] },
      { shares: [fifo, share("b", 1, { startTime: 2 })] },
    ],
    [2, 0],
  ],
  [
    "beyond the cores when endless jobs hold them all",
    1,
    [
      { shares: [share("a")], jobMs: 1e9 },
      { shares: [share("b")], jobMs: 1e9 },
    ],
    [1, 0.95],
  ],
])("cores are shared %s", async (_, cores, claimants, expected) => {
  const actual = await simulate(cores, claimants, 200_000);
  for (const [i, amount] of actual.entries()) expect(amount).toBeCloseTo(expected[i], 1);
});
