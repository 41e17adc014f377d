// A tablet's stores against a list of all that was ever written, through flushes, compactions and caches of any size.
import { rmSync } from "node:fs";
import { afterAll, expect, test } from "vitest";
import { ByteSink } from "../../dist/base/byte-sink.js";
import { viewOf } from "../../dist/base/bytes.js";
import { Format } from "../../dist/formats/registry.js";
import { ReplyEncoder } from "../../dist/jobs/dynamic/reply-encoder.js";
import { RequestDecoder } from "../../dist/jobs/dynamic/request-decoder.js";
import { visibleRows } from "../../dist/jobs/dynamic/version-merge.js";
import { AFTER, prefixBytes } from "../../dist/rows/key-spans.js";
import { rowEnd } from "../../dist/rows/layout.js";
import { setTick } from "../../dist/rows/versions.js";
import { layoutOf } from "../../dist/schema/dynamic-schema.js";
import { tableSchema } from "../../dist/schema/table-schema.js";
import { Cache } from "../../dist/tablets/cache.js";
import { lookup } from "../../dist/tablets/lookup.js";
import { Tablet } from "../../dist/tablets/tablet.js";
import { ThreadPool } from "../../dist/tablets/threads.js";
import { parseYson } from "../../dist/yson/tree.js";
import { seededRandom } from "../support/random.js";
import { temporaryFolder } from "../support/server.js";

const schema = tableSchema.read(
  parseYson(`<unique_keys=%true>[
    {name=group; type=string; sort_order=ascending}; {name=n; type=int64; sort_order=ascending};
    {name=a; type=int64}; {name=text; type=string};
    {name=sum; type=int64; aggregate=sum}; {name=max; type=string; aggregate=max}; {name=first; type=int64; aggregate=first}]`),
);
const AGGREGATES = { sum: (a, b) => a + b, max: (a, b) => [a, b].sort()[1], first: (a) => a };
const VALUE_NAMES = ["a", "text", ...Object.keys(AGGREGATES)];
const NULLS = Object.fromEntries(VALUE_NAMES.map((name) => [name, null]));
/** In key order. */
const KEYS = [null, "", "\0", "a", "a long prefix 1", "a long prefix 2"].flatMap((group) =>
  [null, -70_000, 0, 1, 2 ** 40].map((n) => ({ group, n })),
);
const JSON_FORMAT = new Format("json");
const layout = layoutOf(schema, 0);
const storage = { codec: "lz4", durable: false };

const folder = temporaryFolder();
const threads = new ThreadPool(
  { chunks: { locations: [{ kind: "directory", folder, medium: "default" }] }, masterEpoch: 1 },
  {},
);
afterAll(async () => {
  await threads.close();
  rmSync(folder, { recursive: true, force: true });
});

function encode(rows, options) {
  const decoder = new RequestDecoder({
    schema,
    starts: [""],
    isOfKeys: ["keys", "delete"].includes(options.action),
  });
  decoder.begin(JSON_FORMAT, { path: "//t", ...options });
  decoder.push(Buffer.from(rows.map((row) => JSON.stringify(row)).join("\n")));
  return decoder.finish().parts[0].bytes;
}

function decode(answers) {
  const encoder = new ReplyEncoder(JSON_FORMAT, { path: "//t", schema }, true, new ByteSink());
  encoder.write(answers);
  return encoder.out
    .toByteString()
    .split("\n")
    .slice(0, -1)
    .map((line) => JSON.parse(line));
}

/** The row after one write. */
function applied(row, { action, aggregates, values }) {
  if (action === "delete") return null;
  const next = { ...NULLS, ...row };
  for (const [name, value] of Object.entries(action === "update" ? values : { ...NULLS, ...values })) {
    const combine = aggregates && AGGREGATES[name];
    if (!combine) next[name] = value;
    else if (value !== null) next[name] = next[name] === null ? value : combine(next[name], value);
  }
  return next;
}

class Trial {
  /** For each key, its row after each write. */
  histories = KEYS.map(() => []);
  chunks = [];
  tick = 0;
  retainedTick = 0;

  constructor(seed) {
    this.random = seededRandom(seed);
    const { pick } = this.random;
    const caches = Object.fromEntries(
      ["indexes", "blocks", "preloaded", "rows"].map((name) => [name, new Cache()]),
    );
    for (const cache of Object.values(caches)) cache.resize(pick([0, 40_000, 2 ** 30]));
    caches.preloaded.resize(2 ** 30);
    threads.resize(1, pick([0, 2 ** 20]));
    this.caches = caches;
    this.caching = { isInMemory: seed % 4 === 0, cachesRows: seed % 2 === 1 };
    this.tablet = new Tablet(layout, {
      ...caches,
      lookupThreads: threads,
      queryThreads: threads,
      writeThreads: threads,
    });
  }

  expected(index, tick) {
    const row = this.histories[index].findLast((each) => each.tick <= tick)?.row;
    return row ? { ...KEYS[index], ...row } : null;
  }

