import { isUtf8 } from "node:buffer";
import { createHash } from "node:crypto";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import fc from "fast-check";
import { expect, test } from "vitest";
import { fromText } from "../../dist/base/bytes.js";
import { escapeName, parsePath } from "../../dist/ypath/path.js";
import { encodeYson, parseYson } from "../../dist/yson/tree.js";
import { exactBytes, formatBytes, formatDuration, parseBytes } from "../../ui/lib/format.ts";
import {
  attributePath,
  childPath,
  crumbsOf,
  destinationPath,
  nameOf,
  parentOf,
  readablePath,
  tidyPath,
  unfollowed,
} from "../../ui/lib/paths.ts";
import { formatInstant, formatUuid, parseKeyPart } from "../../ui/lib/scalars.ts";
import { ticksOver } from "../../ui/lib/scale.ts";
import { sha256 } from "../../ui/lib/sha256.ts";
import { readable, runsOf, typedBytes } from "../../ui/lib/text.ts";
import { listIn, parseSource, ysonSource } from "../../ui/lib/values.ts";
import { anyBytes, anyYson } from "./arbitraries.js";

test("runs of text and of hidden bytes give back every byte", () => {
  fc.assert(
    fc.property(anyBytes, (bytes) => {
      const runs = runsOf(bytes);
      expect(runs.map(({ isHidden, text }) => (isHidden ? text : fromText(text))).join("")).toBe(bytes);
      if (!isUtf8(Buffer.from(bytes, "latin1"))) expect(runs.some(({ isHidden }) => isHidden)).toBe(true);
    }),
    { numRuns: 500 },
  );
});

test.each([
  [fromText("Привет, 世界 👩‍🔬"), "Привет, 世界 👩‍🔬"],
  ["a\xff\x00b", "a\\xff\\x00b"],
  ["\xc0\xaf", "\\xc0\\xaf"],
  ["\xed\xa0\x80", "\\xed\\xa0\\x80"],
  [fromText("é").slice(0, 1), "\\xc3"],
  [fromText("photo\u202egnp.exe"), "photo\\xe2\\x80\\xaegnp.exe"],
  [fromText("\ufeffid"), "\\xef\\xbb\\xbfid"],
])("%j reads as %s", (bytes, text) => {
  expect(readable(bytes)).toBe(text);
  expect(typedBytes(text)).toBe(bytes);
});

test("the YSON that is shown parses to the value, on one line and on many", () => {
  fc.assert(
    fc.property(anyYson, fc.constantFrom(undefined, ""), (value, indent) => {
      expect(parseSource(ysonSource(value, indent))).toEqual(value);
    }),
    { numRuns: 500 },
  );
});

test("a mangled list in the URL counts as empty", () => {
  expect([listIn('["a"; 1u]'), listIn('["a'), listIn("5"), listIn("")]).toEqual([
    ["a", { uint64: 1n }],
    [],
    [],
    [],
  ]);
});

test("the server's YSON code gives the same with the page's Buffer as with Node's", async () => {
  const root = fileURLToPath(new URL("../..", import.meta.url));
  const { outputFiles } = await build({
    absWorkingDir: root,
    entryPoints: ["src/yson/tree.ts"],
    inject: ["ui/lib/buffer.ts"],
    format: "iife",
    globalName: "tree",
    bundle: true,
    write: false,
  });
  const inPage = new Function("Buffer", `${outputFiles[0].text}; return tree`)(undefined);
  fc.assert(
    fc.property(anyYson, fc.constantFrom("binary", "text"), (value, style) => {
      const encoded = encodeYson(value, style);
      expect(Buffer.from(inPage.encodeYson(value, style))).toEqual(encoded);
      expect(inPage.parseYson(new Uint8Array(encoded))).toEqual(parseYson(encoded));
    }),
  );
  const long = "\x80\xff".repeat(100_000);
  expect(inPage.parseYson(inPage.encodeYson([long]))).toEqual([long]);
  expect(() => inPage.parseYson(fromText("[да"))).toThrow('found "да"');
});

test("the server reads a path of any names as those names, also after the path bar", () => {
  const name = anyBytes.filter((bytes) => bytes !== "");
  fc.assert(
    fc.property(fc.array(name, { minLength: 1, maxLength: 4 }), (names) => {
      const path = names.reduce(childPath, "/");
      const stepsOf = (text) => parsePath(fromText(text)).steps.map((step) => step.name);
      expect(stepsOf(tidyPath(path))).toEqual(names);
      expect(stepsOf(attributePath(path, names[0]))).toEqual([...names, names[0]]);
      expect(stepsOf(parentOf(path))).toEqual(names.slice(0, -1));
      expect(readablePath(`//${escapeName(names[0])}`)).toBe(childPath("/", names[0]));
      expect(parsePath(fromText(unfollowed(unfollowed(path)))).steps.at(-1)).toMatchObject({
        name: names.at(-1),
        keepLink: true,
      });
      expect(crumbsOf(path)).toHaveLength(names.length + 1);
    }),
    { numRuns: 500, examples: [[["a ", " "]], [["a&"]], [["a\\"]]] },
  );
});

