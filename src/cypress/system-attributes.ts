import type { ByteString } from "../base/bytes.js";
import { Code, YtError } from "../base/errors.js";
import { guidParts } from "../base/guid.js";
import { formatTime } from "../base/time.js";
import { keyColumnsOf, schemaToYson, type TableSchema } from "../schema/table-schema.js";
import { parsePath } from "../ypath/path.js";
import { uint64, type Yson } from "../yson/node.js";
import { boolean, string, withDefault } from "../yson/shape.js";
import type { AttributeDefinition } from "./attributes.js";
import type { ListTotals } from "./chunk-lists.js";
import { expirationAttributes } from "./expiration.js";
import type { Master } from "./master.js";
import type { ChunkData, Node } from "./node.js";
import { exists } from "./reading.js";
import { lockSummary } from "./transaction-objects.js";
import type { Scope } from "./transactions.js";
import { setDocument } from "./writing.js";

export function revisionOf(node: Node): number {
  return Math.max(node.attributeRevision, node.contentRevision);
}

export function dataOf(node: Node): ChunkData {
  return node.content.data as ChunkData;
}

const MD5_OF_NOTHING = "d41d8cd98f00b204e9800998ecf8427e";

/** Undefined if any part of the file was written without `compute_md5`. */
export function md5Of(file: Node): string | undefined {
  const { lists, md5 } = dataOf(file);
  return lists.length === 0 ? MD5_OF_NOTHING : md5;
}

export function schemaOf(table: Node): TableSchema {
  return dataOf(table).schema as TableSchema;
}

function isBroken(master: Master, link: Node, tx: Scope, reader?: ByteString): boolean {
  try {
    return !exists(master, tx, parsePath(link.content.value as string), false, reader);
  } catch (error) {
    // Moves and replacements can close a cycle of links. A link must not tell which keys a closed node has.
    if (error instanceof YtError) return error.code !== Code.AuthorizationError;
    throw error;
  }
}

function nodeAttributes(master: Master): AttributeDefinition[] {
  const { tree, locks, attributes, usage } = master;
  const userAttributes = (node: Node): Yson =>
    new Map(attributes.userNames(node).map((name) => [name, node.attributes.get(name) as Yson]));
  const annotated = (node: Node, tx: Scope): Node | undefined => tree.holderOf(tx, node, "annotation");
  return [
    { name: "id", compute: (node) => node.id },
    { name: "type", compute: (node) => node.type },
    { name: "native_cell_tag", compute: (node) => BigInt(guidParts(node.id)[2] >>> 16) },
    { name: "external", compute: () => false },
    { name: "path", opaque: true, compute: (node, tx) => tree.pathOf(tx, node.id) },
    { name: "key", compute: (node) => (node.parent && node.key !== node.id ? node.key : undefined) },
    { name: "parent_id", compute: (node) => node.parent },
    { name: "creation_time", compute: (node) => formatTime(node.creationTime) },
    { name: "modification_time", compute: (node) => formatTime(node.modificationTime) },
    { name: "access_time", compute: (node) => formatTime(usage.of(node).accessTime) },
    { name: "access_counter", compute: (node) => BigInt(usage.of(node).accessCount) },
    { name: "revision", compute: (node) => uint64(revisionOf(node)) },
    { name: "attribute_revision", compute: (node) => uint64(node.attributeRevision) },
    { name: "content_revision", compute: (node) => uint64(node.contentRevision) },
    { name: "locks", opaque: true, compute: (node) => locks.onNode(node.id).map(lockSummary) },
    { name: "lock_count", compute: (node) => BigInt(locks.countOn(node.id)) },
    { name: "lock_mode", compute: (node, tx) => locks.modeOf(tx, node.id) },
    { name: "user_attribute_keys", opaque: true, compute: (node) => attributes.userNames(node) },
    { name: "user_attributes", opaque: true, compute: userAttributes },
    {
      name: "opaque",
      shape: boolean,
      clearable: true,
      fallbackFor: (node) => ["virtual", "document"].includes(tree.typeOf(node).kind),
    },
    {
      name: "annotation",
      shape: withDefault(string, null),
      clearable: true,
      fallbackFor: (node, tx) => annotated(node, tx)?.attributes.get("annotation") ?? null,
    },
    {
      name: "annotation_path",
      opaque: true,
      compute(node, tx) {
        const holder = annotated(node, tx);
        return holder ? tree.pathOf(tx, holder.id) : null;
      },
    },
    {
      name: "count",
      types: ["map_node", "list_node"],
      compute: (node, tx) => BigInt(tree.childCount(tx, node)),
    },
    { name: "target_path", types: ["link"], compute: (node) => node.content.value },
    { name: "broken", types: ["link"], compute: (node, tx, reader) => isBroken(master, node, tx, reader) },
    {
      name: "value",
      types: ["document"],
      opaque: true,
      compute: (node) => node.content.value ?? null,
      write: (node, tx, value) => setDocument(master, tx, node, value),
    },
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
    { name: "md5", types: ["file"], compute: md5Of },
  ];
}

function tableAttributes(): AttributeDefinition[] {
  const types = ["table"];
  const keyNames = (node: Node): string[] => keyColumnsOf(schemaOf(node)).map(({ name }) => name);
  return [
    { name: "schema", types, compute: (node) => schemaToYson(schemaOf(node)) },
    { name: "schema_mode", types, compute: (node) => dataOf(node).schemaMode },
    { name: "dynamic", types, compute: (node) => dataOf(node).dynamic !== undefined },
    { name: "sorted", types, compute: (node) => keyNames(node).length > 0 },
    { name: "key_columns", types, compute: keyNames },
    { name: "sorted_by", types, compute: (node) => (keyNames(node).length > 0 ? keyNames(node) : undefined) },
  ];
}

export function registerSystemAttributes(master: Master): void {
  master.attributes.register(
    ...nodeAttributes(master),
    ...expirationAttributes(master),
    ...chunkOwnerAttributes(master),
    ...tableAttributes(),
  );
}
