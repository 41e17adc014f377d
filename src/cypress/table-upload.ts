// What a rich path means for a writer of a table: clients and operations alike.
import { type ByteString, toText } from "../base/bytes.js";
import { Code, failure, YtError } from "../base/errors.js";
import type { Guid } from "../base/guid.js";
import {
  KEY_BYTES_DEFAULT,
  KEY_BYTES_MAX,
  KiB,
  MiB,
  ROW_BYTES_DEFAULT,
  ROW_BYTES_MAX,
} from "../base/limits.js";
import { type ChunkRef, keyWithin } from "../chunks/chunk-ref.js";
import { BLOCK_BYTES, CHUNK_BYTES, type StorageOptions } from "../chunks/chunk-writer.js";
import type { TableTarget } from "../chunks/table-writer.js";
import { encodeKey } from "../rows/keys.js";
import { orderViolation } from "../rows/order-checker.js";
import {
  describeKey,
  EMPTY_SCHEMA,
  isKeyPrefix,
  keyColumnsOf,
  type SchemaMode,
  type SortColumn,
  sortColumns,
  sortedBy,
  type TableSchema,
  tableSchema,
} from "../schema/table-schema.js";
import type { PathWith } from "../ypath/rich-path.js";
import { flag, hint, integer, optional, refused, section, type ValueOf, withDefault } from "../yson/shape.js";
import { ysonText } from "../yson/tree.js";
import { requireStatic } from "./dynamic/state.js";
import { EXCLUSIVE } from "./locks.js";
import type { Master } from "./master.js";
import { resolveTyped } from "./resolve.js";
import { storageOf, storageOverrides, storagePathAttributes } from "./storage-attributes.js";
import { dataOf, schemaOf } from "./system-attributes.js";
import type { Transaction } from "./transactions.js";
import { setAttribute } from "./writing.js";

export const writePathAttributes = {
  append: flag,
  sorted_by: optional(sortColumns),
  schema: optional(tableSchema),
  ...storagePathAttributes,
  ranges: refused(),
  lower_limit: refused(),
  upper_limit: refused(),
  columns: refused(),
  rename_columns: refused(),
  cluster: refused(),
  chunk_sort_columns: refused(),
  chunk_unique_keys: refused(),
  partially_sorted: refused(),
  schema_modification: refused("none"),
  security_tags: refused(),
  versioned_write_options: refused(),
  chunk_format: hint,
};

export type WritePath = PathWith<typeof writePathAttributes>;

export const tableWriterOptions = section({
  max_row_weight: withDefault(integer(1, ROW_BYTES_MAX), ROW_BYTES_DEFAULT),
  max_key_weight: withDefault(integer(1, KEY_BYTES_MAX), KEY_BYTES_DEFAULT),
  block_size: withDefault(integer(KiB), BLOCK_BYTES),
  desired_chunk_size: withDefault(integer(1), CHUNK_BYTES),
});

/** Readers hold whole blocks, so a larger `block_size` is cut to this. */
const BLOCK_BYTES_MAX = 4 * MiB;

/** A write that has its lock, and what the table will be when it is done. Plain data. */
export interface TableUpload {
  path: ByteString;
  node: Guid;
  append: boolean;
  /** Appends to an unsorted table only share it. */
  shared: boolean;
  schema: TableSchema;
  schemaMode: SchemaMode;
  storage: StorageOptions;
}

function schemaAfter(
  rich: WritePath,
  current: TableSchema,
  isStrong: boolean,
  hasRows: boolean,
): TableSchema {
  const { append, schema, sorted_by } = rich;
  const where = toText(rich.path.text);
  if (schema && (append || sorted_by?.length))
    throw failure(`${where}: "schema" cannot go with "append" or "sorted_by"`);
  if (schema || !sorted_by?.length) return schema ?? (isStrong ? current : EMPTY_SCHEMA);
  const key = keyColumnsOf(current);
  const fits = isKeyPrefix(sorted_by, key) && (!isStrong || sorted_by.length === key.length);
  if (!fits && (isStrong || (append && hasRows))) {
    const message = `${where} is sorted by ${describeKey(key)}, which does not fit "sorted_by" ${describeKey(sorted_by)}`;
    throw new YtError(Code.IncompatibleKeyColumns, message);
  }
  return isStrong ? current : sortedBy(EMPTY_SCHEMA, sorted_by);
}