test.each([
  ["", "/", "/"],
  ["//", "/", "/"],
  [" //home/a/ ", "//home/a", "a"],
  ["home/a", "//home/a", "a"],
  ["/home", "//home", "home"],
  ["//a\\/b", "//a\\/b", "a/b"],
  ["//link&", "//link&", "link"],
  ["#1-2-3-4", "#1-2-3-4", "#1-2-3-4"],
])("%j is typed for the path %s", (typed, path, name) => {
  expect([tidyPath(typed), nameOf(path)]).toEqual([path, name]);
});

test("SHA-256 agrees with Node's", () => {
  fc.assert(
    fc.property(fc.string({ unit: "binary", maxLength: 80, size: "max" }), (text) => {
      expect(sha256(text)).toBe(createHash("sha256").update(text).digest("hex"));
    }),
    { examples: [0, 55, 56, 63, 64, 65].map((length) => ["a".repeat(length)]) },
  );
});

test("a size in a field reads back as the same bytes", () => {
  const size = fc.tuple(fc.nat(), fc.nat(20)).map(([count, shift]) => count * 2 ** shift);
  fc.assert(fc.property(size, (bytes) => parseBytes(exactBytes(bytes)) === bytes));
  expect(["1.5 GiB", "2k", "2 kB", "7", "7 B"].map(parseBytes)).toEqual([1.5 * 2 ** 30, 2048, 2000, 7, 7]);
  expect(["", "-1", "1 lot", "99999 PiB"].map(parseBytes)).toEqual(Array(4).fill(undefined));
});

test("sizes and durations take the unit that suits them", () => {
  expect([0, 1023, 1024, 1536, 200 * 2 ** 30].map(formatBytes)).toEqual([
    "0 B",
    "1023 B",
    "1 KiB",
    "1.5 KiB",
    "200 GiB",
  ]);
  expect([5, 999.9, 59_990, 3_600_000, 90_000_000].map(formatDuration)).toEqual([
    "5 ms",
    "1 s",
    "1 min 0 s",
    "1 h 0 min",
    "1 d 1 h",
  ]);
});

test("ticks are few, ascend and enclose their range", () => {
  const value = fc.oneof(fc.double({ min: -1e30, max: 1e30, noNaN: true }), fc.integer());
  fc.assert(
    fc.property(value, value, (a, b) => {
      const [low, high] = a < b ? [a, b] : [b, a];
      const ticks = ticksOver(low, high, 4);
      const slack = (high - low) * 1e-9 + Math.abs(high) * 1e-15;
      expect(ticks.length).toBeLessThanOrEqual(7);
      expect(ticks.every((tick, index) => index === 0 || tick >= ticks[index - 1])).toBe(true);
      expect(ticks[0] <= low + slack && ticks.at(-1) >= high - slack).toBe(true);
    }),
    { numRuns: 500 },
  );
  expect(ticksOver(0, 73, 4)).toEqual([0, 20, 40, 60, 80]);
});

test("a time or a UUID that the viewer shows can be typed as a key", () => {
  const ranges = {
    date: [0n, 49_672n],
    datetime: [0n, 4_291_747_199n],
    timestamp: [0n, 4_291_747_199_999_999n],
    date32: [-700_000n, 2_900_000n],
    timestamp64: [-(10n ** 16n), 10n ** 17n],
  };
  for (const [type, [min, max]] of Object.entries(ranges)) {
    fc.assert(
      fc.property(fc.bigInt({ min, max }), (value) => {
        expect(parseKeyPart(formatInstant(value, type), type)).toEqual(min < 0n ? value : { uint64: value });
      }),
    );
  }
  const uuid = String.fromCharCode(...Array(16).keys());
  expect(formatUuid(uuid)).toBe("03020100-0504-0706-0809-0a0b0c0d0e0f");
  expect(parseKeyPart(formatUuid(uuid), "uuid")).toBe(uuid);
});

test.each([
  ["18446744073709551615", "uint64", { uint64: 2n ** 64n - 1n }],
  ["-5", "{type_name=optional; item=int8}", -5n],
  ["5", "double", 5],
  ["007", "utf8", "007"],
  ["null", "int64", null],
  ["true", "bool", true],
  ["5u", "yson", { uint64: 5n }],
  ["two words", "yson", "two words"],
  ["3.14", "{type_name=decimal; precision=3; scale=2}", "\x80\x00\x01\x3a"],
])("%s is a key of type %s", (typed, type, value) => {
  expect(parseKeyPart(typed, parseYson(type))).toEqual(value);
});

test.each([
  ["-1", "uint64"],
  ["9223372036854775808", "int64"],
  ["1.5", "int32"],
  ["2023-02-31", "date"],
  ["yes", "bool"],
])("%s is refused as a key of type %s", (typed, type) => {
  expect(() => parseKeyPart(typed, type)).toThrow(`"${typed}" is not a value of type ${type}`);
});

test("a destination is taken as it is typed, or refused", () => {
  fc.assert(
    fc.property(
      anyBytes.filter((name) => name !== ""),
      (name) => {
        const path = childPath("//tmp", name);
        expect(destinationPath(` ${path} `)).toBe(path);
        expect(() => destinationPath(`${path}/`)).toThrow("Add a name");
        expect(() => destinationPath(path.slice(1))).toThrow("Give the whole path");
      },
    ),
  );
});
