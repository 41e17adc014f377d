import assert from "node:assert/strict";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { Compression, pathsUpToRoot, root, split, splitTokens, ypath } from "../../dist/client/ypath.js";
import {
  double,
  encode,
  parse,
  parseJson,
  parseList,
  stringify,
  uint64,
  withAttributes,
} from "../../dist/client/yson.js";
import { text, ysonValue } from "./arbitraries.js";

describe("yson", () => {
  test("any value survives every style", () => {
    fc.assert(
      fc.property(ysonValue, fc.constantFrom("binary", "text", "pretty"), (value, style) => {
        assert.deepEqual(parse(encode(value, style), { exact: true }), value);
      }),
    );
  });

  test.each([
    ["5", 5],
    ["5u", 5],
    ["2.0", 2],
    ["9007199254740991", 2 ** 53 - 1],
    ["-9007199254740992", -(2n ** 53n)],
    ["18446744073709551615u", 2n ** 64n - 1n],
    ['"кит"', "кит"],
    ['"\\xff"', Uint8Array.of(0xff)],
    ["<a=1>#", withAttributes(null, { a: 1 })],
  ])("%s is read naturally", (yson, value) => expect(parse(yson)).toEqual(value));

  test("what JavaScript has is written as one would expect", () => {
    const value = [
      1,
      1.5,
      double(1),
      uint64(1),
      2n ** 63n,
      new Date(0),
      new Map([["k", null]]),
      { a: undefined },
    ];
    expect(stringify(value)).toBe(
      '[1;1.5;1.;1u;9223372036854775808u;"1970-01-01T00:00:00.000000Z";{"k"=#;};{};]',
    );
    expect(parseList("1;2")).toEqual([1, 2]);
    expect(parseJson('{"$attributes":{"a":1},"$value":9007199254740993}')).toEqual(
      withAttributes(2n ** 53n + 1n, { a: 1 }),
    );
  });

  test("keys are only ever keys", () => {
    const map = parse('{"__proto__"={polluted=1};"\\xff"=2}');
    expect([Object.keys(map).length, map.polluted, {}.polluted]).toEqual([2, undefined, undefined]);
    expect(stringify(map)).toBe('{"__proto__"={"polluted"=1;};"\\xFF"=2;}');
  });

  test("keys that look alike stay apart", () => {
    const map = Object.fromEntries(["", "abc", "axc", "aéc", "aÃ©c", "ab"].map((key, i) => [key, i]));
    expect(parse(encode([map, map]))).toEqual([map, map]);
  });

  const circular = {};
  circular.self = circular;
  test.each([
    [{ a: { b: 2n ** 64n } }, /field "a.b": .* does not fit 64 bits/],
    [{ a: "\ud800" }, /lone surrogate/],
    [[undefined], /cannot hold undefined/],
    [{ a: Promise.resolve() }, /instance of Promise/],
    [new Set([1]), /instance of Set/],
    [new Date(Number.NaN), /invalid Date/],
    [circular, /circular/],
  ])("refuses %o", (value, message) => expect(() => stringify(value)).toThrow(message));
});

describe("ypath", () => {
  const list = root.child("home", "list");
  test.each([
    [root.child("a/b", "@c", "é"), "//a\\/b/\\@c/é"],
    [list.attribute("id"), "//home/list/@id"],
    [list.attribute(), "//home/list/@"],
    [list.children(), "//home/list/*"],
    [list.noFollow().attribute("target_path"), "//home/list&/@target_path"],
    [list.item(-1), "//home/list/-1"],
    [list.before(2), "//home/list/before:2"],
    [list.after(0), "//home/list/after:0"],
    [list.begin(), "//home/list/begin"],
    [list.end(), "//home/list/end"],
    [
      list.append().compression(Compression.zstd(3)),
      '<"append"=%true;"compression_codec"="zstd_3";>//home/list',
    ],
  ])("builds %s", (path, expected) => expect(String(path)).toBe(expected));

  test("selectors parse to what the methods build", () => {
    const built = ypath("//t")
      .append()
      .columns("a", "b")
      .range({ from: 1, to: 5 })
      .range({ exact: ["x", uint64(2)] });
    expect(String(ypath('<append=%true>//t{a,b}[#1:#5,("x",2u)]'))).toBe(String(built));
    expect(String(ypath(String(built)))).toBe(String(built));
  });

  test("splits", () => {
    expect(splitTokens("<a=1>//home/a\\/b&/@id{x}")).toEqual(["/", "/home", "/a\\/b&", "/@id"]);
    expect(split("#a-b-c-d/@attr").map(String)).toEqual(["#a-b-c-d", "/@attr"]);
    expect(split("/").map(String)).toEqual(["/", ""]);
    expect(pathsUpToRoot("//a/b[#1]").map(String)).toEqual(["//a/b", "//a", "/"]);
  });

  test("any name is one step", () => {
    fc.assert(
      fc.property(fc.array(text.filter(Boolean)), (names) => {
        const path = root.child(...names);
        expect(splitTokens(path.path)).toEqual(["/", ...names.map((one) => root.child(one).path.slice(1))]);
      }),
    );
  });

  test("refuses what is malformed", () => {
    expect(() => splitTokens("home")).toThrow(/Malformed path/);
    expect(() => ypath("//t[#x]")).toThrow(/row index/);
    expect(() => root.child("")).toThrow(/empty name/);
    expect(() => Compression.zstd(22)).toThrow(/levels 1 to 21/);
  });
});
