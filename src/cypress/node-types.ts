import { type ByteString, quote } from "../base/bytes.js";
import { failure } from "../base/errors.js";
import type { Guid } from "../base/guid.js";
import { EMPTY_SCHEMA } from "../schema/table-schema.js";
import { uint64, type Yson, type YsonType } from "../yson/node.js";
import type { Content, Node } from "./node.js";

export interface NodeType {
  name: string;
  /** YTsaurus's number for the type, which is part of each id. */
  code: number;
  /** How paths and the Cypress commands treat it. */
  kind: "map" | "list" | "scalar" | "document" | "link" | "chunks" | "virtual";
  emptyContent: Content;
  /** Of a `map` that shows nodes which live elsewhere in the tree. */
  children?(node: Node): ReadonlyMap<ByteString, Guid>;
  /** What a `virtual` node reads as to a user; it cannot be written. */
  compute?(user: ByteString): Yson;
  /** One child of a `virtual` map, found without computing the others. */
  find?(key: ByteString, user: ByteString): Yson | undefined;
}

/** The node that `set` makes for each type of value. */
export const TYPE_FOR_VALUE: Record<YsonType, string> = {
  string: "string_node",
  int64: "int64_node",
  uint64: "uint64_node",
  double: "double_node",
  boolean: "boolean_node",
  map: "map_node",
  list: "list_node",
  entity: "entity_node",
};

const BUILT_IN: NodeType[] = [
  { name: "string_node", code: 300, kind: "scalar", emptyContent: { value: "" } },
  { name: "int64_node", code: 301, kind: "scalar", emptyContent: { value: 0n } },
  { name: "double_node", code: 302, kind: "scalar", emptyContent: { value: 0 } },
  { name: "map_node", code: 303, kind: "map", emptyContent: {} },
  { name: "list_node", code: 304, kind: "list", emptyContent: { value: [] } },
  { name: "boolean_node", code: 305, kind: "scalar", emptyContent: { value: false } },
  { name: "uint64_node", code: 306, kind: "scalar", emptyContent: { value: uint64(0) } },
  { name: "file", code: 400, kind: "chunks", emptyContent: { data: { lists: [] } } },
  {
    name: "table",
    code: 401,
    kind: "chunks",
    emptyContent: { data: { lists: [], schema: EMPTY_SCHEMA, schemaMode: "weak" } },
  },
  { name: "link", code: 417, kind: "link", emptyContent: { value: "" } },
  { name: "document", code: 421, kind: "document", emptyContent: { value: null } },
];

export class NodeTypes {
  private readonly types = new Map(BUILT_IN.map((type) => [type.name, type]));

  register(type: NodeType): void {
    this.types.set(type.name, type);
  }

  get(name: ByteString): NodeType {
    const type = this.types.get(name);
    if (type) return type;
    if (name === TYPE_FOR_VALUE.entity)
      throw failure("An entity (#) can stand only in a document or an attribute");
    throw failure(`There is no node type ${quote(name)}`);
  }
}