  write() {
    const { below, pick, text } = this.random;
    const options = { action: pick(["overwrite", "update", "update", "delete"]), aggregates: below(3) > 0 };
    const tick = ++this.tick;
    const rows = Array.from({ length: 1 + below(6) }, () => {
      const index = below(1 + below(KEYS.length));
      // Long texts spread the versions of a key over several blocks.
      const all = {
        a: below(9),
        text: text(pick([1, 5000]), "ab"),
        sum: below(99) - 50,
        max: text(2),
        first: below(9),
      };
      const given = Object.entries(options.action === "delete" ? {} : all).filter(() => below(2));
      const values = Object.fromEntries(given.map(([name, value]) => [name, below(6) ? value : null]));
      this.histories[index].push({
        tick,
        row: applied(this.histories[index].at(-1)?.row, { ...options, values }),
      });
      return { ...KEYS[index], ...values };
    });
    const bytes = encode(rows, options.action === "delete" ? { action: "delete" } : options);
    for (let end = 0; end < bytes.length; ) {
      end = rowEnd(viewOf(bytes), end);
      setTick(viewOf(bytes), end, tick);
    }
    this.tablet.write(bytes);
  }

  async install(chunks, isFlush) {
    this.chunks = chunks;
    this.tablet.setChunks(chunks, this.caching, isFlush);
    if (this.caching.isInMemory) await this.tablet.preload();
  }

  /** Writes and reads go on meanwhile, and the result of some is lost. */
  async flush() {
    const flushing = this.tablet.flush(storage);
    this.write();
    await this.check();
    const { chunks } = await flushing;
    if (this.random.below(5) > 0) await this.install([...this.chunks, ...chunks], true);
  }

  async compact(
    first = this.random.below(this.chunks.length + 1),
    horizon = this.tick - this.random.below(30),
  ) {
    const versionsMin = 1 + this.random.below(2);
    const retention = {
      versionsMin,
      versionsMax: versionsMin,
      ttlMs: 0,
      now: 0,
      horizon,
      isOldest: first === 0,
    };
    const request = { layout, storage, retention, chunks: this.chunks.slice(first) };
    const { chunks, retainedTick } = await threads.leastBusy().peer.call("compact", request);
    expect(retainedTick).toBeLessThanOrEqual(Math.max(horizon, 0));
    this.retainedTick = Math.max(this.retainedTick, retainedTick);
    await this.install([...this.chunks.slice(0, first), ...chunks], false);
  }

  async check() {
    const { below, pick } = this.random;
    const tick = pick([
      this.tick,
      this.retainedTick,
      this.retainedTick + below(this.tick - this.retainedTick + 1),
    ]);
    const found = decode(await lookup(this.tablet, { tick, bytes: encode(KEYS, { action: "keys" }) }));
    expect(found, `lookup at ${tick}`).toEqual(KEYS.map((_, index) => this.expected(index, tick)));

    const cuts = [...new Set(Array.from({ length: 4 }, () => below(KEYS.length)))].sort((a, b) => a - b);
    const bytesAt = (index) =>
      index === undefined
        ? AFTER
        : prefixBytes([KEYS[index].group, KEYS[index].n === null ? null : BigInt(KEYS[index].n)]);
    const spans = [0, 2]
      .filter((i) => i < cuts.length)
      .map((i) => ({ lower: bytesAt(cuts[i]), upper: bytesAt(cuts[i + 1]) }));
    const ids = [...layout.names.keys()];
    const scanned = [];
    const sources = this.tablet.sources(spans, tick, threads.leastBusy());
    for await (const run of visibleRows(sources, layout, { columns: ids, ids }, tick)) {
      scanned.push(...decode(run.bytes.subarray(run.start, run.end)));
    }
    const isInSpans = (index) => cuts.filter((cut) => cut <= index).length % 2 === 1;
    expect(scanned, `scan at ${tick}`).toEqual(found.filter((row, index) => row && isInSpans(index)));
  }
}

const firstSeed = Number(process.env.SEED ?? 1);

test.each(Array.from({ length: 4 }, (_, i) => firstSeed + i))(
  "reads agree with the model, seed %i",
  async (seed) => {
    const trial = new Trial(seed);
    for (let round = 0; round < 25; round++) {
      for (let left = trial.random.below(12); left >= 0; left--) trial.write();
      await trial[trial.random.pick(["flush", "flush", "compact", "check"])]();
      await trial.check();
    }

    // With no reader left in the past, each value has at most two versions, and a deleted row none.
    await trial.install([...trial.chunks, ...(await trial.tablet.flush(storage)).chunks], true);
    await trial.compact(0, trial.tick);
    await trial.check();
    const versionCount = trial.chunks.reduce((total, { rowCount }) => total + rowCount, 0);
    expect(versionCount).toBeLessThan(trial.histories.flat().length / 3);
    trial.tablet.close();
    expect([trial.tablet.memoryBytes, ...Object.values(trial.caches).map(({ used }) => used)]).toEqual([
      0, 0, 0, 0, 0,
    ]);
  },
);
