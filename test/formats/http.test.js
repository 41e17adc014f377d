import { once } from "node:events";
import { createServer } from "node:http";
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import zlib from "node:zlib";
import { describe, expect, onTestFinished, test } from "vitest";
import { failure } from "../../dist/base/errors.js";
import { BLOCK_ENCODINGS, createBlockEncoder, decodeBlocks } from "../../dist/http/block-encoding.js";
import { Reply } from "../../dist/http/reply.js";
import { WIRE_TASKS } from "../../dist/jobs/tasks/wire-tasks.js";
import { parseYson } from "../../dist/yson/tree.js";
import { Api } from "../support/api.js";
import { failureOf, useServer } from "../support/fixture.js";
import { seededRandom } from "../support/random.js";
import { bytes, littleEndian, sized } from "./support.js";

const server = useServer();
const inThisThread = { call: (task, args) => WIRE_TASKS[task](args) };

const encodeBlocks = (name, ...pieces) =>
  buffer(Readable.from(pieces.map((piece) => bytes(piece))).pipe(createBlockEncoder(name, inThisThread)));
const decodeAll = (...pieces) => buffer(decodeBlocks(pieces, inThisThread));
const block = (id, payload) => bytes(littleEndian(id, 2), littleEndian(payload.length, 8), payload);

function send(command, parameters, body, headers) {
  const [path, options] = server.api.requestFor(command, parameters, body);
  return server.api.http(path, { ...options, headers: { ...options.headers, ...headers } });
}

describe("content encodings", () => {
  test.each(BLOCK_ENCODINGS)("%s round-trips, cut anywhere", async (name) => {
    const random = seededRandom(7);
    const pieces = [random.text(5000, "ab"), "", "x", random.text(300)];
    const encoded = await encodeBlocks(name, ...pieces);
    const at = random.below(encoded.length);
    expect((await decodeAll(encoded.subarray(0, at), encoded.subarray(at))).toString()).toBe(pieces.join(""));
  });

  test.each(["z-lz4", "z-snappy", "z-zstd_3", "z-brotli_1"])(
    "damaged %s fails with a plain error",
    async (name) => {
      const random = seededRandom(8);
      const valid = await encodeBlocks(name, random.text(400, "abc"));
      for (let i = 0; i < 150; i++) {
        const input = Buffer.from(valid);
        input[random.below(input.length)] ^= 1 << random.below(8);
        await decodeAll(input).catch((error) =>
          expect([error.name, error.cause]).toEqual(["YtError", undefined]),
        );
      }
      expect((await failureOf(decodeAll(valid.subarray(0, -1)))).message).toContain("cut short");
      expect((await failureOf(decodeAll(valid, bytes("x")))).message).toContain("follow the closing block");
    },
  );

  test("z-lz4 is read as Python frames it", async () => {
    const literals = bytes(littleEndian(5, 8), [0x50], "hello");
    expect((await decodeAll(block(6051, literals), block(6051, ""))).toString()).toBe("hello");
  });

  test("a block cannot hold more than it declares, nor declare more than the limit", async () => {
    const bomb = zlib.brotliCompressSync(Buffer.alloc(1 << 22), {
      params: { [zlib.constants.BROTLI_PARAM_QUALITY]: 2 },
    });
    expect((await failureOf(decodeAll(block(48947, bytes(littleEndian(10, 8), bomb))))).message).toContain(
      "does not hold the 10 bytes",
    );
    for (const input of [
      block(6051, littleEndian(2 ** 40, 8)),
      block(50986, [255, 255, 255, 255, 15]),
      bytes([163, 23], littleEndian(2 ** 40, 8)),
    ])
      expect((await failureOf(decodeAll(input))).message).toContain("over the limit");
  });

  test("the proxy takes and gives z-lz4", async () => {
    const path = "//tmp/lz4";
    await server.api.create("table", path);
    await send("write_table", { path }, await encodeBlocks("z-lz4", '{"a":', "1}\n"), {
      "Content-Encoding": "z-lz4",
    });
    const reply = await send("read_table", { path }, undefined, { "Accept-Encoding": "z-lz4" });
    expect([reply.headers["content-encoding"], (await decodeAll(reply.body)).toString()]).toEqual([
      "z-lz4",
      '{"a":1}\n',
    ]);
  });

  test.each([
    ["set", '"', "x", "over the limit of 67108864 bytes"],
    ["set", "[", "{},", "over 2097152 values"],
    ["write_table", '{"a":"', "x", "max_row_weight"],
  ])(
    "a gzip bomb sent to %s is refused, and the server stays up: %s%s...",
    async (command, start, filler, message) => {
      const path = `//tmp/bomb_${command}`;
      if (command === "write_table") await server.api.create("table", path);
      const member = zlib.gzipSync(filler.repeat(1 << 20));
      const body = Buffer.concat([zlib.gzipSync(start), ...Array(filler === "x" ? 1024 : 3).fill(member)]);
      const reply = await send(command, { path }, body, { "Content-Encoding": "gzip" });
      expect([reply.status, JSON.parse(reply.text).message]).toEqual([400, expect.stringContaining(message)]);
      expect(await server.api.exists("//tmp/bomb_set")).toBe(false);
    },
  );
});

