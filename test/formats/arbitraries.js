// Random YSON trees, types, and stored values of a type.
import fc from "fast-check";
import { isNullable, optionalOf, primitive } from "../../dist/schema/types.js";
import { uint64, withAttributes } from "../../dist/yson/node.js";

export const SEED = { seed: 20_240_131, numRuns: 150 };

const AWKWARD = [
  "__proto__",
  "constructor",
  "$",
  "$value",
  "$$a",
  "a=b",
  "\t\n\r\0\\",
  '"',
  "\xd0\xaf",
  "\xff",
];

const latin1 = (source) => Buffer.from(source).toString("latin1");

export const byteString = fc.oneof(fc.constantFrom(...AWKWARD), fc.uint8Array({ maxLength: 12 }).map(latin1));
export const name = byteString.filter((each) => each !== "");
export const utf8 = fc.string({ unit: "binary", maxLength: 4 }).map(latin1);
export const cuts = fc.array(fc.integer({ min: 1, max: 40 }), { minLength: 1, maxLength: 5 });

const signed = (bits) => fc.bigInt({ min: -(2n ** BigInt(bits - 1)), max: 2n ** BigInt(bits - 1) - 1n });
const below = (limit) => fc.bigInt({ min: 0n, max: BigInt(limit) - 1n }).map(uint64);

export const mapOf = (key, value, maxLength = 4) =>
  fc.array(fc.tuple(key, value), { maxLength }).map((pairs) => new Map(pairs));

export const scalar = fc.oneof(
  fc.constant(null),
  fc.boolean(),
  signed(64),
  below(2n ** 64n),
  fc.double(),
  byteString,
);

function treesOf(depth) {
  if (depth === 0) return { bare: scalar, any: scalar };
  const inner = treesOf(depth - 1).any;
  const bare = fc.oneof(scalar, fc.array(inner, { maxLength: 3 }), mapOf(byteString, inner, 3));
  const attributed = fc.tuple(bare, mapOf(byteString, inner, 2)).map((parts) => withAttributes(...parts));
  return { bare, any: fc.oneof(bare, bare, attributed) };
}

/** `cell` has no attributes at its top. */
export const { any: tree, bare: cell } = treesOf(3);

export const untypedTable = fc.record({ rows: fc.array(mapOf(name, cell), { maxLength: 4 }) });

const DAYS = 49_673n;
const PRIMITIVE_VALUES = {
  null: fc.constant(null),
  void: fc.constant(null),
  ...Object.fromEntries(
    [8, 16, 32, 64].flatMap((bits) => [
      [`int${bits}`, signed(bits)],
      [`uint${bits}`, below(2n ** BigInt(bits))],
    ]),
  ),
  float: fc.float(),
  double: fc.double(),
  boolean: fc.boolean(),
  string: byteString,
  utf8,
  json: fc.constantFrom("{}", '[1,"a"]'),
  uuid: fc.uint8Array({ minLength: 16, maxLength: 16 }).map(latin1),
  date: below(DAYS),
  datetime: below(DAYS * 86_400n),
  timestamp: below(DAYS * 86_400_000_000n),
  interval: signed(50),
  date32: signed(26),
  datetime64: signed(42),
  timestamp64: signed(62),
  interval64: signed(63),
  any: cell.filter((value) => value !== null),
};

export const decimalSize = ({ precision }) =>
  [4, 8, 16, 32][[9, 18, 38, 76].findIndex((most) => precision <= most)];

function decimalValue(type) {
  const [most, size] = [10n ** BigInt(type.precision) - 1n, decimalSize(type)];
  return fc.bigInt({ min: -most, max: most }).map((value) => {
    const digits = (value + 2n ** BigInt(size * 8 - 1)).toString(16).padStart(size * 2, "0");
    return Buffer.from(digits, "hex").toString("latin1");
  });
}

export function membersOf(type, member = name) {
  return fc.uniqueArray(fc.record({ name: member, type }), {
    minLength: 1,
    maxLength: 3,
    selector: (each) => each.name,
  });
}

export function typeOfDepth(depth) {
  const simple = fc.oneof(
    { weight: 6, arbitrary: fc.constantFrom(...Object.keys(PRIMITIVE_VALUES)).map(primitive) },
    {
      weight: 1,
      arbitrary: fc
        .constantFrom(3, 9, 10, 18, 19, 38, 39, 76)
        .map((precision) => ({ kind: "decimal", precision, scale: 2 })),
    },
  );
  if (depth === 0) return simple;
  const item = typeOfDepth(depth - 1);
  const elements = fc.array(item, { minLength: 1, maxLength: 3 });
  return fc.oneof(
    simple,
    item.map(optionalOf),
    fc.record({ kind: fc.constantFrom("optional", "list", "tagged"), tag: fc.constant("t"), item }),
    fc.record({ kind: fc.constantFrom("struct", "variant_struct"), members: membersOf(item) }),
    fc.record({ kind: fc.constantFrom("tuple", "variant_tuple"), elements }),
    fc.record({
      kind: fc.constant("dict"),
      key: fc.oneof(simple, fc.constant(primitive("string"))),
      value: item,
    }),
  );
}

export function valueOfType(type) {
  const parts = (type.elements ?? type.members?.map((member) => member.type))?.map(valueOfType);
  switch (type.kind) {
    case "primitive":
      return PRIMITIVE_VALUES[type.name];
    case "decimal":
      return decimalValue(type);
    case "tagged":
      return valueOfType(type.item);
    case "optional":
      return fc.option(valueOfType(type.item).map((value) => (isNullable(type.item) ? [value] : value)));
    case "list":
      return fc.array(valueOfType(type.item), { maxLength: 3 });
    case "dict": {
      const pair = fc.tuple(valueOfType(type.key), valueOfType(type.value));
      return fc.uniqueArray(pair, { maxLength: 3, selector: ([key]) => key });
    }
    case "struct":
    case "tuple":
      return fc.tuple(...parts);
    default:
      return fc.oneof(...parts.map((part, i) => fc.tuple(fc.constant(BigInt(i)), part)));
  }
}

/** A strict schema of these columns, and rows that fit it. */
export function tableOf(columnLists) {
  return columnLists.chain((columns) => {
    const row = fc
      .tuple(...columns.map(({ type }) => valueOfType(type)))
      .map((values) => new Map(values.map((value, i) => [columns[i].name, value])));
    const schema = fc.constant({ columns, strict: true, uniqueKeys: false });
    return fc.record({ schema, rows: fc.array(row, { minLength: 1, maxLength: 3 }) });
  });
}

export const typedTable = tableOf(membersOf(typeOfDepth(3)));

export const anyTable = fc.oneof(typedTable, untypedTable);
