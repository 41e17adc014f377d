import { isDeepStrictEqual } from "node:util";
import type { Guid } from "../base/guid.js";
import type { MergeRequest } from "../chunks/chunk-merge.js";
import type { ChunkRef } from "../chunks/chunk-ref.js";
import type { Master } from "../cypress/master.js";
import { dataOf, schemaOf } from "../cypress/system-attributes.js";

/**
 * Puts `merged` in place of the request's chunks, which were at index `at`; false if they have gone or the schema has changed.
 * Only the stored version changes, with no lock and no new revision. Snapshots, copies and transactions
 * that have replaced the content keep the old lists, and appends in flight land after the new ones.
 */
export function replaceChunks(
  master: Master,
  id: Guid,
  at: number,
  request: MergeRequest,
  merged: ChunkRef[],
): boolean {
  const { chunkLists, versions } = master;
  const table = versions.nodes.get(id);
  if (!table || dataOf(table).dynamic) return false;
  const data = dataOf(table);
  const tail = chunkLists.chunksFrom(data.lists, at);
  if (!isDeepStrictEqual(schemaOf(table), request.schema)) return false;
  if (request.chunks.some((chunk, i) => chunk.id !== tail[i]?.id)) return false;
  const lists = chunkLists.join(chunkLists.firstChunks(data.lists, at), [
    ...merged,
    ...tail.slice(request.chunks.length),
  ]);
  versions.nodes.set(id, { ...table, content: { ...table.content, data: { ...data, lists } } });
  return true;
}
