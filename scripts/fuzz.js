// node scripts/fuzz.js [TARGET...] [--seconds N] [--seed N] [--findings DIR]
// Fuzzes the parsers in dist/, each for N seconds of CPU time. The seed that a finding names, with --seconds 0, repeats it.
import { createHash, randomInt } from "node:crypto";
import { mkdirSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { Worker } from "node:worker_threads";
import { TARGETS } from "../test/fuzz/rounds.js";

/** Of CPU time, so that a busy machine does not look like a hang. */
const HANG_SECONDS = 3;
const WATCH_MS = 200;
const HEAP_MB_MAX = 512;
const INPUT_BYTES_MAX = 1 << 20;

function cpuSeconds() {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1e6;
}

/** Resolves when the worker has stopped: to a finding, if that was not because its time was up. */
function watchWorker(name, state, deadline, report) {
  const inputBytes = new SharedArrayBuffer(INPUT_BYTES_MAX);
  const worker = new Worker(new URL("../test/fuzz/worker.js", import.meta.url), {
    workerData: { name, state, inputBytes },
    // The stack is that of a main thread, the smallest that a parser runs on.
    resourceLimits: { maxOldGenerationSizeMb: HEAP_MB_MAX, stackSizeMb: 1.2 },
  });
  const inputsBefore = state.inputs[0];
  let progress = { inputs: inputsBefore, at: cpuSeconds() };
  let finding;
  const blame = (signature, details) => {
    const input = Buffer.from(inputBytes).toString("latin1", 0, state.inputLength[0]);
    finding ??= { signature, details, input, seed: state.seed[0] };
  };
  const watchdog = setInterval(() => {
    const now = cpuSeconds();
    if (now >= deadline) Atomics.store(state.isStopped, 0, 1);
    if (state.inputs[0] !== progress.inputs) progress = { inputs: state.inputs[0], at: now };
    else if (progress.inputs > inputsBefore && now - progress.at > HANG_SECONDS) {
      blame(`hang in round ${state.seed[0]}`, `one input took over ${HANG_SECONDS} s`);
      // Native code is not interrupted, so the thread may take a while to stop.
      clearInterval(watchdog);
      worker.terminate();
    }
  }, WATCH_MS);
  worker.on("message", report);
  worker.on("error", (error) => blame(`the thread died: ${error.message.slice(0, 80)}`, error.stack));
  return new Promise((resolve, reject) =>
    worker.on("exit", (code) => {
      clearInterval(watchdog);
      if (code !== 0) blame("hang with nothing left to wait for", `exit code ${code}`);
      if (state.inputs[0] > 0) resolve(finding);
      else reject(new Error(`Target ${name} did not start: ${finding?.details}`));
    }),
  );
}

function save(folder, name, { signature, details, context, input, seed }) {
  const file = join(folder, `${name}-${createHash("sha1").update(signature).digest("hex").slice(0, 8)}`);
  const repeat = `node scripts/fuzz.js ${name} --seed ${seed} --seconds 0`;
  mkdirSync(folder, { recursive: true });
  writeFileSync(`${file}.input`, input, "latin1");
  writeFileSync(`${file}.txt`, [repeat, context, details, ""].join("\n"));
  console.log(`${name}: FOUND ${signature} (seed ${seed}, ${file}.txt)`);
}

/** Returns the number of distinct findings. */
async function fuzz(name, { seconds, seed, folder }) {
  const cells = ["seed", "inputs", "accepted", "inputLength", "isStopped"];
  const state = Object.fromEntries(cells.map((cell) => [cell, new Uint32Array(new SharedArrayBuffer(4))]));
  state.seed[0] = seed;
  state.isStopped[0] = seconds === 0 ? 1 : 0;
  const found = new Set();
  const report = (finding) => {
    if (!found.has(finding.signature)) save(folder, name, finding);
    found.add(finding.signature);
  };
  const start = cpuSeconds();
  do {
    const finding = await watchWorker(name, state, start + seconds, report);
    if (finding) report(finding);
    state.seed[0]++;
  } while (cpuSeconds() < start + seconds);
  const spent = (cpuSeconds() - start).toFixed(1);
  console.log(
    `${name}: ${spent} CPU seconds, ${state.inputs[0]} inputs, ${state.accepted[0]} accepted, ${found.size} findings, seed ${seed}`,
  );
  return found.size;
}

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    seconds: { type: "string", default: "10" },
    seed: { type: "string", default: String(randomInt(2 ** 31)) },
    findings: { type: "string", default: join(tmpdir(), "tsaurus-fuzz") },
  },
});
const options = { seconds: Number(values.seconds), seed: Number(values.seed), folder: values.findings };
if (
  positionals.some((name) => !TARGETS.includes(name)) ||
  !(options.seconds >= 0) ||
  options.seed !== options.seed >>> 0
) {
  console.error(`Usage: fuzz.js [${TARGETS.join("|")}]... [--seconds N] [--seed N] [--findings DIR]`);
  process.exit(2);
}
for (const name of positionals.length > 0 ? positionals : TARGETS) {
  if ((await fuzz(name, options)) > 0) process.exitCode = 1;
}
