import { readFileSync } from "node:fs";

export async function seconds(work) {
  const start = performance.now();
  await work();
  return (performance.now() - start) / 1000;
}

export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** Runs the contenders in turn, round after round, and returns the median of what each measured. */
export async function interleaved(rounds, contenders) {
  const results = Object.fromEntries(Object.keys(contenders).map((name) => [name, []]));
  for (let round = 0; round < rounds; round++) {
    for (const [name, measure] of Object.entries(contenders)) results[name].push(await measure(round));
  }
  for (const [name, values] of Object.entries(results)) {
    console.log(
      `  ${name}: median ${median(values).toPrecision(3)} of ${values.map((value) => value.toPrecision(3)).join(", ")}`,
    );
  }
  return Object.fromEntries(Object.entries(results).map(([name, values]) => [name, median(values)]));
}

/** The most that a process has ever had resident, in MB of a million bytes. Linux only. */
export function peakResidentMb(pid) {
  return (Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1]) * 1024) / 1e6;
}

export function report(what, value, target, isMet) {
  console.log(`  ${what}: ${value} (target: ${target}; ${isMet ? "met" : "MISSED"})`);
}

/** BENCH_SCALE=0.1 runs the benchmarks that use this on a tenth of their data, for profiling. */
export function scaled(count) {
  return Math.ceil(count * Number(process.env.BENCH_SCALE ?? 1));
}

export function reportAtMost(what, ratio, most) {
  report(what, ratio.toFixed(2), `at most ${most}`, ratio <= most);
}
