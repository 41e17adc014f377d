import { createRequire } from "node:module";
import zlib from "node:zlib";
import { KiB } from "./limits.js";

type Crc32 = (bytes: Uint8Array, seed: number) => number;

/** Node has its own from 20.15 on. The package is quicker on long input, but takes time to load. */
const builtIn = zlib.crc32 as Crc32 | undefined;
const LONG_BYTES = 32 * KiB;
let native: Crc32 | undefined;

/** CRC-32 as in zlib. A `seed` ties the sum to where the bytes belong. */
export function checksum(bytes: Uint8Array, seed = 0): number {
  if (builtIn && bytes.length < LONG_BYTES) return builtIn(bytes, seed);
  native ??= (createRequire(import.meta.url)("@node-rs/crc32") as { crc32: Crc32 }).crc32;
  return native(bytes, seed);
}
