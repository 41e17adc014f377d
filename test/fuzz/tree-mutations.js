// Edits that keep the syntax of a tree whole, and so reach the code that reads its meaning.
import { isAttributed, isUint64, uint64 } from "../../dist/yson/node.js";
import { parseYson, ysonText } from "../../dist/yson/tree.js";
import { mutated } from "./mutations.js";

const YSON_VALUES = [
  null,
  true,
  false,
  0n,
  1n,
  -1n,
  2n ** 31n,
  2n ** 63n - 1n,
  uint64(1),
  0.5,
  "",
  [],
  new Map(),
];

function entriesOf(node) {
  if (Array.isArray(node) || node instanceof Map) return [...node.entries()];
  return node?.constructor === Object && !isUint64(node) ? Object.entries(node) : [];
}

function rebuilt(node, entries) {
  if (Array.isArray(node)) return entries.map(([, value]) => value);
  return node instanceof Map ? new Map(entries) : Object.fromEntries(entries);
}

function anyPart(node, random) {
  const entries = entriesOf(node);
  return entries.length > 0 && random.below(4) ? anyPart(random.pick(entries)[1], random) : node;
}

/** A copy in which one part is dropped, doubled, taken from elsewhere in the tree, or replaced by `change` of it. */
export function mutatedTree(root, random, change) {
  const edit = (node, depth) => {
    const entries = entriesOf(node);
    if (entries.length === 0 || (depth > 1 && random.below(8) === 0))
      return random.below(4) ? change(node) : anyPart(root, random);
    const at = random.below(entries.length);
    const choice = isAttributed(node) ? -1 : random.below(16);
    if (choice === 0) entries.splice(at, 1);
    else if (choice === 1) entries.splice(at, 0, random.pick(entries));
    else if (choice === -1) return { ...node, attributes: asMap(edit(node.attributes, depth)) };
    else entries[at] = [entries[at][0], edit(entries[at][1], depth + 1)];
    return rebuilt(node, entries);
  };
  return edit(root, 0);
}

const asMap = (node) => (node instanceof Map ? node : new Map());

/** Of text YSON. */
export function mutatedYson(input, tools) {
  const { random, words } = tools;
  let tree;
  try {
    tree = parseYson(input);
  } catch {
    return mutated(input, tools);
  }
  const change = (node) => {
    if (typeof node === "string" && (node.length > 50 || random.below(4) === 0))
      return mutated(node, { ...tools, other: node });
    if (node instanceof Map && random.below(2)) return new Map(node).set(random.pick(words), change(""));
    return random.pick(typeof node === "string" && random.below(4) ? words : YSON_VALUES);
  };
  return ysonText(mutatedTree(tree, random, change));
}
