import { readFileSync } from "node:fs";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { encodeYson } from "../../dist/yson/tree.js";
import { cellText, decodeRows } from "../../ui/lib/cells.ts";
import { useServer } from "../support/fixture.js";
import { anyScalar, anyYson } from "./arbitraries.js";

const server = useServer();

describe("the page", () => {
  test("is served at the URL of every area of the menu, under a strict policy", async () => {
    const shell = readFileSync(new URL("../../ui/app/shell.tsx", import.meta.url), "utf8");
    const areas = [...shell.matchAll(/\{ name: "(\w+)"/g)].map(([, name]) => `/${name}`);
    expect(areas).toContain("/tokens");
    for (const path of ["/", ...areas, "/operations/1-2-3-4?tab=jobs"]) {
      const { status, headers } = await server.api.http(path);
      expect([path, status, headers["content-type"], headers["cache-control"]]).toEqual([
        path,
        200,
        "text/html; charset=utf-8",
        "no-cache",
      ]);
      expect(headers["content-security-policy"]).toMatch(
        /^default-src 'none'; script-src 'self';.*frame-ancestors 'none'/,
      );
      expect(headers["content-security-policy"]).not.toMatch(/unsafe|\*|https?:|data:/);
    }
  });

  test("names only assets of this server, which may be cached for good", async () => {
    const { text } = await server.api.http("/");
    const assets = [...text.matchAll(/(?:href|src)="([^"]*)"/g)].map(([, path]) => path);
    const replies = await Promise.all(assets.map((path) => server.api.http(path)));
    expect(replies.map(({ headers }) => headers["content-type"].split(";")[0])).toEqual([
      "image/svg+xml",
      "text/css",
      "text/javascript",
    ]);
    for (const { headers } of replies) expect(headers["cache-control"]).toContain("immutable");
    expect(replies[1].text).not.toMatch(/url\(|@import/);
  });

  test.each([
    "/assets/missing.js",
    "/assets/..%2f..%2fcli%2fmain.js",
    "/assets/",
    "/index.html",
    "/navigationx",
  ])("is not what %s gives", async (path) => expect((await server.api.http(path)).status).toBe(404));

  test("takes no POST", async () => {
    const { status, headers } = await server.api.http("/", { method: "POST" });
    expect([status, headers.allow]).toEqual([405, "GET, HEAD"]);
  });
});

describe("cells", () => {
  let tableCount = 0;

  async function shown(yson, { schema, cellBytesMax = 1e6 } = {}) {
    const path = `//tmp/t${tableCount++}`;
    await server.api.create("table", path, { attributes: { schema } });
    const input_format = { $value: "yson", $attributes: { decimal_mode: "text", uuid_mode: "text_yql" } };
    await server.api.raw("write_table", { path, input_format }, yson);
    const limits = { field_weight_limit: cellBytesMax, string_weight_limit: cellBytesMax };
    const output_format = { $value: "web_json", $attributes: { value_format: "yql", ...limits } };
    return decodeRows(await server.api.call("read_table", { path, output_format }));
  }

  test("hold any value exactly", async () => {
    const values = fc.sample(fc.oneof(anyScalar, fc.array(anyYson, { maxLength: 3 })), 400);
    const names = ["__proto__", "\xd0\xb8\xff", "7"];
    const rows = values.map((value, index) => new Map([[names[index % 3], value]]));
    const page = await shown(Buffer.concat(rows.flatMap((row) => [encodeYson(row), Buffer.from(";")])));
    expect(page.columns).toEqual(names);
    expect(page.rows.map((row) => [...row.values()][0].value)).toEqual(values);
  });

  const optional = (item) => ({ type_name: "optional", item });
  const members = [
    { name: "имя", type: "utf8" },
    { name: "day", type: optional("date") },
  ];
  const TYPED = [
    ["uint64", "18446744073709551615u", "18446744073709551615", "number"],
    [optional("int8"), "#", "null", "null"],
    ["double", "%-inf", "-inf", "number"],
    ["float", "2.", "2.0", "number"],
    ["bool", "%false", "false", "boolean"],
    ["interval", "-5", "-5", "number"],
    ["date", "19753u", "2024-01-31", "time"],
    ["datetime64", "-1", "1969-12-31T23:59:59Z", "time"],
    ["timestamp", "1000001u", "1970-01-01T00:00:01.000001Z", "time"],
    ["date32", "53375807", "+148107-12-31", "time"],
    ["uuid", '"03020100-0504-0706-0809-0a0b0c0d0e0f"', "03020100-0504-0706-0809-0a0b0c0d0e0f", "string"],
    ["json", '"{}"', "{}", "string"],
    ["void", "#", "null", "null"],
    [
      { type_name: "decimal", precision: 30, scale: 2 },
      '"-1234567890123456789012.50"',
      "-1234567890123456789012.50",
      "number",
    ],
    [optional(optional("int8")), "[#]", "[#]", "nested"],
    [optional(optional("int8")), "[1]", "[1]", "nested"],
    [{ type_name: "struct", members }, '{"имя"=a; day=1u}', '{"имя" = "a"; day = "1970-01-02"}', "nested"],
    [{ type_name: "variant", members }, "[day; #]", "{day = #}", "nested"],
    [{ type_name: "variant", elements: [{ type: "bool" }, { type: "int8" }] }, "[1; 5]", "[1; 5]", "nested"],
    [{ type_name: "dict", key: "string", value: "uint8" }, '[["\\xff"; 1u]]', '[["\\xff"; 1u]]', "nested"],
    [
      { type_name: "tagged", tag: "t", item: { type_name: "list", item: "double" } },
      "[1.5]",
      "[1.5]",
      "nested",
    ],
  ];

  test("read as their column's type", async () => {
    const schema = TYPED.map(([type_v3], index) => ({ name: `c${index}`, type_v3 }));
    const { rows } = await shown(`{${TYPED.map(([, value], index) => `c${index}=${value}`).join(";")}}`, {
      schema,
    });
    const cells = schema.map(({ name }) => rows[0].get(name));
    expect(cells.map((cell) => [cellText(cell), cell.kind])).toEqual(TYPED.map((row) => row.slice(2)));
  });

  test("say when they are cut", async () => {
    const long = "x".repeat(100);
    const { rows } = await shown(`{a=short; b=${long}; c="\\xff${long}"; d=[${long}]}`, { cellBytesMax: 20 });
    expect([...rows[0].values()].map(({ isCut, kind }) => [isCut, kind])).toEqual([
      [false, "string"],
      [true, "string"],
      [true, "string"],
      [true, "nested"],
    ]);
  });
});
