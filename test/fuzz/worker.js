// Runs rounds until it is told to stop. What it is doing is in shared memory, where a hang cannot hide it.
import { parentPort, workerData } from "node:worker_threads";
import { loadTarget, round } from "./rounds.js";

const INPUTS_PER_ROUND = 300;

const { name, state, inputBytes } = workerData;
const current = Buffer.from(inputBytes);
const target = await loadTarget(name);
const reported = new Set();

function onInput(input) {
  state.inputLength[0] = current.write(input, "latin1");
  state.inputs[0]++;
}

do {
  for await (const { isAccepted, finding } of round(target, state.seed[0], INPUTS_PER_ROUND, onInput)) {
    if (isAccepted) state.accepted[0]++;
    if (!finding || reported.has(finding.signature)) continue;
    reported.add(finding.signature);
    parentPort.postMessage({ ...finding, seed: state.seed[0] });
  }
  state.seed[0]++;
} while (Atomics.load(state.isStopped, 0) === 0);
