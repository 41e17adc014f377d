import type { ByteString } from "../base/bytes.js";
import { getOrAdd } from "../base/collections.js";
import { failure } from "../base/errors.js";
import { parsePath } from "../ypath/path.js";
import { bare, type Yson, type YsonMap } from "../yson/node.js";
import { listOf, mapped, type Shape, string, struct, withDefault } from "../yson/shape.js";
import { listIndex } from "./value-paths.js";

/** The parts of a value to keep: all of it, or some of its children. */
interface Selection {
  whole: boolean;
  children: Map<ByteString, Selection>;
}

/** By name, the attributes to return. */
export type AttributeFilter = ReadonlyMap<ByteString, Selection>;

/** Each path is the name of an attribute and then the keys or indexes that lead into its value. */
function filterOf(paths: Iterable<ByteString[]>): AttributeFilter {
  const root: Selection = { whole: false, children: new Map() };
  for (const path of paths) {
    let selection = root;
    for (const name of path)
      selection = getOrAdd(selection.children, name, () => ({ whole: false, children: new Map() }));
    selection.whole = true;
  }
  return root.children;
}

const keys = listOf(mapped(string, (name) => [name]));
const paths = listOf(
  mapped(string, (text) => {
    const steps = text.startsWith("/") ? parsePath(`/${text}`).steps : [];
    if (steps.length > 0 && steps.every(({ kind }) => kind === "child")) return steps.map(({ name }) => name);
    throw failure('expected a path such as "/attribute/key"');
  }),
);
const keysAndPaths = struct({ keys: withDefault(keys, []), paths: withDefault(paths, []) });

export const attributeFilter: Shape<AttributeFilter> = {
  description: "a list of names, or a map with keys and paths",
  read(node) {
    if (!(bare(node) instanceof Map)) return filterOf(keys.read(node));
    const given = keysAndPaths.read(node);
    return filterOf([...given.keys, ...given.paths]);
  },
};

/** Undefined if the value has none of the parts. Items left out of a list become entities, so indexes hold. */
function narrowed(node: Yson | undefined, { whole, children }: Selection): Yson | undefined {
  if (whole || node === undefined) return node;
  const value = bare(node);
  const isList = Array.isArray(value);
  if (!(isList || value instanceof Map)) return undefined;
  const kept = pick(children, (name) =>
    isList ? value[listIndex(name, value.length) ?? -1] : value.get(name),
  );
  if (kept.size === 0) return undefined;
  if (!isList) return kept;
  const items: Yson[] = value.map(() => null);
  for (const [name, item] of kept) items[listIndex(name, value.length) as number] = item;
  return items;
}

/** What the filter selects; without a filter, nothing. */
export function pick(
  filter: AttributeFilter | undefined,
  read: (name: ByteString) => Yson | undefined,
): YsonMap {
  const picked: YsonMap = new Map();
  for (const [name, selection] of filter ?? []) {
    const value = narrowed(read(name), selection);
    if (value !== undefined) picked.set(name, value);
  }
  return picked;
}
