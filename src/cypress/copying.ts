import { toText } from "../base/bytes.js";
import { failure } from "../base/errors.js";
import type { YPath } from "../ypath/path.js";
import { type Actor, makePlace, type Place, type PlacementOptions } from "./creating.js";
import type { Master } from "./master.js";
import type { Node } from "./node.js";
import { resolve, resolveNode } from "./resolve.js";

export interface CopyOptions extends PlacementOptions {
  ignoreExisting?: boolean;
  preserveCreationTime?: boolean;
  preserveModificationTime?: boolean;
}

/** A subtree as it was before the destination was freed, which may remove the source itself. */
interface Captured {
  node: Node;
  children: [Place["position"], Captured][];
}

function capture(master: Master, actor: Actor, node: Node): Captured {
  const { tree } = master;
  const isList = tree.typeOf(node).kind === "list";
  const children = [...tree.children(actor.tx, node)].map(
    ([key, id], index): Captured["children"][number] => [
      isList ? index : key,
      capture(master, actor, tree.node(actor.tx, id)),
    ],
  );
  return { node, children };
}

function clone(master: Master, actor: Actor, source: Captured, place: Place, options: CopyOptions): Node {
  const { node } = source;
  const type = master.tree.typeOf(node);
  const copy = master.tree.create(actor.tx, place.parent.id, place.position, {
    type: node.type,
    attributes: node.attributes,
    content: type.kind === "list" ? type.emptyContent : node.content,
    creationTime: options.preserveCreationTime ? node.creationTime : undefined,
    modificationTime: options.preserveModificationTime ? node.modificationTime : undefined,
  });
  for (const [position, child] of source.children)
    clone(master, actor, child, { parent: copy, position }, options);
  return copy;
}

function transfer(
  master: Master,
  actor: Actor,
  from: YPath,
  to: YPath,
  options: CopyOptions,
  isMove: boolean,
): Node {
  const { tree } = master;
  const source = resolveNode(master, actor.tx, from, isMove);
  const destination = resolve(master, actor.tx, to, true);
  if (options.ignoreExisting && destination.rest.length === 0) return destination.node;
  const sourcePath = tree.pathOf(actor.tx, source.id);
  if (`${tree.pathOf(actor.tx, destination.node.id)}/`.startsWith(`${sourcePath}/`)) {
    if (destination.rest.length > 0 || options.force) {
      throw failure(
        `Cannot copy or move ${toText(from.text)} to ${toText(to.text)}: that is itself or inside it`,
      );
    }
  }
  const captured = capture(master, actor, source);
  const copy = clone(master, actor, captured, makePlace(master, actor, to, options), options);
  // The source is gone already if it lay under what the copy replaced.
  if (isMove && tree.pathOf(actor.tx, source.id).startsWith("/")) tree.remove(actor.tx, source);
  return copy;
}

/** No data is copied: the new tables and files share the chunks of the old. */
export function copy(master: Master, actor: Actor, from: YPath, to: YPath, options: CopyOptions = {}): Node {
  return transfer(master, actor, from, to, options, false);
}

export function move(master: Master, actor: Actor, from: YPath, to: YPath, options: CopyOptions = {}): Node {
  return transfer(master, actor, from, to, options, true);
}
