import fc from "fast-check";
import { ByteSink } from "../../dist/base/byte-sink.js";
import { decimalFromScaled } from "../../dist/schema/decimal.js";
import { tableSchema } from "../../dist/schema/table-schema.js";
import { isNullable } from "../../dist/schema/types.js";
import { encodeYson, parseYson } from "../../dist/yson/tree.js";

export const yson = (text) => parseYson(Buffer.from(text));
export const schemaOf = (text) => tableSchema.read(yson(text));
export const rich = (path, attributes) => ({ $value: path, $attributes: attributes });

/** A run of rows from lists of trees, each value under the id of its position. */
export function runOf(rows) {
  const out = new ByteSink();
  const sized = (type, bytes) => {
    out.byte(type);
    out.uint32(bytes.length);
    out.append(bytes);
  };
  for (const row of rows) {
    const start = out.length;
    out.uint32(0);
    for (const [id, value] of row.entries()) {
      out.uint16(id);
      const integer = value?.uint64 ?? value;
      if (value === null) out.byte(2);
      else if (typeof integer === "bigint") {
        out.byte(integer === value ? 3 : 4);
        out.append(new Uint8Array(BigUint64Array.of(integer).buffer));
      } else if (typeof value === "number") {
        out.byte(5);
        out.double(value);
      } else if (typeof value === "boolean") out.append([6, Number(value)]);
      else if (typeof value === "string") sized(7, Buffer.from(value, "latin1"));
      else sized(8, encodeYson(value));
    }
    out.view.setUint32(start, out.length - start, true);
  }
  return { bytes: out.bytes, view: out.view, start: 0, end: out.length, rowCount: rows.length };
}

const RANKS = ["null", "bigint", "uint64", "number", "boolean", "string", "list"];

function rankOf(value) {
  if (value === null) return 0;
  if (typeof value === "object") return RANKS.indexOf(Array.isArray(value) ? "list" : "uint64");
  return RANKS.indexOf(typeof value);
}

/** Key order, spelled out on trees. */
function compareTrees(a, b) {
  if (rankOf(a) !== rankOf(b)) return Math.sign(rankOf(a) - rankOf(b));
  if (Array.isArray(a)) {
    const shared = a.slice(0, b.length).map((item, i) => compareTrees(item, b[i]));
    return shared.find((order) => order !== 0) ?? Math.sign(a.length - b.length);
  }
  if (Number.isNaN(a) || Number.isNaN(b)) return Number.isNaN(a) - Number.isNaN(b);
  const [x, y] = [a?.uint64 ?? a, b?.uint64 ?? b];
  return (x > y) - (x < y);
}

/** Compares as many columns as `descending` has. */
export function compareRows(a, b, descending) {
  return (
    descending.map((down, i) => (down ? -1 : 1) * compareTrees(a[i], b[i])).find((order) => order !== 0) ?? 0
  );
}

/** The least and greatest values that YTsaurus takes. */
const BOUNDS = {
  int8: [-128n, 127n],
  int16: [-32768n, 32767n],
  int32: [-2147483648n, 2147483647n],
  uint8: [0n, 255n],
  uint16: [0n, 65535n],
  uint32: [0n, 4294967295n],
  date: [0n, 49672n],
  datetime: [0n, 4291747199n],
  timestamp: [0n, 4291747199999999n],
  interval: [-4291747199999999n, 4291747199999999n],
  date32: [-53375809n, 53375807n],
  datetime64: [-4611669897600n, 4611669811199n],
  timestamp64: [-4611669897600000000n, 4611669811199999999n],
  interval64: [-9223339708800000000n, 9223339708800000000n],
};

const constants = (...values) => fc.constantFrom(...values);

function integers([min, max]) {
  const typed = (value) => (min === 0n ? { uint64: value } : value);
  const outside = min === 0n ? [max + 1n, 2n ** 63n, 2n ** 64n - 1n] : [min - 1n, max + 1n, -(2n ** 63n)];
  return {
    good: fc.oneof(constants(min, max), fc.bigInt({ min, max })).map(typed),
    bad: constants(...outside.map(typed), "1", 1.5),
  };
}

