// Which cell goes to which node: a pure function.
import { getOrAdd } from "../base/collections.js";
import type { Guid } from "../base/guid.js";
import { parseFormula } from "./formula.js";
import {
  BUILT_IN,
  type BundleView,
  type CellView,
  DEFAULT_BUNDLE,
  type NodeView,
  ownerOf,
  tagsOf,
  zoneTagOf,
} from "./model.js";

export interface Move {
  cell: Guid;
  /** Its present node, if it must start again there; undefined if no node can take it. */
  to: string | undefined;
}

/** It stands in for the nodes of a managed `default` while the controller has given that none. */
function builtInNodeBeside(nodes: readonly NodeView[]): NodeView {
  const tag = zoneTagOf(DEFAULT_BUNDLE);
  return {
    address: BUILT_IN,
    state: "online",
    userTags: nodes.some(({ userTags }) => userTags.includes(tag)) ? [] : [tag],
    isClosed: false,
    isUnderMaintenance: false,
    slotCount: Number.POSITIVE_INFINITY,
  };
}

/** `nodes` are the processes that have registered. The built-in node takes only what none of them can. */
export function placeCells(
  nodes: readonly NodeView[],
  bundles: readonly Pick<BundleView, "name" | "filter">[],
  cells: readonly CellView[],
): Move[] {
  const builtIn = builtInNodeBeside(nodes);
  const all = [...nodes, builtIn];
  const byAddress = new Map(all.map((node) => [node.address, node]));
  const tags = new Map(all.map((node) => [node, tagsOf(node)]));
  const formulas = new Map(bundles.map(({ name, filter }) => [name, parseFormula(filter)]));
  const allows = (node: NodeView, bundle: string): boolean =>
    !node.isClosed &&
    (ownerOf(node) ?? bundle) === bundle &&
    formulas.get(bundle)?.(tags.get(node) as string[]) === true;

  // A retiring cell takes no slot: it must be able to finish on a node that its successors have filled.
  const loads = new Map<NodeView, number>();
  const loadOf = (node: NodeView): number => loads.get(node) ?? 0;
  const hasRoom = (node: NodeView, cell: CellView): boolean =>
    cell.isRetiring || loadOf(node) < node.slotCount;
  const occupy = (node: NodeView, cell: CellView): void => {
    if (!cell.isRetiring) loads.set(node, loadOf(node) + 1);
  };
  const candidates = new Map<string, NodeView[]>();
  const destinationOf = (cell: CellView): NodeView | undefined => {
    const open = getOrAdd(candidates, cell.bundle, () =>
      nodes.filter(
        (node) => node.state === "online" && !node.isUnderMaintenance && allows(node, cell.bundle),
      ),
    );
    let best: NodeView | undefined;
    for (const node of open) if (hasRoom(node, cell) && (!best || loadOf(node) < loadOf(best))) best = node;
    return best ?? (allows(builtIn, cell.bundle) ? builtIn : undefined);
  };

  const homeless: CellView[] = [];
  const housed: [CellView, NodeView][] = [];
  for (const cell of cells) {
    const node = byAddress.get(cell.address ?? "");
    if (node?.state === "awaited") occupy(node, cell);
    else if (
      node?.state === "online" &&
      hasRoom(node, cell) &&
      (cell.isRetiring || allows(node, cell.bundle))
    ) {
      occupy(node, cell);
      housed.push([cell, node]);
    } else homeless.push(cell);
  }
  const moves: Move[] = [];
  // Cells that serve nobody come first to the free slots.
  for (const cell of homeless) {
    const to = destinationOf(cell);
    if (to) occupy(to, cell);
    if (to || cell.address !== undefined) moves.push({ cell: cell.id, to: to?.address });
  }
  for (const [cell, node] of housed) {
    const wouldLeave = !cell.isRetiring && (node.isUnderMaintenance || node === builtIn);
    const to = (wouldLeave && destinationOf(cell)) || node;
    if (to !== node) occupy(to, cell);
    if (to !== node || !cell.isLive) moves.push({ cell: cell.id, to: to.address });
  }
  return moves;
}
