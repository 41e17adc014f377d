import { compressZstd, decompressZstd } from "../../chunks/zstd.js";

/** For the content encodings of the proxy. */
export const WIRE_TASKS = { compressZstd, decompressZstd };