const SCALARS = {
  ...Object.fromEntries(Object.entries(BOUNDS).map(([name, bounds]) => [name, integers(bounds)])),
  int64: { good: fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n), bad: constants({ uint64: 2n ** 63n }, true) },
  uint64: { good: fc.bigInt(0n, 2n ** 64n - 1n).map((uint64) => ({ uint64 })), bad: constants(-1n, []) },
  float: { good: fc.float(), bad: constants(3.5e38, -1e300, 1n) },
  double: { good: fc.double(), bad: constants(1n, "1") },
  boolean: { good: fc.boolean(), bad: constants(0n, "true") },
  string: { good: constants("", "\xff\0;]"), bad: constants(1n, new Map()) },
  utf8: {
    good: constants("", "plain text", "abcde\xd0\xba", "\xf0\x9f\x90\x8b".repeat(40)),
    bad: constants("\xff", "abcde\xd0", "\xed\xa0\x80", "\xc0\x80", `${"a".repeat(200)}\x80`),
  },
  json: { good: constants("1", ' {"a": [null]} '), bad: constants("", "{", "1 2", "1e999", '"\xff"') },
  uuid: { good: constants("\xff".repeat(16)), bad: constants("", "a".repeat(17)) },
  null: { good: constants(null), bad: constants(0n) },
};

const primitive = (name) => ({ kind: "primitive", name });
const optional = (item) => ({ kind: "optional", item });

export const types = fc.letrec((tie) => {
  const parts = fc.array(tie("type"), { minLength: 1, maxLength: 3 });
  const members = parts.map((list) => list.map((type, i) => ({ name: `m${i}`, type })));
  return {
    type: fc.oneof(
      { maxDepth: 3, depthSize: "medium" },
      constants(...Object.keys(SCALARS).map(primitive), optional(primitive("any"))),
      fc
        .integer({ min: 1, max: 76 })
        .map((precision) => ({ kind: "decimal", precision, scale: precision >> 1 })),
      tie("type").map(optional),
      tie("type").map((item) => ({ kind: "list", item })),
      tie("type").map((item) => ({ kind: "tagged", tag: "t", item })),
      tie("type").map((value) => ({ kind: "dict", key: primitive("utf8"), value })),
      fc.record({ kind: constants("tuple", "variant_tuple"), elements: parts }, { noNullPrototype: true }),
      fc.record({ kind: constants("struct", "variant_struct"), members }, { noNullPrototype: true }),
    ),
  };
}).type;

const UNTYPED = { good: constants(1n, "]", [[], 1.5], new Map([["[", [null]]])) };

function decimals(type) {
  const most = 10n ** BigInt(type.precision) - 1n;
  const stored = (scaled) => decimalFromScaled(scaled, type).toString("latin1");
  return { good: fc.bigInt(-most, most).map(stored), bad: constants("1.5", "\0".repeat(stored(0n).length)) };
}

function either(...choices) {
  return fc.oneof(...choices.filter(Boolean));
}

/** Lists of one value for each part. In a bad one, a single part is bad, or there is a value too many. */
function sequences(parts) {
  const good = fc.tuple(...parts.map((part) => part.good));
  const spoiled = parts.map(
    ({ bad }, i) => bad && fc.tuple(good, bad).map(([list, value]) => list.with(i, value)),
  );
  return {
    good,
    bad: either(
      ...spoiled,
      good.map((list) => [...list, null]),
      constants(1n, new Map()),
    ),
  };
}

function lists(item) {
  const good = fc.array(item.good, { maxLength: 3 });
  return {
    good,
    bad: either(item.bad && fc.tuple(good, item.bad).map(([list, bad]) => [...list, bad]), constants("[]")),
  };
}

/** Generators of the stored values that fit a type, and of those with one fault. */
export function valuesOfType(type) {
  if (type.kind === "primitive") return SCALARS[type.name] ?? UNTYPED;
  if (type.kind === "decimal") return decimals(type);
  if (type.kind === "tagged") return valuesOfType(type.item);
  if (type.kind === "list") return lists(valuesOfType(type.item));
  if (type.kind === "dict") return lists(sequences([type.key, type.value].map(valuesOfType)));
  if (type.kind === "optional") {
    const item = valuesOfType(type.item);
    const { good, bad } = isNullable(type.item) ? sequences([item]) : item;
    return { good: fc.oneof(constants(null), good), bad };
  }
  const parts = (type.elements ?? type.members.map((member) => member.type)).map(valuesOfType);
  if (!type.kind.startsWith("variant")) return sequences(parts);
  const choices = parts.map((part, i) => sequences([{ good: constants(BigInt(i)) }, part]));
  return {
    good: either(...choices.map(({ good }) => good)),
    bad: either(
      ...choices.map(({ bad }) => bad),
      constants([BigInt(parts.length), null], [-1n, null], [2n ** 32n, null], [0n]),
    ),
  };
}
