import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { describe, expect, onTestFinished, test } from "vitest";
import { resolveConfig } from "../../dist/client/config.js";
import { ErrorCode, hasCode, YtError } from "../../dist/client/index.js";
import { uint64, withAttributes } from "../../dist/client/yson.js";
import { failureOf } from "../support/fixture.js";
import { temporaryFolder } from "../support/server.js";
import { newPath, useClient } from "./support.js";

const shared = useClient();

describe.each([
  { YT_VERSION: "v4" },
  { YT_VERSION: "v3", YT_CONTENT_ENCODING: "gzip", YT_ACCEPT_ENCODING: "gzip" },
])("with %o", (env) => {
  test("Cypress", async () => {
    const home = newPath();
    const client = shared.connect({ env: { ...env, YT_PREFIX: `${home}/` } });
    const id = await client.create("map_node", "дом", { recursive: true, attributes: { size: uint64(1) } });
    await client.create("document", "дом/a");
    await client.set("дом/a", { text: "é", big: 2n ** 60n, none: null });
    await client.copy("дом/a", "b");
    await client.move("b", "c");
    await client.link("c", "d");
    expect(await client.get("d")).toEqual({ text: "é", big: 2n ** 60n, none: null });
    expect([await client.get(`#${id}/@size`), await client.get("дом/@size", { exact: true })]).toEqual([
      1,
      uint64(1),
    ]);
    await client.remove("d&");
    expect((await client.list(home)).sort()).toEqual(["c", "дом"]);
    expect(await client.list("дом", { attributes: ["type"] })).toEqual([
      withAttributes("a", { type: "document" }),
    ]);
    expect([await client.exists("c"), await client.exists("b"), await client.get("c/none")]).toEqual([
      true,
      false,
      null,
    ]);
    expect(await client.whoAmI()).toBe("root");
  });

  test("data, batches and operations", async () => {
    const client = shared.connect({ env });
    const [a, b] = [newPath(), newPath()];
    await client.writeTable(a, [{ x: 2 }, { x: 1 }]);
    await client.concatenate([a, a], b);
    await client.sort({ input: b, by: ["x"] });
    expect(await client.readTable(b).toArray()).toEqual([{ x: 1 }, { x: 1 }, { x: 2 }, { x: 2 }]);
    await client.writeRawTable(a, "dsv", "x=1\n");
    expect(await client.readRawTable(a, "json").text()).toBe('{"x":"1"}\n');
    const results = await client.batch(
      (batch) => [batch.get(`${b}/@row_count`), batch.remove(a), batch.get(a).catch((error) => error.code)],
      { size: 2 },
    );
    expect(results).toEqual([4, undefined, ErrorCode.ResolveError]);
  });

  test("transactions nest, and end with their work", async () => {
    const client = shared.connect({ env });
    const path = newPath();
    await client.transaction(async (outer) => {
      await outer.transaction((inner) => inner.set(path, 1));
      await failureOf(
        outer.transaction((inner) => inner.set(path, 2).then(() => Promise.reject(new Error("no")))),
      );
      expect([await outer.batch((batch) => [batch.get(path)]), await client.exists(path)]).toEqual([
        [1],
        false,
      ]);
      expect((await outer.lock(path)).nodeId).toBe(await outer.get(`${path}/@id`));
    });
    expect(await client.get(path)).toBe(1);
  });
});

test("parameters too long for one header", async () => {
  const path = newPath();
  await shared.client.writeTable(path, [{ a: 1, b: 2 }]);
  const columns = ["a", ...Array.from({ length: 5000 }, (_, i) => `column${i}`)];
  expect(await shared.client.readTable(shared.client.resolve(path).columns(...columns)).toArray()).toEqual([
    { a: 1 },
  ]);
});

test("an error has its code, and prints its causes", async () => {
  const error = await failureOf(shared.client.get("//tmp/нет/@x"));
  expect([error instanceof YtError, error.code, hasCode(error, ErrorCode.ResolveError)]).toEqual([
    true,
    500,
    true,
  ]);
  expect(error.stack).toMatch(
    /^YtError: get \/\/tmp\/нет\/@x failed\n {2}.*нет.* \(ResolveError, code 500\)/,
  );
});

test("a transaction is pinged, and an attached one only on request", async () => {
  const { client } = shared;
  const timeoutMs = 3000;
  const [own, adopted, dropped] = await Promise.all(
    [true, false, false].map((ping) => client.startTransaction({ timeoutMs, ping })),
  );
  const attached = await client.attachTransaction(adopted.id, { ping: true });
  await client.attachTransaction(dropped.id);
  while (await client.exists(`#${dropped.id}`)) await setTimeout(100);
  await setTimeout(200);
  await attached[Symbol.asyncDispose]();
  await own[Symbol.asyncDispose]();
  expect([await client.exists(`#${adopted.id}`), await client.exists(`#${own.id}`)]).toEqual([true, false]);
});