export function beginTableUpload(master: Master, tx: Transaction, rich: WritePath): TableUpload {
  const table = resolveTyped(master, tx, rich.path, "table");
  master.access.require({ tx, user: tx.owner }, "write", table);
  requireStatic(table, rich.path.text, "write to it with insert_rows");
  const { lists, schemaMode } = dataOf(table);
  const schema = schemaAfter(rich, schemaOf(table), schemaMode === "strong", lists.length > 0);
  const shared = rich.append && keyColumnsOf(schema).length + keyColumnsOf(schemaOf(table)).length === 0;
  master.locks.takeImplicit(tx, table.id, shared ? { mode: "shared" } : EXCLUSIVE);
  for (const [name, value] of storageOverrides(rich)) setAttribute(master, tx, table, name, value);
  return {
    path: rich.path.text,
    node: table.id,
    append: rich.append,
    shared,
    schema,
    schemaMode: rich.schema ? "strong" : (schemaMode as SchemaMode),
    storage: storageOf(master, tx, master.tree.node(tx, table.id)),
  };
}

export function targetOf(upload: TableUpload, writer: ValueOf<typeof tableWriterOptions>): TableTarget {
  return {
    path: upload.path,
    schema: upload.schema,
    storage: upload.storage,
    rowWeightMax: writer.max_row_weight,
    keyWeightMax: writer.max_key_weight,
    blockBytes: Math.min(writer.block_size, BLOCK_BYTES_MAX),
    chunkBytes: writer.desired_chunk_size,
  };
}

/** Non-empty runs of chunks, end to end in the order of their keys. The commit checks that they do not overlap. */
export function inKeyOrder(runs: readonly ChunkRef[][], key: readonly SortColumn[]): ChunkRef[] {
  if (key.length === 0) return runs.flat();
  const bounded = runs.map((chunks) => {
    const [first, last] = [chunks[0], chunks[chunks.length - 1]];
    const [from, to] = [keyWithin(first, first.firstKey, key), keyWithin(last, last.lastKey, key)];
    return { chunks, from: encodeKey(from, key), to: encodeKey(to, key) };
  });
  bounded.sort((a, b) => Buffer.compare(a.from, b.from) || Buffer.compare(a.to, b.to));
  return bounded.flatMap(({ chunks }) => chunks);
}

/** Each chunk is in order within itself; this checks where they meet. */
function checkChunkOrder({ path, schema }: TableUpload, chunks: readonly ChunkRef[]): void {
  const key = keyColumnsOf(schema);
  if (key.length === 0) return;
  for (let i = 1; i < chunks.length; i++) {
    const first = keyWithin(chunks[i], chunks[i].firstKey, key);
    const previous = keyWithin(chunks[i - 1], chunks[i - 1].lastKey, key);
    const order = Buffer.compare(encodeKey(first, key), encodeKey(previous, key));
    if (order < 0 || (order === 0 && schema.uniqueKeys)) {
      throw orderViolation(order, ysonText(first)).at(toText(path), { path: toText(path) });
    }
  }
}

export function finishTableUpload(
  master: Master,
  tx: Transaction,
  upload: TableUpload,
  chunks: ChunkRef[],
): void {
  const { tree, chunkLists } = master;
  const table = tree.node(tx, upload.node);
  if (upload.shared) {
    tree.append(tx, table, chunkLists.join([], chunks));
    return;
  }
  const kept = upload.append ? dataOf(table).lists : [];
  const [lastKept] = chunkLists.backwards(kept);
  checkChunkOrder(upload, lastKept ? [lastKept, ...chunks] : chunks);
  const { schema, schemaMode } = upload;
  tree.setContent(tx, table, { data: { lists: chunkLists.join(kept, chunks), schema, schemaMode } });
}
