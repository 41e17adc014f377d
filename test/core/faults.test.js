import { readdirSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { beforeEach, expect, test } from "vitest";
import { until } from "../support/api.js";
import { failureOf, useServer } from "../support/fixture.js";

const server = useServer();
const OLD = [{ old: "row" }];
const GOOD_ROWS = `{"a":"${"x".repeat(100)}"}\n`.repeat(30_000);
const path = "//tmp/t";

beforeEach(() => server.api.writeTable(path, OLD));

async function expectUntouched() {
  await until(async () => (await server.api.get(`${path}/@locks`)).length === 0);
  expect(await server.api.readTable(path)).toEqual(OLD);
  const kept = String(await server.api.get(`${path}/@chunk_ids`));
  await until(() => String(readdirSync(join(server.data, "chunks"))) === kept);
}

test.each([
  ["json", `${GOOD_ROWS}{"a":1,"b":oops}\n${GOOD_ROWS}`, 30_000, "b"],
  ["json", '{"a":1}\n{"a":"cut', 1, "a"],
  ["json", '{"a":1}\n[1]\n', 1, undefined],
  ["yson", "{a=1};{a=2};{a=3;a=4}", 2, "a"],
  ["yson", "{a=1};{a=99999999999999999999}", 1, "a"],
  ["dsv", "a=1\nb=2\\", 1, "b"],
])("a malformed %s row is named, and the table stays (%#)", async (input_format, body, row_index, column) => {
  for (const target of [path, `<append=%true>${path}`]) {
    const error = await failureOf(server.api.raw("write_table", { path: target, input_format }, body));
    expect(error.message).toContain(`${path}, row ${row_index}`);
    expect([error.attributes.path, error.attributes.row_index, error.attributes.column]).toEqual([
      path,
      row_index,
      column,
    ]);
    await expectUntouched();
  }
});

test("an upload whose client goes away after whole rows changes nothing", async () => {
  async function* body() {
    yield GOOD_ROWS;
    await until(async () => (await server.api.get(`${path}/@locks`)).length > 0);
    throw new Error("the client died");
  }
  expect((await failureOf(server.api.raw("write_table", { path }, body()))).message).toBe("the client died");
  await expectUntouched();
});

test("a compressed upload that is cut short changes nothing", async () => {
  const [url, options] = server.api.requestFor("write_table", { path }, gzipSync(GOOD_ROWS).subarray(0, -4));
  const reply = await server.api.http(url, {
    ...options,
    headers: { ...options.headers, "Content-Encoding": "gzip" },
  });
  expect([reply.status, reply.text]).toEqual([400, expect.stringContaining("unexpected end")]);
  await expectUntouched();
});

test("an upload fails when its transaction is aborted under it", async () => {
  const tx = await server.api.begin();
  async function* body() {
    yield GOOD_ROWS;
    await until(async () => (await server.api.get(`${path}/@locks`)).length > 0);
    await tx.abort();
    yield GOOD_ROWS;
  }
  expect((await failureOf(tx.raw("write_table", { path }, body()))).codes).toContain(11000);
  await expectUntouched();
});

test("a failed job leaves its output as it was, and the error has its stderr and exit code", async () => {
  const mapper = { command: "cat; echo 'кит ушёл' >&2; exit 7", format: "json" };
  const error = await failureOf(
    server.api.run("map", { mapper, input_table_paths: [path], output_table_paths: [path] }),
  );
  expect(error.message).toContain("Failed jobs limit exceeded");
  expect(error.attributes).toMatchObject({ exit_code: 7, stderr: "кит ушёл\n" });
  await expectUntouched();
});

test("a transaction lives while it is pinged, and takes its changes along when it expires", async () => {
  const tx = await server.api.begin({ timeout: 3000 });
  const nested = await tx.begin({ timeout: 600_000 });
  await nested.set(`${path}/@pending`, 1);
  const start = Date.now();
  await until(async () => {
    await server.api.call("ping_transaction", {
      transaction_id: nested.id,
      ping_ancestor_transactions: true,
    });
    return Date.now() - start > 3500;
  });
  expect(await nested.get(`${path}/@pending`)).toBe(1);
  await expectUntouched();
  expect((await failureOf(nested.commit())).codes).toContain(11000);
  expect(await server.api.exists(`${path}/@pending`)).toBe(false);
});

test.each(["GET", "HEAD", "DELETE"])("a stray %s of write_table does not empty the table", async (method) => {
  expect((await server.api.http(`/api/v4/write_table?path=${path}`, { method })).status).toBe(400);
  await expectUntouched();
});
