import { formatTime } from "../base/time.js";
import { keyColumnsOf, schemaToYson, type TableSchema } from "../schema/table-schema.js";
import { mapOf, uint64, type Yson } from "../yson/node.js";
import { boolean, string } from "../yson/shape.js";
import type { AttributeDefinition } from "./attributes.js";
import type { ListTotals } from "./chunk-lists.js";
import type { Lock } from "./locks.js";
import type { Master } from "./master.js";
import type { ChunkData, Node } from "./node.js";

export function revisionOf(node: Node): number {
  return Math.max(node.attributeRevision, node.contentRevision);
}

export function dataOf(node: Node): ChunkData {
  return node.content.data as ChunkData;
}

export function schemaOf(table: Node): TableSchema {
  return dataOf(table).schema as TableSchema;
}

function lockToYson(lock: Lock): Yson {
  const { id, state, tx, mode, childKey, attributeKey } = lock;
  return mapOf({ id, state, transaction_id: tx, mode, child_key: childKey, attribute_key: attributeKey });
}

function nodeAttributes({ tree, locks, attributes }: Master): AttributeDefinition[] {
  return [
    { name: "id", compute: (node) => node.id },
    { name: "type", compute: (node) => node.type },
    { name: "path", opaque: true, compute: (node, tx) => tree.pathOf(tx, node.id) },
    { name: "key", compute: (node) => (node.parent && node.key !== node.id ? node.key : undefined) },
    { name: "parent_id", compute: (node) => node.parent },
    { name: "creation_time", compute: (node) => formatTime(node.creationTime) },
    { name: "modification_time", compute: (node) => formatTime(node.modificationTime) },
    { name: "revision", compute: (node) => uint64(revisionOf(node)) },
    { name: "attribute_revision", compute: (node) => uint64(node.attributeRevision) },
    { name: "content_revision", compute: (node) => uint64(node.contentRevision) },
    { name: "locks", opaque: true, compute: (node) => locks.onNode(node.id).map(lockToYson) },
    { name: "user_attribute_keys", opaque: true, compute: (node) => attributes.userNames(node) },
    { name: "owner", shape: string, fallback: "root" },
    { name: "opaque", shape: boolean, fallback: false },
    {
      name: "count",
      types: ["map_node", "list_node"],
      compute: (node, tx) => BigInt(tree.children(tx, node).size),
    },
    { name: "target_path", types: ["link"], compute: (node) => node.content.value },
  ];
}

function chunkOwnerAttributes({ chunkLists }: Master): AttributeDefinition[] {
  const types = ["table", "file"];
  const totals = (node: Node): ListTotals => chunkLists.totals(dataOf(node).lists);
  const total = (name: string, field: keyof ListTotals, owners = types): AttributeDefinition => ({
    name,
    types: owners,
    compute: (node) => BigInt(totals(node)[field]),
  });
  return [
    total("chunk_count", "chunkCount"),
    total("uncompressed_data_size", "uncompressedSize"),
    total("compressed_data_size", "compressedSize"),
    total("row_count", "rowCount", ["table"]),
    total("chunk_row_count", "rowCount", ["table"]),
    total("data_weight", "dataWeight", ["table"]),
    {
      name: "compression_ratio",
      types,
      compute: (node) => totals(node).compressedSize / (totals(node).uncompressedSize || 1),
    },
    {
      name: "chunk_ids",
      types,
      opaque: true,
      compute: (node) => chunkLists.chunks(dataOf(node).lists).map((chunk) => chunk.id),
    },
    { name: "executable", types: ["file"], shape: boolean, fallback: false },
    { name: "file_name", types: ["file"], shape: string },
    { name: "md5", types: ["file"], compute: (node) => dataOf(node).md5 },
  ];
}

function tableAttributes(): AttributeDefinition[] {
  const types = ["table"];
  const keyNames = (node: Node): string[] => keyColumnsOf(schemaOf(node)).map(({ name }) => name);
  return [
    { name: "schema", types, compute: (node) => schemaToYson(schemaOf(node)) },
    { name: "schema_mode", types, compute: (node) => dataOf(node).schemaMode },
    { name: "dynamic", types, compute: () => false },
    { name: "sorted", types, compute: (node) => keyNames(node).length > 0 },
    { name: "key_columns", types, compute: keyNames },
    { name: "sorted_by", types, compute: (node) => (keyNames(node).length > 0 ? keyNames(node) : undefined) },
  ];
}

export function registerSystemAttributes(master: Master): void {
  master.attributes.register(
    ...nodeAttributes(master),
    ...chunkOwnerAttributes(master),
    ...tableAttributes(),
  );
}
