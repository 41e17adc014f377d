import { quote, toText } from "../base/bytes.js";
import { failure, type YtError } from "../base/errors.js";
import { RESOLVE_STEPS_MAX } from "../base/limits.js";
import { type PathStep, parsePath, type YPath } from "../ypath/path.js";
import type { Master } from "./master.js";
import type { Node } from "./node.js";
import type { Scope } from "./transactions.js";
import { ROOT_ID } from "./tree.js";
import { listIndex, resolveError } from "./value-paths.js";

/** The deepest node that a path reaches, and the steps left: an attribute, a missing child, or a part of a document. */
export interface Resolution {
  node: Node;
  rest: PathStep[];
}

function startOf({ versions }: Master, tx: Scope, path: YPath, original: YPath): Node {
  const id = path.objectId ?? ROOT_ID;
  if (!versions.nodes.get(id)) throw resolveError(original, `No such object ${id}`);
  return versions.node(tx, id);
}

/** With `keepLastLink`, a link that the path ends in is the result, as if the path ended in `&`. */
export function resolve(master: Master, tx: Scope, path: YPath, keepLastLink = false): Resolution {
  const { tree } = master;
  let node = startOf(master, tx, path, path);
  let { steps, keepLink } = path;
  let position = 0;
  for (let taken = 0; taken <= RESOLVE_STEPS_MAX; taken++) {
    const { kind } = tree.typeOf(node);
    if (kind === "link" && !keepLink && !(keepLastLink && position === steps.length)) {
      const target = parsePath(node.content.value as string);
      node = startOf(master, tx, target, path);
      steps = [...target.steps, ...steps.slice(position)];
      position = 0;
      keepLink = target.keepLink;
      continue;
    }
    const step = steps.at(position);
    let child: Node | undefined;
    if (step?.kind === "child" && kind === "map") child = tree.child(tx, node, step.name);
    else if (step?.kind === "child" && kind === "list") {
      child = tree.child(tx, node, listIndex(step.name, tree.listKeys(node).length) ?? -1);
    }
    if (!step || !child) return { node, rest: steps.slice(position) };
    node = child;
    keepLink = step.keepLink;
    position++;
  }
  throw tooManySteps(path);
}

export function tooManySteps(path: YPath): YtError {
  return failure(`Path ${quote(path.text)} takes over ${RESOLVE_STEPS_MAX} steps to resolve, the limit`);
}

export function readOnly(path: YPath): YtError {
  return failure(`${toText(path.text)} is kept by the server, and cannot be changed`, {
    path: toText(path.text),
  });
}

/** Why a path that was not resolved to its end names no node. */
export function unresolved({ tree }: Master, tx: Scope, path: YPath, { node, rest }: Resolution): YtError {
  const parent = toText(tree.pathOf(tx, node.id));
  if (rest[0].kind !== "child") return failure(`Path ${toText(path.text)} must name a node`);
  const { kind } = tree.typeOf(node);
  return kind === "map" || kind === "list" || kind === "virtual"
    ? resolveError(path, `Node ${parent} has no child with key ${quote(rest[0].name)}`)
    : resolveError(path, `Node ${parent} is a ${node.type}, and cannot have children`);
}

/** Counts as an access to the node. */
export function resolveNode(master: Master, tx: Scope, path: YPath, keepLastLink = false): Node {
  const resolution = resolve(master, tx, path, keepLastLink);
  if (resolution.rest.length > 0) throw unresolved(master, tx, path, resolution);
  master.usage.access(resolution.node);
  return resolution.node;
}

export function resolveTyped(master: Master, tx: Scope, path: YPath, type: string): Node {
  const node = resolveNode(master, tx, path);
  if (node.type === type) return node;
  throw failure(`${toText(path.text)} is a ${node.type}, not a ${type}`, { path: toText(path.text) });
}