describe("errors", () => {
  const getMissing = (format) =>
    server.api.http("/api/v4/get?path=//tmp/%D0%AF%FF%0A%22", {
      headers: format ? { "X-YT-Error-Format": JSON.stringify(format) } : {},
    });

  test.each([undefined, "json", "web_json", { $value: "json", $attributes: { format: "pretty" } }])(
    "one that quotes broken UTF-8 is well-formed JSON in the header and the body: %j",
    async (format) => {
      const { status, headers, body } = await getMissing(format);
      const error = JSON.parse(new TextDecoder("utf-8", { fatal: true }).decode(body));
      expect([status, error.code, JSON.parse(headers["x-yt-error"])]).toEqual([400, 500, error]);
      expect(error.message).toContain("Я\ufffd");
    },
  );

  test("X-YT-Error-Format picks YSON or the options of JSON, and refuses the rest", async () => {
    const { headers, body } = await getMissing("yson");
    expect(headers["x-yt-error-content-type"]).toBe("application/x-yt-yson-text");
    expect([parseYson(body).get("code"), parseYson(headers["x-yt-error"])]).toEqual([500n, parseYson(body)]);
    const annotated = await getMissing({ $value: "json", $attributes: { annotate_with_types: true } });
    expect(JSON.parse(annotated.text).code).toEqual({ $type: "int64", $value: 500 });
    expect((await getMissing("dsv")).text).toContain("must be json, web_json or yson");
  });

  test("a row that the format cannot hold is an error with its place, and a bad write leaves the table as it was", async () => {
    const { api } = server;
    await api.writeTable("//tmp/nested", [{ a: 1 }, { a: [2] }]);
    const unfit = await failureOf(api.raw("read_table", { path: "//tmp/nested", output_format: "dsv" }));
    expect(unfit).toMatchObject({ code: 315, attributes: { row_index: 1, column: "a" } });
    const malformed = await failureOf(
      api.raw("write_table", { path: "//tmp/nested", input_format: "yson" }, bytes("{a=1};{\xff")),
    );
    expect(malformed.message).toContain("row 1: Malformed YSON at byte 7: expected a key");
    expect(await api.readTable("//tmp/nested")).toEqual([{ a: 1 }, { a: [2] }]);
  });

  test("a format for flat values reads, but is refused before a change is made", async () => {
    const { api } = server;
    expect((await api.raw("exists", { path: "//tmp", output_format: "dsv" })).toString()).toBe("value=true");
    await failureOf(api.raw("create", { type: "map_node", path: "//tmp/unmade", output_format: "dsv" }));
    expect(await api.exists("//tmp/unmade")).toBe(false);
  });
});

describe("framing", () => {
  /** The response of a server whose reply ends only once the client has had some bytes of it. */
  async function slowResponse(prepare, finish) {
    let reply;
    const slow = createServer((_, response) => {
      reply = new Reply(response);
      prepare(reply);
      reply.frameIfSlow(10);
    }).listen(0, "127.0.0.1");
    onTestFinished(() => slow.close().closeAllConnections());
    await once(slow, "listening");
    const response = await new Api(`http://127.0.0.1:${slow.address().port}`).open("/");
    await once(response, "readable");
    await finish(reply);
    return { body: await buffer(response), headers: response.headers, trailers: response.trailers };
  }
  const withoutKeepAlives = (body) => body.subarray(body.findIndex((byte) => byte !== 2));

  test("a slow reply is kept alive, inside its compression", async () => {
    const compress = (reply) => reply.encodeWith("gzip", () => zlib.createGzip());
    const { body, headers } = await slowResponse(compress, (reply) => reply.end(bytes("done")));
    const frames = zlib.gunzipSync(body);
    expect([headers["x-yt-framing"], frames[0], withoutKeepAlives(frames)]).toEqual([
      "1",
      2,
      bytes([1], sized("done")),
    ]);
  });

  test("its error then comes in trailers", async () => {
    const { trailers } = await slowResponse(
      () => {},
      (reply) => reply.fail(failure("late")),
    );
    expect(JSON.parse(trailers["x-yt-error"]).message).toBe("late");
  });
});
