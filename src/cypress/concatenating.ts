// concatenate: the destination gets the chunks of the sources, and no data is read.

import { toText } from "../base/bytes.js";
import { failure } from "../base/errors.js";
import { CONCATENATED_CHUNKS_MAX } from "../base/limits.js";
import type { ChunkRef } from "../chunks/chunk-ref.js";
import { incompatibleSchemas, schemaCompatibility } from "../schema/compatibility.js";
import { keyColumnsOf, sameSchema, type TableSchema } from "../schema/table-schema.js";
import { hasNamedMembers } from "../schema/types.js";
import type { YPath } from "../ypath/path.js";
import { mapOf } from "../yson/node.js";
import type { Actor } from "./creating.js";
import { requireStatic } from "./dynamic/state.js";
import type { Master } from "./master.js";
import type { Node } from "./node.js";
import { resolveNode, resolveTyped } from "./resolve.js";
import { storageOverrides } from "./storage-attributes.js";
import { dataOf, schemaOf } from "./system-attributes.js";
import {
  beginTableUpload,
  finishTableUpload,
  inKeyOrder,
  type TableUpload,
  type WritePath,
} from "./table-upload.js";
import type { Scope } from "./transactions.js";
import { setAttribute } from "./writing.js";

interface Source {
  path: YPath;
  node: Node;
}

/** What is left of a schema when rows from several tables follow each other. YTsaurus orders the columns by name. */
function unordered({ columns, strict }: TableSchema): TableSchema {
  const plain = columns.map(({ name, type }) => ({ name, type }));
  return { columns: plain.sort((a, b) => (a.name < b.name ? -1 : 1)), strict, uniqueKeys: false };
}

function withInferredSchema(upload: TableUpload, sources: Source[]): TableUpload {
  if (sources.length === 0 || sources.some(({ node }) => dataOf(node).schemaMode === "weak")) return upload;
  const [schema, ...others] = sources.map(({ node }) => unordered(schemaOf(node)));
  return others.every((other) => sameSchema(schema, other))
    ? { ...upload, schema, schemaMode: "strong" }
    : upload;
}

function needsSchema({ node }: Source): boolean {
  return dataOf(node).lists.length > 0 && schemaOf(node).columns.some(({ type }) => hasNamedMembers(type));
}

function checkFit({ path, node }: Source, { schema }: TableUpload): void {
  const fit = schemaCompatibility(schemaOf(node), schema, {
    ignoreSortOrder: dataOf(node).lists.length === 0,
  });
  if (fit.level !== "full")
    throw incompatibleSchemas(fit.reason).at(toText(path.text), { path: toText(path.text) });
}

function writeTable(
  master: Master,
  actor: Actor,
  to: WritePath,
  sources: Source[],
  chunks: ChunkRef[],
): void {
  const tx = master.transactions.start(actor.tx, {
    owner: actor.user,
    attributes: mapOf({}),
    transient: true,
  });
  let upload = beginTableUpload(master, tx, to);
  const key = keyColumnsOf(upload.schema);
  if (upload.schemaMode === "strong" || key.length > 0)
    for (const source of sources) checkFit(source, upload);
  else if (!to.append) upload = withInferredSchema(upload, sources);
  // The names of members are in the schema alone, and a table without one would lose them.
  if (upload.schemaMode === "weak")
    for (const source of sources.filter(needsSchema)) checkFit(source, upload);
  finishTableUpload(
    master,
    tx,
    upload,
    inKeyOrder(
      chunks.map((chunk) => [chunk]),
      key,
    ),
  );
  master.transactions.commit(tx.id);
}

function writeFile(master: Master, tx: Scope, to: WritePath, file: Node, chunks: ChunkRef[]): void {
  if (to.schema ?? to.sorted_by)
    throw failure(`${toText(to.path.text)} is a file, and has no schema or order`);
  for (const [name, value] of storageOverrides(to)) setAttribute(master, tx, file, name, value);
  const lists = master.chunkLists.join([], chunks);
  if (to.append) master.tree.append(tx, file, lists);
  else master.tree.setContent(tx, file, { data: { lists } });
}

/** With `isUnique`, a chunk that several sources share is taken once. */
export function concatenate(
  master: Master,
  actor: Actor,
  from: YPath[],
  to: WritePath,
  isUnique: boolean,
): void {
  const { chunkLists } = master;
  const where = toText(to.path.text);
  const destination = resolveNode(master, actor.tx, to.path);
  const { type } = destination;
  if (type !== "table" && type !== "file")
    throw failure(`${where} is a ${type}, not a table or a file`, { path: where });
  const sources = from.map((path) => ({ path, node: resolveTyped(master, actor.tx, path, type) }));
  master.access.require(actor, "write", destination);
  for (const { node } of sources) master.access.require(actor, "full_read", node);
  for (const { node, path } of sources) requireStatic(node, path.text, "merge it instead");
  const lists = sources.flatMap(({ node }) => dataOf(node).lists);
  if (chunkLists.totals(lists).chunkCount > CONCATENATED_CHUNKS_MAX) {
    throw failure(
      `The sources of ${where} have over ${CONCATENATED_CHUNKS_MAX} chunks, the limit; merge them first`,
    );
  }
  const all = chunkLists.chunks(lists);
  const chunks = isUnique ? [...new Map(all.map((chunk) => [chunk.id, chunk])).values()] : all;
  if (type === "table") writeTable(master, actor, to, sources, chunks);
  else writeFile(master, actor.tx, to, destination, chunks);
}
