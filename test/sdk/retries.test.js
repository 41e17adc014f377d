import { expect, test } from "vitest";
import { ErrorCode, rowType, t, ypath } from "../../dist/client/index.js";
import { failureOf } from "../support/fixture.js";
import { seededRandom } from "../support/random.js";
import { flakyProxy } from "./flaky-proxy.js";
import { newPath, useClient } from "./support.js";

const shared = useClient();
const Item = rowType({ group: t.int.key(), text: t.utf8 });
const ITEMS = Array.from({ length: 6000 }, (_, i) => ({ group: Math.floor(i / 2000), text: `item ${i}` }));
const errorHeader = (code) => ({
  "X-YT-Error": JSON.stringify({ code, message: "made up", attributes: {} }),
});

async function through(faultFor, options) {
  const proxy = await flakyProxy(shared.server.url, faultFor);
  return {
    proxy,
    client: shared.connect({ proxy: proxy.address, retryIntervalMs: 1, retryCount: 10, ...options }),
  };
}

test("a change whose reply is lost is made once", async () => {
  const { client, proxy } = await through((_, count) => count % 2 === 1 && "lose reply");
  const [list, table] = [newPath(), newPath()];
  await client.create("document", list, { attributes: { value: [] } });
  await client.set(`${list}/end`, 1);
  await client.batch((batch) => [batch.set(`${list}/end`, 2)]);
  await client.transaction((transaction) => transaction.set(`${list}/end`, 3));
  await client.writeTable(table, [{ a: 1 }]);
  await client.concatenate([table], table, { append: true });
  await client.sort({ input: table, by: ["a"], title: table });
  expect([
    await client.get(list),
    await client.get(`${table}/@row_count`),
    proxy.countOf("start_operation"),
  ]).toEqual([[1, 2, 3], 2, 2]);
  expect((await client.listOperations({ filter: table })).operations).toHaveLength(1);
});

test.each([1, 2, 3])("under random faults every row is written and read once, seed %i", async (seed) => {
  const random = seededRandom(seed);
  const faults = ["lose reply", { status: 503 }, { cutAfter: 9001 }, ...Array(6).fill(undefined)];
  const { client } = await through(() => random.pick(faults), { uploadPieceBytes: 20_000, retryCount: 30 });
  const [table, file] = [client.table(newPath(), Item), newPath()];
  await table.write(ITEMS.slice(0, 3000));
  await table.append(ITEMS.slice(3000));
  expect(await table.read({ parallel: seed }).toArray()).toEqual(ITEMS);
  const lines = ITEMS.map(({ text }) => text);
  await client.writeFile(file, lines);
  expect(await client.readFile(file).text()).toBe(lines.join(""));
});

test.each([
  ["typed", Item, "identity"],
  ["untyped", undefined, "gzip"],
])("%s: a read resumes within its range, in the table as it was", async (_, type, acceptEncoding) => {
  const path = newPath();
  await shared.client.writeTable(path, Item, ITEMS);
  const cut = async (command, count) => {
    if (command !== "read_table") return undefined;
    if (count === 2) await shared.client.remove(path);
    return { cutAfter: acceptEncoding === "gzip" ? 3001 : 20_001 };
  };
  const { client, proxy } = await through(cut, { acceptEncoding });
  const rows = await client
    .table(
      ypath(path)
        .range({ exact: [1] })
        .range({ from: 10, to: [1] }),
      type,
    )
    .read()
    .toArray();
  expect(rows).toEqual([...ITEMS.slice(2000, 4000), ...ITEMS.slice(10, 2000)]);
  expect(proxy.countOf("read_table")).toBeGreaterThan(3);
});

test("a file read resumes within its offset and length", async () => {
  const path = newPath();
  const text = seededRandom(1).text(5000);
  await shared.client.writeFile(path, text);
  const { client } = await through((command) => command === "read_file" && { cutAfter: 700 });
  expect(await client.readFile(path, { offset: 100, length: 4000 }).text()).toBe(text.slice(100, 4100));
});

test("an error after the last byte is not taken for the end", async () => {
  const path = newPath();
  await shared.client.writeTable(path, Item, ITEMS);
  const { client, proxy } = await through(
    (command) => command === "read_table" && { trailers: errorHeader(315) },
  );
  await expect(client.readTable(path).toArray()).rejects.toMatchObject({ code: 315 });
  expect(proxy.countOf("read_table")).toBe(1);
});

test("data goes to the heavy proxies, and to another when one fails", async () => {
  const heavy = await flakyProxy(shared.server.url, () => undefined);
  const broken = await flakyProxy(shared.server.url, () => ({ status: 503 }));
  const hosts = (command, count) =>
    command === "data" && {
      status: 200,
      body: JSON.stringify([count === 1 ? broken.address : heavy.address]),
    };
  const { client, proxy } = await through(hosts, { env: { YT_HOSTS: "hosts/data", YT_TOKEN: "made-up" } });
  await client.writeFile(newPath(), "x");
  expect([proxy, broken, heavy].map(({ countOf }) => countOf("write_file"))).toEqual([0, 1, 1]);
  expect(heavy.seen[0].headers.authorization).toBe("OAuth made-up");
  await shared.connect({ proxy: proxy.address, useHosts: false }).writeFile(newPath(), "x");
  expect(proxy.countOf("write_file")).toBe(1);
});

test("a busy scheduler and a rate limit are waited out", async () => {
  const path = newPath();
  await shared.client.writeTable(path, [{ a: 1 }]);
  const refusals = [
    { status: 400, headers: errorHeader(202) },
    { status: 429 },
    { status: 400, headers: errorHeader(904) },
  ];
  const options = { startOperationRetryIntervalMs: 1, rateLimitRetryIntervalMs: 1, log: () => {} };
  const { client, proxy } = await through(
    (command, count) => command === "start_operation" && refusals[count - 1],
    options,
  );
  await client.sort({ input: path, by: ["a"] });
  expect(proxy.countOf("start_operation")).toBe(4);
});

test("a server that is silent, or gone, gives a clear error", async () => {
  const { client, proxy } = await through(() => "hang", { socketTimeoutMs: 50, retryCount: 2 });
  const silent = await failureOf(client.get("/"));
  expect([silent.code, silent.message]).toEqual([
    ErrorCode.Timeout,
    expect.stringMatching(/after 2 attempts\n.*did not answer within 0.05 s/),
  ]);
  const patient = shared.connect({ proxy: proxy.address });
  await expect(patient.get("/", { signal: AbortSignal.timeout(50) })).rejects.toMatchObject({
    name: "TimeoutError",
  });
  proxy.close();
  await expect(patient.get("/")).rejects.toThrow(
    `get / failed after 3 attempts\n  The connection to ${proxy.address} failed: ECONNREFUSED`,
  );
});
