// The chunks and the metadata may be on the disk of the scratch folder. A query may take half of what was free when
// it began, less what others take meanwhile: were each allowed its own half, three at once would fill the disk.
import { statfsSync } from "node:fs";

export function freeBytes(folder: string): number {
  const { bavail, bsize } = statfsSync(folder);
  return bavail * bsize;
}

/** How much a query that begins now must leave free. */
export function freeBytesToLeave(folder: string): number {
  return Math.ceil(freeBytes(folder) / 2);
}
