import { toText } from "../base/bytes.js";
import { alterationObstacle } from "../schema/alteration.js";
import { incompatibleSchemas } from "../schema/compatibility.js";
import type { TableSchema } from "../schema/table-schema.js";
import type { YPath } from "../ypath/path.js";
import type { Actor } from "./creating.js";
import type { Master } from "./master.js";
import { resolveTyped } from "./resolve.js";
import { dataOf, schemaOf } from "./system-attributes.js";

/** The exclusive lock keeps out writers that checked the old one. */
export function alterTable(master: Master, actor: Actor, path: YPath, schema: TableSchema | undefined): void {
  const { tx } = actor;
  const table = resolveTyped(master, tx, path, "table");
  master.access.require(actor, "write", table);
  if (!schema) return;
  const data = dataOf(table);
  const [lastChunk] = master.chunkLists.backwards(data.lists);
  const obstacle = alterationObstacle(schemaOf(table), schema, lastChunk !== undefined);
  if (obstacle) throw incompatibleSchemas(obstacle).at(toText(path.text), { path: toText(path.text) });
  master.tree.setContent(tx, table, { data: { ...data, schema, schemaMode: "strong" } });
}
