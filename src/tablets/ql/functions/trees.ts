// Functions of `any` values, which are binary YSON.
import { type ByteString, quote } from "../../../base/bytes.js";
import { failure } from "../../../base/errors.js";
import { checkLength } from "../../../schema/expression/operators.js";
import { type Builtin, checkCount, typed, unify } from "../../../schema/expression/signatures.js";
import { SCALARS, type Typed, type Value } from "../../../schema/expression/values.js";
import type { PhysicalType } from "../../../schema/types.js";
import { type PathStep, parsePath } from "../../../ypath/path.js";
import { attributesOf, bare, typeOf, type Yson } from "../../../yson/node.js";
import { fromYson, pack, scalarOf, toYson, unpack } from "../values.js";

export function itemsOf(value: ByteString): Yson[] | null {
  const node = bare(unpack(value));
  if (node === null || Array.isArray(node)) return node;
  throw failure(`expected a list, got ${typeOf(node)}`);
}

/** Each item is binary YSON already. */
export function packList(items: readonly ByteString[]): ByteString {
  checkLength(items.reduce((bytes, item) => bytes + item.length + 1, 2));
  return `[${items.map((item) => `${item};`).join("")}]`;
}

export function packValue(value: Value, type: PhysicalType): ByteString {
  return type === "any" && value !== null ? (value as ByteString) : pack(toYson(value, type));
}

function stepInto(node: Yson, { kind, name }: PathStep): Yson | undefined {
  if (kind === "attributes") return attributesOf(node);
  if (kind === "attribute") return attributesOf(node).get(name);
  if (kind === "all") throw failure('the path may not have "*"');
  const value = bare(node);
  if (value instanceof Map) return value.get(name);
  return Array.isArray(value) && /^\d+$/.test(name) ? value[Number(name)] : undefined;
}

/** A number of another type will do, if its value survives. */
function asType(node: Yson, type: PhysicalType): Value | undefined {
  if (type === "any") return pack(node);
  const scalar = scalarOf(node);
  if (scalar?.type === type) return scalar.value;
  const value = scalar?.value;
  if (typeof value !== "bigint") return undefined;
  if (type === "double") return Number(value);
  return (type === "int64" || type === "uint64") && value >= 0n && value < 2n ** 63n ? value : undefined;
}

function getter(type: PhysicalType, isRequired: boolean): Builtin {
  return (args) => {
    let last = { path: "", steps: [] as PathStep[] };
    return typed<ByteString[]>(["any", "string"], type, (tree, path) => {
      if (path !== last.path) last = { path, steps: parsePath(`/${path}`).steps };
      let node: Yson | undefined = unpack(tree);
      for (const step of last.steps) node = node === undefined ? node : stepInto(node, step);
      const value = node === undefined ? node : asType(node, type);
      if (value !== undefined || !isRequired) return value ?? null;
      throw failure(
        `expected ${type} at ${quote(path)}, got ${node === undefined ? "nothing" : typeOf(node)}`,
      );
    })(args);
  };
}

const getters = [...SCALARS, "any" as const].flatMap((type): [string, Builtin][] => [
  [`get_${type}`, getter(type, true)],
  [`try_get_${type}`, getter(type, false)],
]);

function packed({ type, evaluate }: Typed): (row: readonly Value[]) => ByteString {
  return (row) => packValue(evaluate(row), type);
}

const makeList: Builtin = (args) => {
  const items = args.map(packed);
  return { type: "any", evaluate: (row) => packList(items.map((item) => item(row))) };
};

const makeMap: Builtin = (args) => {
  if (args.length % 2 !== 0)
    throw failure("expected a key and a value in turn, got an odd number of arguments");
  const keys = unify(
    args.filter((_, i) => i % 2 === 0),
    ["string"],
  ).parts;
  const values = args.filter((_, i) => i % 2 !== 0).map(packed);
  return {
    type: "any",
    evaluate(row) {
      const pairs = new Map<Value, ByteString>();
      for (const [i, part] of keys.entries()) {
        const key = part(row);
        if (key === null) throw failure(`key ${i} is null`);
        pairs.set(key, `${pack(key)}=${values[i](row)}`);
      }
      return `{${packList([...pairs.values()]).slice(1, -1)}}`;
    },
  };
};

const listContains: Builtin = (args) => {
  checkCount(args, 2);
  const { type } = unify([args[1]], SCALARS);
  return typed<[ByteString, Value]>(["any", type], "boolean", (list, wanted) => {
    const scalars = itemsOf(list)?.map(scalarOf);
    return scalars?.some((item) => item?.type === type && item.value === wanted) ?? null;
  })(args);
};

const toAny: Builtin = (args) => {
  checkCount(args, 1);
  return typed<[Value]>([args[0].type], "any", (value) => packValue(value, args[0].type))(args);
};

/** Pieces cost far more memory than the bytes that they hold. */
const PIECES_MAX = 1_000_000;

export const TREE_FUNCTIONS: Record<string, Builtin> = {
  ...Object.fromEntries(getters),
  make_entity: typed([], "any", () => pack(null)),
  make_list: makeList,
  make_map: makeMap,
  to_any: toAny,
  yson_string_to_any: typed<[ByteString]>(["string"], "any", (text) => pack(unpack(text))),
  list_contains: listContains,
  list_has_intersection: typed<ByteString[]>(["any", "any"], "boolean", (a, b) => {
    const known = new Set(itemsOf(a)?.map(pack));
    return itemsOf(b)?.some((item) => known.has(pack(item))) ?? false;
  }),
  yson_length: typed<[ByteString]>(["any"], "int64", (value) => {
    const node = bare(unpack(value));
    if (node instanceof Map) return BigInt(node.size);
    if (Array.isArray(node)) return BigInt(node.length);
    throw failure(`expected a list or a map, got ${typeOf(node)}`);
  }),
  split: typed<ByteString[]>(["string", "string"], "any", (text, separator) => {
    if (separator === "") throw failure("the separator is empty");
    const pieces = text.split(separator, PIECES_MAX + 1);
    if (pieces.length > PIECES_MAX) throw failure(`there are over ${PIECES_MAX} pieces, the limit`);
    return pack(pieces);
  }),
};

/** The item of a list, or member of a struct or tuple, at an index; or a dictionary's value for a key. */
export function pick(container: ByteString, key: Value, isDictionary: boolean, type: PhysicalType): Value {
  const items = itemsOf(container) ?? [];
  if (!isDictionary) return fromYson(items[Number(key)], type);
  const pair = (items as Yson[][]).find(([each]) => scalarOf(each)?.value === key);
  return fromYson(pair?.[1], type);
}
