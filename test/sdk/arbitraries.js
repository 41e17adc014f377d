// Random types together with values of them, as reading returns those.
import fc from "fast-check";
import { t } from "../../dist/client/index.js";
import { double, uint64, withAttributes } from "../../dist/client/yson.js";

export const text = fc.oneof(
  fc.string({ unit: "binary", maxLength: 30 }),
  fc.string(),
  fc.constant("\ufffd"),
);
/** Names that would break generated code or a prototype if they were ever taken for anything but data. */
export const name = fc.oneof(
  fc.stringMatching(/^[a-z][a-z0-9_]{0,6}$/),
  fc.constantFrom(
    "__proto__",
    "constructor",
    "toString",
    "a b",
    '"};throw 1;//',
    "`$`{",
    "\\",
    "\u2028",
    "ключ",
  ),
);

const entriesOf = (value) =>
  fc.uniqueArray(fc.tuple(name, value), { selector: ([key]) => key, maxLength: 4 });

export const { node: ysonValue } = fc.letrec((tie) => ({
  scalar: fc.oneof(
    fc.boolean(),
    text,
    fc.maxSafeInteger(),
    fc.bigInt(2n ** 53n, 2n ** 63n - 1n),
    fc.bigInt(0n, 2n ** 64n - 1n).map(uint64),
    fc.double().map((value) => (Number.isSafeInteger(value) ? double(value) : value)),
    fc.uint8Array().map((bytes) => Uint8Array.of(0xff, ...bytes)),
  ),
  node: fc.oneof(
    { maxDepth: 3 },
    tie("scalar"),
    fc.array(tie("item"), { maxLength: 3 }),
    entriesOf(tie("item")).map(Object.fromEntries),
  ),
  item: fc.oneof(
    { maxDepth: 3 },
    fc.constant(null),
    tie("node"),
    fc.tuple(tie("scalar"), text).map(([value, note]) => withAttributes(value, { note })),
  ),
}));

const between = (min, max) => fc.integer({ min, max });
const dates = (min, max, unitMs) =>
  fc.bigInt(BigInt(min), BigInt(max)).map((count) => new Date(Number(count) * unitMs));
const DAY = 86_400_000_000n;

function decimal(precision, scale) {
  const digits = fc.bigInt(1n - 10n ** BigInt(precision), 10n ** BigInt(precision) - 1n).map((scaled) => {
    const all = String(scaled < 0n ? -scaled : scaled).padStart(scale + 1, "0");
    return `${scaled < 0n ? "-" : ""}${all.slice(0, -scale)}.${all.slice(-scale)}`;
  });
  return [t.decimal(precision, scale), fc.oneof(digits, fc.constantFrom("nan", "inf", "-inf"))];
}

export const SCALARS = [
  [t.int, fc.maxSafeInteger()],
  [t.uint, fc.maxSafeNat()],
  ...[8, 16, 32].map((bits) => [t[`int${bits}`], between(-(2 ** (bits - 1)), 2 ** (bits - 1) - 1)]),
  ...[8, 16, 32].map((bits) => [t[`uint${bits}`], between(0, 2 ** bits - 1)]),
  [t.int64, fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n)],
  [t.uint64, fc.bigInt(0n, 2n ** 64n - 1n)],
  [t.float, fc.float()],
  [t.double, fc.double()],
  [t.boolean, fc.boolean()],
  [t.utf8, text],
  [t.string, text],
  [t.bytes, fc.uint8Array()],
  [t.json, fc.constantFrom("{}", '[1,"é"]', "null")],
  [t.uuid, fc.uuid()],
  [t.date, dates(0, 49_672, 86_400_000)],
  [t.datetime, dates(0, 49_673 * 86_400 - 1, 1000)],
  [t.timestamp, fc.bigInt(0n, 49_673n * DAY - 1n)],
  [t.interval, fc.bigInt(1n - 49_673n * DAY, 49_673n * DAY - 1n)],
  [t.date32, dates(-53_375_809, 53_375_807, 86_400_000)],
  [t.datetime64, dates(-53_375_809 * 86_400, 53_375_808 * 86_400 - 1, 1000)],
  [t.timestamp64, fc.bigInt(-53_375_809n * DAY, 53_375_808n * DAY - 1n)],
  [t.interval64, fc.bigInt(-106_751_617n * DAY, 106_751_617n * DAY)],
  ...[decimal(9, 2), decimal(18, 18), decimal(22, 9), decimal(76, 30)],
];

function structOf(fields) {
  const values = fc.tuple(...fields.map(([, [, value]]) => value));
  return [
    Object.fromEntries(fields.map(([key, [type]]) => [key, type])),
    values.map((items) => Object.fromEntries(fields.map(([key], i) => [key, items[i]]))),
  ];
}

const variantOf = (alternatives) =>
  fc.oneof(...alternatives.map(([kind, [, value]]) => value.map((inner) => ({ kind, value: inner }))));
const some = (item) => fc.array(item, { minLength: 1, maxLength: 3 });
const someNamed = (item) => entriesOf(item).filter((fields) => fields.length > 0);

/** `[type, the arbitrary of its values]`. Typed JSON has no way to tell nested nulls apart. */
export function typed({ nestedNulls = true } = {}) {
  return fc.letrec((tie) => ({
    any: fc.oneof(
      { maxDepth: 3 },
      tie("present"),
      tie("present").map(([type, value]) => [type.optional(), fc.option(value)]),
      fc.constantFrom([t.yson, fc.option(ysonValue)], [t.null, fc.constant(null)]),
      ...(nestedNulls
        ? [
            tie("present").map(([type, value]) => [
              type.optional().optional(),
              fc.option(fc.tuple(fc.option(value))),
            ]),
          ]
        : []),
    ),
    present: fc.oneof(
      { maxDepth: 3 },
      { weight: 5, arbitrary: fc.constantFrom(...SCALARS) },
      tie("any").map(([type, value]) => [t.list(type), fc.array(value, { maxLength: 3 })]),
      tie("any").map(([type, value]) => [
        t.dict(t.utf8, type),
        entriesOf(value).map((pairs) => new Map(pairs)),
      ]),
      some(tie("any")).map((all) => [
        t.tuple(...all.map(([type]) => type)),
        fc.tuple(...all.map(([, value]) => value)),
      ]),
      someNamed(tie("any"))
        .map(structOf)
        .map(([fields, value]) => [t.struct(fields), value]),
      someNamed(tie("any")).map((all) => [t.variant(structOf(all)[0]), variantOf(all)]),
      some(tie("any")).map((all) => [t.variant(all.map(([type]) => type)), variantOf([...all.entries()])]),
      tie("present").map(([type, value]) => [t.tagged("tag", type), value]),
    ),
  })).any;
}

/** The fields of a row type, and rows of it. */
export const typedRows = someNamed(typed())
  .map(structOf)
  .chain(([fields, row]) => fc.tuple(fc.constant(fields), fc.array(row, { minLength: 1, maxLength: 4 })));
