import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { OperationError, rowType, t, yamrRows, ypath } from "../../dist/client/index.js";
import { double, uint64 } from "../../dist/client/yson.js";
import { failureOf } from "../support/fixture.js";
import { temporaryFolder } from "../support/server.js";
import * as jobs from "./jobs.js";
import { newPath, ROOT, shell, useClient } from "./support.js";

const shared = useClient();
const ITEMS = [
  [0, "a"],
  [0, "b"],
  [1, "c"],
  [2, "d"],
].map(([group, text]) => ({ group, text }));
const items = newPath();
beforeAll(() => shared.client.writeTable(ypath(items).sortedBy("group_id"), jobs.Item, ITEMS));

const textsOf = async (path) =>
  (await shared.client.readTable(path, jobs.Text).toArray()).map(({ text }) => text);

function localFile(name, content) {
  const folder = temporaryFolder();
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, name), content);
  return join(folder, name);
}

test("a mapper has its hooks, state, files, secrets, indexes and statistics", async () => {
  const [renamed, output] = [newPath(), newPath()];
  await shared.client.writeTable(renamed, rowType({ old: t.utf8 }), [{ old: "z" }]);
  const job = jobs.describing.with({ seen: new Set(["!"]), prefix: "state".padEnd(100_000) });
  const operation = await shared.client.map({
    mapper: { job, localFiles: [localFile("note", "file")], environment: { GREETING: "variable" } },
    input: [ypath(items).range({ from: 2 }), ypath(renamed).rename({ old: "text" })],
    output,
    secureVault: { word: "secret" },
    jobCount: 1,
    ordered: true,
  });
  expect(await textsOf(output)).toEqual(["state,secret,variable,file", "0:2:c", "0:3:d", "1:0:z", "!cdz"]);
  expect((await shared.client.schemaOf(output)).equals(jobs.Text.schema)).toBe(true);
  expect((await operation.statistics()).get("custom/rows")).toBe(3);
  const [{ id }] = await operation.listJobs({ withStderr: true });
  expect([await operation.jobStderr(id).text(), await operation.getJob(id)]).toMatchObject([
    "this is no row\n",
    { id, state: "completed" },
  ]);
  expect((await operation.get()).unrecognized_spec).toEqual({});
});

const FAILING_LINE =
  readFileSync(join(ROOT, "test/sdk/jobs.js"), "utf8")
    .split("\n")
    .findIndex((line) => line.includes("the line that fails")) + 1;

test.each([
  ["throw", new RegExp(`the line that fails\\n.*test/sdk/jobs.js:${FAILING_LINE}:11`)],
  ["misfit", /row 0, field "text": expected a string, got 5/],
  ["exit", /called process.exit/],
  ["hang", /nothing is left to settle/],
])("a job that fails by %s says where", async (how, message) => {
  const error = await failureOf(
    shared.client.map({
      mapper: jobs.failing.with(how),
      input: items,
      output: newPath(),
      maxFailedJobCount: 1,
    }),
  );
  expect(error).toBeInstanceOf(OperationError);
  expect(error.message).toMatch(message);
  expect([error.state, error.stderr]).toEqual(["failed", expect.stringMatching(message)]);
});

test("the bundle is uploaded once", async () => {
  const lines = [];
  const client = shared.connect({ logLevel: "debug", log: (_, line) => lines.push(line) });
  const [input, output] = [newPath(), newPath()];
  const rows = [{ a: uint64(1), b: double(2), c: Uint8Array.of(255), d: { e: [null] } }];
  await client.writeTable(input, rows);
  await client.map({ mapper: jobs.copying, input, output });
  lines.length = 0;
  await client.map({ mapper: jobs.copying, input, output });
  expect(lines.filter((line) => line.includes("write_file"))).toEqual([]);
  expect(await client.readTable(output).toArray()).toEqual(rows);
});

test("a reducer need not read its groups to their end", async () => {
  const output = newPath();
  await shared.client.mapReduce({ reducer: jobs.firstOfGroup, input: items, output, partitionCount: 1 });
  expect(await textsOf(output)).toEqual(["b", "d"]);
});

test.each(["reduce", "joinReduce"])("%s with a foreign table", async (method) => {
  const labels = shared.client.table(newPath(), jobs.Label);
  await labels.write([
    { group: 0, label: "ZERO" },
    { group: 2, label: "TWO" },
  ]);
  const output = newPath();
  await shared.client[method]({
    reducer: jobs.labelling,
    input: { labels: labels.foreign(), items },
    output,
    jobCount: 1,
  });
  expect(await textsOf(output)).toEqual(["ZERO,a,b", "c", "TWO,d"]);
});

test.each(["reduce", "joinReduce"])("%s joins on a prefix of the reducer's key", async (method) => {
  const { client } = shared;
  const [labels, sorted, output] = [newPath(), newPath(), newPath()];
  await client.writeTable(labels, jobs.Label, [{ group: 0, label: "ZERO" }]);
  await client.writeTable(ypath(sorted).sortedBy("group_id", "text"), jobs.Item, ITEMS.slice(0, 3));
  const input = { labels: ypath(labels).foreign(), items: sorted };
  await client[method]({ reducer: jobs.labellingInOrder, input, output, jobCount: 1 });
  expect(await textsOf(output)).toEqual(['{"group":0} ZERO,a,b', '{"group":1} c']);
});

