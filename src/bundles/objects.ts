// Tablet nodes, bundles and cells as nodes of Cypress. The ordinary commands change them, and the rules
// are checked on the outcome of each mutation.
import { type ByteString, quote } from "../base/bytes.js";
import { Code, failure, YtError } from "../base/errors.js";
import { type Guid, objectGuid } from "../base/guid.js";
import { createAt, ensureSystemNode, SYSTEM } from "../cypress/creating.js";
import type { Master } from "../cypress/master.js";
import type { Node } from "../cypress/node.js";
import { ROOT_ID } from "../cypress/tree.js";
import type { YsonMap } from "../yson/node.js";
import { BUILT_IN, checkBundleName, DEFAULT_BUNDLE } from "./model.js";

export const NODE = "cluster_node";
export const BUNDLE = "tablet_cell_bundle";
export const CELL = "tablet_cell";

const KINDS = {
  [NODE]: { code: 802, folder: "cluster_nodes", mapType: "cluster_node_map", mapCode: 807 },
  [BUNDLE]: { code: 706, folder: "tablet_cell_bundles", mapType: "tablet_cell_bundle_map", mapCode: 707 },
  [CELL]: { code: 700, folder: "tablet_cells", mapType: "tablet_cell_map", mapCode: 710 },
};
export type Kind = keyof typeof KINDS;

const TABLET_NODE_MAP = "tablet_node_map";
const MAP_TYPES = [...Object.values(KINDS).map(({ mapType }) => mapType), TABLET_NODE_MAP];
const OWN_TYPES = new Set([...Object.keys(KINDS), ...MAP_TYPES]);
const BUILT_IN_BUNDLES = [DEFAULT_BUNDLE, "sys"];

export class FleetObjects {
  /** Each is told of an object that a mutation removes, as part of it, and may refuse. */
  readonly removalListeners: ((object: Node) => void)[] = [];
  private readonly strays = new Set<Guid>();
  private readonly leavers = new Map<Guid, Node>();
  private isCreating = false;

  constructor(
    private readonly master: Master,
    private readonly onChange: () => void,
  ) {
    const { types, state, versions, tree } = master;
    const kind = { kind: "map", emptyContent: {} } as const;
    for (const [name, { code, mapType, mapCode }] of Object.entries(KINDS)) {
      types.register({ ...kind, name, code });
      types.register({ ...kind, name: mapType, code: mapCode });
    }
    const processes = (): Map<ByteString, Guid> =>
      new Map(this.all(NODE).flatMap(({ key, id }) => (key === BUILT_IN ? [] : [[key, id]])));
    types.register({ ...kind, name: TABLET_NODE_MAP, code: 810, children: processes });
    master.attributes.register({
      name: "count",
      types: MAP_TYPES,
      compute: (node, tx) => BigInt(tree.childCount(tx, node)),
    });
    master.initializers.push(() => this.creating(() => this.initialize()));
    versions.nodes.onChange((before, after) => this.note(before, after));
    state.beforeStart(() => {
      if (this.strays.size > 0) this.strays.clear();
      if (this.leavers.size > 0) this.leavers.clear();
    });
    state.beforeEnd(() => this.check());
  }

  /** Like all else here, as they are outside any transaction. */
  all(kind: Kind): Node[] {
    const { versions } = this.master;
    const folder = this.folderOf(kind);
    const ids = folder ? [...versions.children(undefined, folder).values()] : [];
    return ids.map((id) => versions.node(undefined, id)).filter(({ type }) => type === kind);
  }

  find(kind: Kind, key: ByteString): Node | undefined {
    const { versions } = this.master;
    const folder = this.folderOf(kind);
    const node =
      folder === undefined ? undefined : versions.nodes.get(versions.child(undefined, folder, key) ?? "");
    return node?.type === kind ? node : undefined;
  }

  bundle(name: ByteString): Node {
    const node = this.find(BUNDLE, name);
    if (node) return node;
    throw new YtError(Code.ResolveError, `No such tablet cell bundle ${quote(name)}`);
  }

  create(kind: typeof NODE | typeof BUNDLE, key: ByteString, attributes: YsonMap = new Map()): Node {
    if (kind === BUNDLE) checkBundleName(key);
    const parent = this.requireFolder(kind);
    if (this.master.versions.child(undefined, parent.id, key))
      throw new YtError(Code.AlreadyExists, `//sys/${KINDS[kind].folder}/${key} already exists`);
    return this.creating(() => createAt(this.master, SYSTEM, { parent, position: key }, kind, attributes));
  }

  /** A cell is listed under its own id, which the tree chooses too late for that. */
  createCell(given: YsonMap): Guid {
    const { versions, attributes, state } = this.master;
    const parent = this.requireFolder(CELL).id;
    const id = objectGuid(KINDS[CELL].code);
    const now = Date.now();
    const node: Node = {
      id,
      type: CELL,
      parent,
      key: id,
      attached: false,
      creationTime: now,
      modificationTime: now,
      attributeRevision: state.revision,
      contentRevision: state.revision,
      attributes: new Map([...given].map(([name, value]) => [name, attributes.check(CELL, name, value)])),
      content: {},
    };
    this.creating(() => versions.nodes.set(id, node));
    versions.setChild(undefined, parent, id, id);
    return id;
  }

  private folderOf(kind: Kind): Guid | undefined {
    const { versions } = this.master;
    const sys = versions.child(undefined, ROOT_ID, "sys");
    return sys && versions.child(undefined, sys, KINDS[kind].folder);
  }

  private requireFolder(kind: Kind): Node {
    const folder = this.master.versions.nodes.get(this.folderOf(kind) ?? "");
    if (folder?.type === KINDS[kind].mapType) return folder;
    throw failure(`//sys/${KINDS[kind].folder} is a user's node; remove it and start the server again`);
  }

  private creating<T>(make: () => T): T {
    const wasCreating = this.isCreating;
    this.isCreating = true;
    try {
      return make();
    } finally {
      this.isCreating = wasCreating;
    }
  }

  private initialize(): void {
    const { master } = this;
    for (const { folder, mapType } of Object.values(KINDS))
      ensureSystemNode(master, `//sys/${folder}`, mapType);
    ensureSystemNode(master, "//sys/tablet_nodes", TABLET_NODE_MAP);
    for (const name of BUILT_IN_BUNDLES) if (!this.find(BUNDLE, name)) this.create(BUNDLE, name);
  }

  private note(before: Node | undefined, after: Node | undefined): void {
    const { id, type, parent } = (after ?? before) as Node;
    const isOwn = OWN_TYPES.has(type);
    if (isOwn) {
      this.onChange();
      if (before?.attached && !after?.attached) this.leavers.set(id, before);
    }
    if (before || this.isCreating) return;
    if (isOwn || OWN_TYPES.has(this.master.versions.nodes.get(parent ?? "")?.type ?? "")) this.strays.add(id);
  }

  private check(): void {
    const { nodes } = this.master.versions;
    for (const id of this.strays) {
      const node = nodes.get(id);
      if (!node) continue;
      throw failure(
        `Cannot put ${quote(node.key)} there: tablet nodes register, bundles and cells are made by "create" without a path, and none of them can be moved, copied or given children`,
      );
    }
    for (const node of this.leavers.values()) {
      if (nodes.get(node.id)?.attached) continue;
      if (MAP_TYPES.includes(node.type) || (node.type === BUNDLE && BUILT_IN_BUNDLES.includes(node.key)))
        throw failure(`The ${node.type} ${quote(node.key)} is built in and cannot be removed`);
      for (const listener of this.removalListeners) listener(node);
    }
  }
}
