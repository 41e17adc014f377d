import zlib from "node:zlib";
import { beforeAll, expect, test } from "vitest";
import { useServer } from "../support/fixture.js";

const server = useServer();
const json = async (path, options) => JSON.parse((await server.api.http(path, options)).text);
const ROWS = '{"a":1}\n'.repeat(50_000);

beforeAll(() => server.api.set("//tmp/n", 5));

test("the routes that clients start from", async () => {
  expect(await json("/api")).toEqual(["v3", "v4"]);
  expect(await json("/hosts")).toEqual([new URL(server.url).host]);
  expect(await json("/auth/whoami")).toMatchObject({ login: "root" });
  expect((await server.api.http("/ping")).status).toBe(200);
  expect((await server.api.http("/version")).text).toMatch(/^\d+\.\d+\.\d+$/);
  expect((await server.api.http("/api/v4/no_such_command")).status).toBe(404);
});

test("v3 and v4 differ in names and in envelopes", async () => {
  const [v3, v4] = [await json("/api/v3"), await json("/api/v4")].map(
    (list) => new Map(list.map((each) => [each.name, each])),
  );
  expect(["start_tx", "map", "start_transaction"].map((name) => [v3.has(name), v4.has(name)])).toEqual([
    [true, false],
    [true, false],
    [false, true],
  ]);
  expect(v4.get("read_table")).toEqual({
    name: "read_table",
    input_type: "null",
    output_type: "tabular",
    is_volatile: false,
    is_heavy: true,
  });
  expect(await json("/api/v3/get?path=//tmp/n")).toBe(5);
  expect(await json("/api/v4/get?path=//tmp/n")).toEqual({ value: 5 });
  expect(await json("/api/v4/get?path=//tmp/n&return_only_value=true")).toBe(5);
  const set = (version) => server.api.http(`/api/${version}/set?path=//tmp/n`, { method: "PUT", body: "5" });
  expect([(await set("v3")).text, (await set("v4")).text]).toEqual(["", "{}"]);
});

test("the body wins over the header, and the header over the query", async () => {
  const headers = {
    "X-YT-Header-Format": ["yson", "<format=text>yson"],
    "X-YT-Parameters": '{path="//tmp/n/@type"}',
  };
  expect(await json("/api/v3/get?path=//tmp/n", { headers })).toBe("int64_node");
  expect(
    await json("/api/v3/get?path=//tmp/n", { method: "POST", headers, body: '{path="//tmp/n/@key"}' }),
  ).toBe("n");
});

test("parameters may come as numbered parts of base64, however long", async () => {
  const encoded = Buffer.from(JSON.stringify({ path: "//tmp/n", padding: "x".repeat(100_000) })).toString(
    "base64",
  );
  const headers = {
    "X-YT-Parameters-0": encoded.slice(0, 65_001),
    "X-YT-Parameters-1": encoded.slice(65_001),
  };
  expect(await json("/api/v3/get", { headers })).toBe(5);
});

test("an error before the body is status 400, in the body and in headers", async () => {
  const reply = await server.api.http(`/api/v4/get?path=//tmp/${encodeURIComponent("кит\r\n")}`, {
    headers: { "Accept-Encoding": "gzip" },
  });
  expect([reply.status, reply.headers["x-yt-response-code"], reply.headers["content-encoding"]]).toEqual([
    400,
    "500",
    undefined,
  ]);
  expect(JSON.parse(reply.headers["x-yt-error"])).toEqual(JSON.parse(reply.text));
  expect(JSON.parse(reply.text)).toMatchObject({ code: 500, attributes: { path: "//tmp/кит\r\n" } });
});

test("an error after the body has begun goes into trailers", async () => {
  await server.api.create("table", "//tmp/late");
  await server.api.raw(
    "write_table",
    { path: "//tmp/late", input_format: "yson" },
    `${"{a=1};".repeat(200_000)}{a=%nan}`,
  );
  const reply = await server.api.http("/api/v4/read_table?path=//tmp/late&output_format=json");
  expect([reply.status, reply.headers.trailer]).toEqual([200, expect.stringContaining("X-YT-Error")]);
  expect(JSON.parse(reply.trailers["x-yt-error"]).message).toContain('//tmp/late, row 200000, column "a"');
  expect(reply.trailers["x-yt-response-code"]).not.toBe("0");
});

test.each([
  ["gzip", zlib.gzipSync, zlib.gunzipSync],
  ["gzip", zlib.deflateSync, zlib.gunzipSync],
  ["deflate", zlib.deflateSync, zlib.inflateSync],
  ["br", zlib.brotliCompressSync, zlib.brotliDecompressSync],
])("content encoding %s, both ways (%#)", async (encoding, encode, decode) => {
  await server.api.create("table", "//tmp/t", { force: true });
  const write = (body) =>
    server.api.http("/api/v4/write_table?path=//tmp/t&input_format=json", {
      method: "PUT",
      headers: { "Content-Encoding": encoding },
      body,
    });
  expect((await write(encode(ROWS))).status).toBe(200);
  expect((await write(Buffer.concat([encode('{"b":2}'), Buffer.from("more")]))).status).toBe(400);
  const reply = await server.api.http("/api/v4/read_table?path=//tmp/t&output_format=json", {
    headers: { "Accept-Encoding": `unknown, ${encoding}, identity` },
  });
  expect(reply.headers["content-encoding"]).toBe(encoding);
  expect(decode(reply.body).toString() === ROWS).toBe(true);
  expect(JSON.parse(reply.headers["x-yt-response-parameters"])).toMatchObject({
    start_row_index: 0,
    approximate_row_count: 50_000,
  });
});

test("z-zstd blocks that a read gives are taken by a write, but not without their closing block", async () => {
  await server.api.writeFile("//tmp/from", ROWS);
  await server.api.create("file", "//tmp/to");
  const { body } = await server.api.http("/api/v4/read_file?path=//tmp/from", {
    headers: { "Accept-Encoding": "z-zstd_3" },
  });
  expect([body.readUInt16LE(0), body.length < ROWS.length / 10]).toEqual([23308, true]);
  const write = (bytes) =>
    server.api.http("/api/v4/write_file?path=//tmp/to", {
      method: "PUT",
      headers: { "Content-Encoding": "z-zstd_3" },
      body: bytes,
    });
  expect((await write(body)).status).toBe(200);
  expect((await write(body.subarray(0, 10 + Number(body.readBigUInt64LE(2))))).status).toBe(400);
  expect(String(await server.api.raw("read_file", { path: "//tmp/to" })) === ROWS).toBe(true);
});

test("an unknown encoding is status 415", async () => {
  expect(
    (await server.api.http("/api/v4/get?path=/", { headers: { "Accept-Encoding": "unknown" } })).status,
  ).toBe(415);
  const put = { method: "PUT", headers: { "Content-Encoding": "unknown" }, body: "1" };
  expect((await server.api.http("/api/v4/set?path=//tmp/n", put)).status).toBe(415);
});
