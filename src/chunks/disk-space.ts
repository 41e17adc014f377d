import type { ChunkRef } from "./chunk-ref.js";
import { erasureCode } from "./erasure-codes.js";
import { partBytes } from "./erasure-parts.js";

/** The bytes of all of a chunk's files on one medium. Erasure parts take the place of copies. */
export function diskSpaceOf({ diskSize, erasure }: ChunkRef, copies: number): number {
  if (!erasure) return diskSize * copies;
  const code = erasureCode(erasure);
  return code.partCount * partBytes(code, diskSize);
}
