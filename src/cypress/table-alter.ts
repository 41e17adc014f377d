import { toText } from "../base/bytes.js";
import { failure, YtError } from "../base/errors.js";
import { alterationObstacle } from "../schema/alteration.js";
import { incompatibleSchemas } from "../schema/compatibility.js";
import { isSorted, validateDynamicSchema } from "../schema/dynamic-schema.js";
import type { TableSchema } from "../schema/table-schema.js";
import type { YPath } from "../ypath/path.js";
import type { Actor } from "./creating.js";
import { madeDynamic, madeStatic, withUniqueKeys } from "./dynamic/content.js";
import { hasMounts } from "./dynamic/state.js";
import type { Master } from "./master.js";
import type { ChunkData } from "./node.js";
import { resolveTyped } from "./resolve.js";
import { dataOf } from "./system-attributes.js";

export interface Alteration {
  schema?: TableSchema;
  dynamic?: boolean;
}

function altered({ chunkLists }: Master, data: ChunkData, alteration: Alteration): ChunkData {
  const old = data.schema as TableSchema;
  const wasDynamic = data.dynamic !== undefined;
  const { dynamic = wasDynamic } = alteration;
  const schema =
    alteration.schema && dynamic ? withUniqueKeys(alteration.schema) : (alteration.schema ?? old);
  if (hasMounts(data.dynamic)) throw failure("the table is mounted; unmount it first");
  if (dynamic) validateDynamicSchema(schema);
  if (wasDynamic && (dynamic ? isSorted(old) !== isSorted(schema) : isSorted(old))) {
    throw failure(
      dynamic
        ? "a dynamic table cannot change between sorted and ordered"
        : "a sorted dynamic table cannot become static; merge it into a static one",
    );
  }
  // The pivots of a table without rows depend on its key too.
  const hasRows =
    data.lists.length > 0 || data.dynamic?.tablets.some(({ pivot }) => pivot.length > 0) === true;
  const obstacle = alteration.schema && alterationObstacle(old, schema, hasRows);
  if (obstacle) throw incompatibleSchemas(obstacle);
  const changed: ChunkData = { ...data, schema, schemaMode: "strong" };
  if (dynamic === wasDynamic) return changed;
  return dynamic ? madeDynamic(chunkLists, changed) : madeStatic(chunkLists, changed);
}

/** The exclusive lock keeps out writers that checked the old one. */
export function alterTable(master: Master, actor: Actor, path: YPath, alteration: Alteration): void {
  const { tx } = actor;
  const table = resolveTyped(master, tx, path, "table");
  master.access.require(actor, "write", table);
  const before = dataOf(table);
  const changesKind = alteration.dynamic === (before.dynamic === undefined);
  if (!alteration.schema && !changesKind) return;
  let data: ChunkData;
  try {
    if (changesKind && tx) throw failure('"dynamic" cannot be changed under a transaction');
    data = altered(master, before, alteration);
  } catch (error) {
    throw YtError.from(error).at(toText(path.text), { path: toText(path.text) });
  }
  if (changesKind) master.liveTables.requireBundle(actor, { ...table, content: { data } });
  master.tree.setContent(tx, table, { data });
}
