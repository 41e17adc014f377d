import { statfsSync } from "node:fs";

/** The chunks and the metadata may be on the same disk. */
const SHARE_OF_FREE_SPACE = 0.5;

/** How much one step of a query may write to a folder. */
export function spareBytes(folder: string): number {
  const { bavail, bsize } = statfsSync(folder);
  return Math.floor(bavail * bsize * SHARE_OF_FREE_SPACE);
}
