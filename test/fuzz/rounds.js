// A round takes one valid sample from a target and tries mutations of it. Its seed decides all that it does.
//
//   target = (random) => sample
//   sample = { input, check(input, random), context?, words?, mutate?(input, tools), isExpected?(foreignError) }
//
// `check` returns if the input is accepted and behaves, and throws a YtError if it is refused.
import { getHeapStatistics } from "node:v8";
import { YtError } from "../../dist/base/errors.js";
import { MiB } from "../../dist/base/limits.js";
import { seededRandom } from "../support/random.js";
import { mutated } from "./mutations.js";

export const TARGETS = [
  "ypath",
  "dsv",
  "skiff",
  "protobuf",
  "query",
  "footer",
  "csv",
  "arrow",
  "yson",
  "json",
];

/** Inputs are at most 64 KiB. Garbage that is not yet collected counts too, so this cannot be much lower. */
const GROWTH_BYTES_MAX = 96 * MiB;

/** Accepted input that was misread, or did not survive being written and read again. */
export class Mismatch extends Error {
  name = "Mismatch";

  constructor(what, details) {
    super(`${what}\n${details}`);
  }
}

export function expectSame(what, expected, found) {
  if (expected === found) return;
  let at = 0;
  while (expected[at] === found[at]) at++;
  const near = (text) => JSON.stringify(text.slice(Math.max(0, at - 100), at + 100));
  throw new Mismatch(what, `expected ${near(expected)}\nfound    ${near(found)}`);
}

/** For a step that has no right to refuse. */
export async function surely(what, action) {
  try {
    return await action();
  } catch (error) {
    throw error instanceof YtError ? new Mismatch(`${what}: ${kindOf(error.message)}`, error.message) : error;
  }
}

/** A message without its place, values and numbers. */
function kindOf(message) {
  const words = message.slice(0, 1000).replace(/"(?:[^"\\]|\\.)*"|-?\d+/g, "_");
  return words.slice(words.lastIndexOf(": ") + 1).slice(0, 50);
}

function signatureOf(error) {
  if (error instanceof Mismatch) return error.message.split("\n")[0];
  const frames = String(error?.stack).match(/(?<=\/dist\/)[\w/.-]+:\d+/g) ?? [];
  const isOverflow = /call stack/.test(error?.message);
  return `${error?.name} at ${isOverflow ? [...new Set(frames)].sort()[0] : frames.slice(0, 2).join(" < ")}`;
}

function heldBytes() {
  const { used_heap_size, external_memory } = getHeapStatistics();
  return used_heap_size + external_memory;
}

/** Parsers add a place to whatever is thrown, which makes a TypeError look like a refusal. This sees it first. */
async function attempt(sample, input, random) {
  const { from } = YtError;
  let [fault, refusal] = [];
  const notice = (thrown) => {
    if (!(thrown instanceof YtError || sample.isExpected?.(thrown))) fault ??= thrown;
    return from(thrown);
  };
  YtError.from = notice;
  const before = heldBytes();
  try {
    await sample.check(input, random);
  } catch (error) {
    refusal = notice(error);
  } finally {
    YtError.from = from;
  }
  const growth = heldBytes() - before;
  if (growth > GROWTH_BYTES_MAX) fault ??= new Mismatch("runaway allocation", `${growth} bytes`);
  return { fault, refusal };
}

export async function loadTarget(name) {
  return (await import(`./targets/${name}.js`)).sample;
}

/** Yields `{ isAccepted, finding? }` for each input. `onInput` is told of it first, in case it never returns. */
export async function* round(target, seed, inputCount, onInput) {
  const random = seededRandom(seed);
  const sample = await target(random);
  const { words, mutate = mutated } = sample;
  const pool = [sample.input];
  const refusals = new Set();
  for (let i = 0; i < inputCount; i++) {
    const parent = random.below(2) ? sample.input : random.pick(pool);
    const input = i === 0 ? parent : mutate(parent, { random, words, other: random.pick(pool) });
    onInput?.(input);
    const { fault, refusal } = await attempt(sample, input, random);
    const finding = fault && {
      signature: signatureOf(fault),
      details: String(fault.stack ?? fault),
      context: sample.context,
      input,
    };
    yield { isAccepted: !refusal, finding };
    // In place of coverage: an input is worth going on from if it passes, or is refused in a new way.
    const isNew = !refusal || refusals.size < refusals.add(kindOf(refusal.message)).size;
    if (isNew && !fault && input.length < 2 * sample.input.length + 256) pool.push(input);
  }
}