test("a map-reduce with two streams and an output of the mapper, under a transaction", async () => {
  const [output, skipped] = [newPath(), newPath()];
  await shared.client.transaction(async (transaction) => {
    await transaction.mapReduce({
      mapper: jobs.sharingOut,
      reducer: jobs.labelling,
      input: items,
      output,
      mapperOutput: { skipped },
    });
    expect(await shared.client.exists(output)).toBe(false);
  });
  expect([(await textsOf(output)).sort(), await textsOf(skipped)]).toEqual([["A,B,a,b", "D,d"], ["c"]]);
});

test("a shell mapper feeds a typed combiner and reducer", async () => {
  const output = newPath();
  const mapper = { command: `yes '{"key":1,"count":2}' | head -1000`, format: "json" };
  const spec = { force_reduce_combiners: true };
  const operation = await shared.client.mapReduce({
    mapper,
    combiner: jobs.summing,
    reducer: jobs.summing,
    input: items,
    output,
    mapJobCount: 1,
    spec,
  });
  expect(await shared.client.readTable(output).toArray()).toEqual([{ key: 1, count: 2000 }]);
  expect((await operation.listJobs()).map(({ type }) => type)).toContain("reduce_combiner");
});

test("YAMR rows from two tables", async () => {
  const [input, output] = [newPath(), newPath()];
  await shared.client.writeTable(ypath(input).sortedBy("key", "value"), yamrRows, [
    { key: "a", value: "1" },
    { key: "b", value: "2" },
  ]);
  await shared.client.reduce({ reducer: jobs.joiningValues, input: [input, input], output, jobCount: 1 });
  expect((await shared.client.readTable(output, yamrRows).toArray()).map(({ value }) => value)).toEqual([
    "11",
    "22",
  ]);
});

test("merge, erase, and the order of the layers of a spec", async () => {
  const client = shared.connect({ env: { YT_SPEC: '{"title":"variable","annotations":{"a":1,"b":1}}' } });
  const output = newPath();
  const operation = await client.merge({
    input: [items, items],
    output,
    by: ["group_id"],
    spec: { annotations: { b: 2 } },
  });
  expect((await operation.get()).spec).toMatchObject({ title: "variable", annotations: { a: 1, b: 2 } });
  await client.erase(ypath(output).range({ to: [2] }));
  expect(await textsOf(output)).toEqual(["d", "d"]);
});

test("a misspelt key of a spec is reported", async () => {
  const lines = [];
  await shared
    .connect({ log: (_, line) => lines.push(line) })
    .merge({ input: items, output: newPath(), spec: { job_cuont: 2 } });
  expect(lines).toEqual([expect.stringContaining('ignores {"job_cuont"=2;}')]);
});

test("waiting draws a progress bar, and wipes it", async () => {
  const write = vi.spyOn(process.stderr, "write").mockReturnValue(true);
  onTestFinished(() => write.mockRestore());
  const operation = await shared.client.vanilla({ tasks: { main: { command: "sleep 100" } }, wait: false });
  await operation.wait({
    progress: true,
    onProgress: ({ state }) => state === "running" && operation.complete().catch(() => {}),
  });
  expect(write.mock.calls.join("")).toMatch(/^\r\[-+\] +0% vanilla \w+: 0\/\d jobs.*\r.\[K$/s);
});

test("an operation is controlled by its handle, and aborted by its signal", async () => {
  const tasks = { main: { command: "sleep 100" } };
  const operation = await shared.client.vanilla({ tasks, wait: false });
  await operation.suspend();
  expect((await operation.get()).suspended).toBe(true);
  await operation.resume();
  await operation.updateParameters({ weight: 2 });
  await operation.complete();
  expect(await (await operation.wait()).state()).toBe("completed");

  const stop = new AbortController();
  const id = await failureOf(
    shared.client.vanilla({ tasks, signal: stop.signal, onProgress: (info) => stop.abort(info.id) }),
  );
  await expect(shared.client.operation(id).wait()).rejects.toMatchObject({ state: "aborted" });
});

test.each([
  [
    { mapper: jobs.sharingOut, output: { items: "//tmp/x" } },
    "an object with the tables of items, labels, skipped",
  ],
  [{ mapper: jobs.failing.with(() => {}) }, "The state of job failing must be data"],
  [
    { mapper: { command: "cat", localFiles: ["no-such-file"] } },
    "Cannot read the local file no-such-file: ENOENT",
  ],
  [{ mapper: jobs.failing, input: ypath(items).rename({ text: "other" }) }, 'the table has no column "text"'],
])("a wrong launch fails in the client: case %#", async (options, message) => {
  await expect(shared.client.map({ input: items, output: newPath(), ...options })).rejects.toThrow(message);
});

test("a program that launches from its top level is told what to do", async () => {
  const program = localFile(
    "program.ts",
    `import { createClient, mapper, untypedRows } from ${JSON.stringify(join(ROOT, "dist/client/index.js"))};
    const job = mapper({ name: "job", input: untypedRows, output: untypedRows, map() {} });
    await createClient().map({ mapper: job, input: "${items}", output: "${newPath()}", maxFailedJobCount: 1 });`,
  );
  const { code, stderr } = await shell(`tsaurus run ${program}`, { YT_PROXY: shared.server.url });
  expect([code, stderr]).toEqual([1, expect.stringContaining("Move that code into main(")]);
});