test("a lost transaction raises its signal", async () => {
  const transaction = await shared.connect({ pingIntervalMs: 10 }).startTransaction();
  await (await shared.client.attachTransaction(transaction.id)).abort();
  while (!transaction.signal.aborted) await setTimeout(10);
  expect(transaction.signal.reason.code).toBe(ErrorCode.NoSuchTransaction);
});

test("a lock conflicts, or is waited for", async () => {
  const { client } = shared;
  const path = newPath();
  await client.set(path, 1);
  const [first, second] = [await client.startTransaction(), await client.startTransaction()];
  await first.lock(path);
  await expect(second.lock(path)).rejects.toMatchObject({
    code: ErrorCode.ConcurrentTransactionLockConflict,
  });
  const waiting = second.lock(path, { wait: true });
  await first.unlock(path);
  expect(await client.get(`#${(await waiting).lockId}/@state`)).toBe("acquired");
  await shared.connect({ env: { YT_TRANSACTION: second.id } }).set(path, 2);
  expect([await client.get(path), await second.get(path)]).toEqual([1, 2]);
});

describe("the environment", () => {
  const configOf = (env) => resolveConfig({ env: { YT_PROXY: "localhost:1", ...env } });

  test.each([
    [{ YT_PROXY: "https://example.test/" }, { proxy: "https://example.test" }],
    [
      { YT_TOKEN: "t", YT_POOL: "p", YT_SPEC: '{"weight":2}' },
      { token: "t", pool: "p", spec: { weight: 2 } },
    ],
    [
      { YT_FORCE_IPV6: "1", YT_USE_HOSTS: "0", YT_HOSTS: "hosts/fb" },
      { ipFamily: 6, useHosts: false, hostsPath: "hosts/fb" },
    ],
    [
      { YT_FORCE_IPV4: "true", YT_RETRY_COUNT: "0", YT_START_OPERATION_RETRY_COUNT: "2" },
      { ipFamily: 4, retryCount: 1, startOperationRetryCount: 2 },
    ],
    [
      { YT_CONNECT_TIMEOUT: "1", YT_SOCKET_TIMEOUT: "2", YT_TX_TIMEOUT: "3", YT_PING_INTERVAL: "0.5" },
      { connectTimeoutMs: 1000, socketTimeoutMs: 2000, transactionTimeoutMs: 3000, pingIntervalMs: 500 },
    ],
    [
      {
        YT_RETRY_INTERVAL: "1",
        YT_RATE_LIMIT_EXCEEDED_RETRY_INTERVAL: "2",
        YT_START_OPERATION_RETRY_INTERVAL: "3",
      },
      { retryIntervalMs: 1000, rateLimitRetryIntervalMs: 2000, startOperationRetryIntervalMs: 3000 },
    ],
  ])("%o", (env, expected) => expect(configOf(env)).toMatchObject(expected));

  test.each([
    { YT_PROXY: "" },
    { YT_CONTENT_ENCODING: "y-lzo" },
    { YT_TX_TIMEOUT: "soon" },
    { YT_SPEC: "[]" },
    { YT_TRANSACTION: "x" },
    { YT_VERSION: "v2" },
  ])("refuses %o", (env) => expect(() => configOf(env)).toThrow(Object.keys(env)[0]));

  test("token files", () => {
    const HOME = temporaryFolder();
    onTestFinished(() => rmSync(HOME, { recursive: true }));
    const YT_TOKEN_PATH = join(HOME, ".yt", "token");
    expect(configOf({ HOME }).token).toBeUndefined();
    expect(() => configOf({ YT_TOKEN_PATH })).toThrow("YT_TOKEN_PATH");
    mkdirSync(join(HOME, ".yt"));
    writeFileSync(YT_TOKEN_PATH, "made-up\n");
    expect([configOf({ HOME }).token, configOf({ YT_TOKEN_PATH }).token]).toEqual(["made-up", "made-up"]);
  });

  test("the log follows YT_LOG_LEVEL", async () => {
    const lines = [];
    for (const YT_LOG_LEVEL of ["WARNING", "DEBUG"])
      await shared.connect({ env: { YT_LOG_LEVEL }, log: (_, line) => lines.push(line) }).exists("/");
    expect(lines).toEqual([expect.stringContaining("/api/v4/exists answered")]);
  });
});
