// Paths inside a YSON value: a document, or an attribute. Changes return a new value.
import { type ByteString, quote, toText } from "../base/bytes.js";
import { Code, failure, YtError } from "../base/errors.js";
import { CYPRESS_YSON_DEPTH_MAX } from "../base/limits.js";
import type { PathStep, YPath } from "../ypath/path.js";
import { attributesOf, bare, typeOf, withAttributes, type Yson } from "../yson/node.js";

export function resolveError(path: YPath, problem: string): YtError {
  const text = toText(path.text);
  return new YtError(Code.ResolveError, `Error resolving path ${text}: ${problem}`, { path: text });
}

/** The item that a name such as `2` or `-1` picks in a list, if there is one. */
export function listIndex(name: ByteString, length: number): number | undefined {
  if (!/^-?\d+$/.test(name)) return undefined;
  const index = Number(name) + (Number(name) < 0 ? length : 0);
  return index >= 0 && index < length ? index : undefined;
}

/** Where `begin`, `end`, `before:N` or `after:N` inserts into a list, if the name is one of them. */
export function insertionIndex(name: ByteString, length: number): number | undefined {
  if (name === "begin" || name === "end") return name === "begin" ? 0 : length;
  const [, side, number] = /^(before|after):(.*)$/.exec(name) ?? [];
  const index = side ? listIndex(number, length) : undefined;
  return index !== undefined && side === "after" ? index + 1 : index;
}

function stepInto(node: Yson, step: PathStep): Yson | undefined {
  if (step.kind === "attributes") return attributesOf(node);
  if (step.kind === "attribute") return attributesOf(node).get(step.name);
  const value = bare(node);
  if (step.kind === "all") throw failure('"*" can only end the path of a remove');
  if (value instanceof Map) return value.get(step.name);
  return Array.isArray(value) ? value[listIndex(step.name, value.length) ?? -1] : undefined;
}

function missing(path: YPath, node: Yson, step: PathStep): YtError {
  if (step.kind === "attribute") return resolveError(path, `Attribute ${quote(step.name)} is not found`);
  return resolveError(path, `the ${typeOf(node)} there has no child with key ${quote(step.name)}`);
}

export function valueAt(root: Yson, steps: readonly PathStep[], path: YPath): Yson {
  let node = root;
  for (const step of steps) {
    const next = stepInto(node, step);
    if (next === undefined) throw missing(path, node, step);
    node = next;
  }
  return node;
}

/** The maps and lists that a series of edits has copied. Nobody else has them, so later edits need no copy. */
export type Drafts = Set<object>;

function draftOf<T extends object>(original: T, drafts: Drafts, copy: (original: T) => T): T {
  const draft = drafts.has(original) ? original : copy(original);
  drafts.add(draft);
  return draft;
}

/** The node with what one step names replaced or, for undefined, removed. */
function withChild(
  node: Yson,
  step: PathStep,
  child: Yson | undefined,
  path: YPath,
  drafts: Drafts = new Set(),
): Yson {
  const value = bare(node);
  const attributes = attributesOf(node);
  if (step.kind === "attributes") {
    if (child !== undefined && !(bare(child) instanceof Map)) throw failure("Attributes must be a map");
    return withAttributes(value, child === undefined ? new Map() : (bare(child) as Map<ByteString, Yson>));
  }
  const map = step.kind === "attribute" ? attributes : value;
  if (map instanceof Map) {
    const changed = draftOf(map, drafts, (each) => new Map(each));
    if (child === undefined) changed.delete(step.name);
    else changed.set(step.name, child);
    return step.kind === "attribute" ? withAttributes(value, changed) : withAttributes(changed, attributes);
  }
  if (Array.isArray(value)) {
    const index = listIndex(step.name, value.length);
    const at = index ?? insertionIndex(step.name, value.length);
    const items = child === undefined ? [] : [child];
    if (at !== undefined) {
      const changed = draftOf(value, drafts, (each) => [...each]);
      changed.splice(at, index === undefined ? 0 : 1, ...items);
      return withAttributes(changed, attributes);
    }
  }
  throw missing(path, node, step);
}

export function withValueAt(
  root: Yson,
  steps: readonly PathStep[],
  value: Yson,
  path: YPath,
  recursive: boolean,
  drafts: Drafts = new Set(),
): Yson {
  if (steps.length === 0) return value;
  if (steps.length > CYPRESS_YSON_DEPTH_MAX) {
    throw failure(
      `Path ${quote(path.text)} goes deeper into a value than the limit of ${CYPRESS_YSON_DEPTH_MAX}`,
    );
  }
  const [step, ...rest] = steps;
  const child = stepInto(root, step);
  if (child === undefined && rest.length > 0 && !recursive) throw missing(path, root, step);
  const inner = withValueAt(child === undefined ? new Map() : child, rest, value, path, recursive, drafts);
  return withChild(root, step, inner, path, drafts);
}

/** `steps` is not empty. */
export function withoutValueAt(root: Yson, steps: readonly PathStep[], path: YPath): Yson {
  const [step, ...rest] = steps;
  if (step.kind === "all") {
    const value = bare(root);
    if (!(value instanceof Map || Array.isArray(value)))
      throw resolveError(path, `a ${typeOf(root)} has no children`);
    return withAttributes(value instanceof Map ? new Map() : [], attributesOf(root));
  }
  const child = valueAt(root, [step], path);
  return withChild(root, step, rest.length === 0 ? undefined : withoutValueAt(child, rest, path), path);
}

export function depthOf(node: Yson): number {
  const value = bare(node);
  let depth = 0;
  for (const items of [attributesOf(node), value]) {
    if (!(items instanceof Map || Array.isArray(items))) continue;
    if (items === value) depth = Math.max(depth, 1);
    for (const item of items.values()) depth = Math.max(depth, 1 + depthOf(item));
  }
  return depth;
}
