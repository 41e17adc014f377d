import fc from "fast-check";
import { expect, test } from "vitest";
import { sliceTable } from "../../dist/chunks/table-ranges.js";
import { encodeKey, KeyEncoder } from "../../dist/rows/keys.js";
import { NameTable } from "../../dist/rows/name-table.js";
import { tableRangeAttributes } from "../../dist/ypath/ranges.js";
import { parseRichPath, pathWith, richPathToYson } from "../../dist/ypath/rich-path.js";
import { mapOf } from "../../dist/yson/node.js";
import { ysonText } from "../../dist/yson/tree.js";
import { compareRows, runOf, schemaOf, yson } from "./support.js";

const strings = fc.string({ unit: fc.constantFrom(...'\0\x01\x02a\xff,:]})"\\'), maxLength: 3 });
const scalars = fc.oneof(
  fc.constantFrom(null, true, false, 0n, -1n, { uint64: 0n }, 0, -0, Number.NaN, Infinity, -Infinity),
  fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
  fc.bigInt(0n, 2n ** 64n - 1n).map((uint64) => ({ uint64 })),
  fc.double(),
  strings,
);
const values = fc.letrec((tie) => ({
  value: fc.oneof({ maxDepth: 2 }, scalars, fc.array(tie("value"), { maxLength: 2 })),
})).value;

test("key bytes sort as values do, from rows and from trees alike", () => {
  const agrees = (pool, picks, descending) => {
    const keys = picks.map((indexes) => indexes.map((i) => pool[i % pool.length]));
    const columns = descending.map((down, i) => ({ name: `k${i}`, descending: down }));
    const encoder = new KeyEncoder(columns, new NameTable());
    const [a, b] = keys.map((key) => encodeKey(key, columns));
    encoder.set(runOf([keys[0]]), 0);
    expect(encoder.keys.content()).toEqual(a);
    expect(Buffer.compare(a, b)).toBe(compareRows(keys[0], keys[1], descending));
  };
  const three = (item) => fc.tuple(item, item, item);
  const pools = fc.array(values, { minLength: 2, maxLength: 3 });
  fc.assert(fc.property(pools, fc.tuple(three(fc.nat(5)), three(fc.nat(5))), three(fc.boolean()), agrees), {
    numRuns: 3000,
  });
});

test("selectors parse to the attributes that they spell, and those survive their text form", () => {
  const limits = fc.oneof(
    fc.bigInt(0n, 2n ** 62n).map((index) => ({ text: `#${index}`, node: mapOf({ row_index: index }) })),
    scalars
      .filter((value) => value !== null)
      .map((value) => ({ text: ysonText(value), node: mapOf({ key: [value] }) })),
    fc
      .array(values, { maxLength: 3 })
      .map((key) => ({ text: `(${key.map(ysonText).join(", ")})`, node: mapOf({ key }) })),
  );
  const open = fc.oneof(limits, fc.constant({ text: "" }));
  const ranges = fc.oneof(
    limits.map(({ text, node }) => ({ text, node: mapOf({ exact: node }) })),
    fc.tuple(open, open).map(([a, b]) => ({
      text: `${a.text}:${b.text}`,
      node: mapOf({ lower_limit: a.node, upper_limit: b.node }),
    })),
  );
  const survives = (columns, list, value) => {
    const path = "//a\\[b/c d";
    const selectors = `{${columns.map(ysonText).join(",")}}[${list.map(({ text }) => text).join(",")}]`;
    const parsed = parseRichPath(`<x=${ysonText(value)}>${path}${selectors}`);
    expect(parsed).toEqual({
      path,
      attributes: mapOf({ x: value, columns, ranges: list.map(({ node }) => node) }),
    });
    expect(parseRichPath(yson(ysonText(richPathToYson(parsed))))).toEqual(parsed);
  };
  fc.assert(
    fc.property(fc.array(strings), fc.array(ranges, { minLength: 1, maxLength: 3 }), values, survives),
    { numRuns: 300 },
  );
});

test.each([
  ["//t[#a]", "a row index"],
  ["//t[1:2", '"," or "]"'],
  ["//t{a}x", "the end of the path"],
  ['<ranges=[{lower_limit={key_bound=["<"; [1]]}}]>//t', "cannot be the lower limit"],
  ['<ranges=[{lower_limit={key=[1]; key_bound=[">"; [1]]}}]>//t', "not both"],
  ['<ranges=[{lower_limit={key_bound=[">"; [<type=max>#]]}}]>//t', "no sentinels"],
  ["<ranges=[{exact={row_index=1; key=[1]}}]>//t", "takes one of"],
  ["<ranges=[{exact={row_index=1}; upper_limit={}}]>//t", "excludes"],
  ["<lower_limit={tablet_index=first}>//t", "expected an integer"],
])("%s is refused", (path, message) => {
  expect(() => pathWith(tableRangeAttributes).read(path)).toThrow(message);
});

test("a path with megabytes of selectors is refused before it is parsed", () => {
  expect(() => parseRichPath(`//t[${":,".repeat(20_000_000)}]`)).toThrow("over the limit of 1048576 bytes");
});

test("overlapping ranges cannot multiply the chunks of a table without end", async () => {
  const chunks = Array.from({ length: 2000 }, () => ({ rowCount: 1, dataWeight: 1, uncompressedSize: 1 }));
  const select = (rangeCount) => {
    const ranges = Array.from({ length: rangeCount }, () => ({ lower: {}, upper: {} }));
    return sliceTable(undefined, { path: "//t", schema: schemaOf("[]"), chunks, ranges }, 0);
  };
  expect(await select(3)).toHaveLength(6000);
  await expect(select(100_000)).rejects.toThrow("//t: the ranges select over 1000000 pieces");
});
