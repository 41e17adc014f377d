import { asBuffer } from "../base/bytes.js";
import { failure } from "../base/errors.js";
import { oneOf, type Shape } from "../yson/shape.js";

export interface Codec {
  /** A block that shrinks by less than this share is stored as it is. */
  savingMin: number;
  compress(block: Uint8Array): Uint8Array;
  decompress(stored: Uint8Array, size: number): Uint8Array;
}

async function loadLz4(): Promise<Codec> {
  const { compressSync, uncompressSync } = await import("lz4-napi");
  // The stored form is a u32 size and an LZ4 block.
  return {
    // LZ4 is chosen for speed, and a small saving costs every reader more time than it saves the disk.
    savingMin: 1 / 6,
    compress: (block) => compressSync(asBuffer(block)),
    decompress: (stored) => uncompressSync(stored),
  };
}

/** Each is loaded on first use, to keep the start quick. */
const LOADERS = new Map<string, () => Promise<Codec>>([
  ["none", async () => ({ savingMin: 0, compress: (block) => block, decompress: (stored) => stored })],
  ["lz4", loadLz4],
]);

const loaded = new Map<string, Promise<Codec>>();

export const codecName: Shape<string> = oneOf(...LOADERS.keys());

export function loadCodec(name: string): Promise<Codec> {
  const codec = loaded.get(name) ?? LOADERS.get(name)?.();
  if (!codec) throw failure(`compression codec ${name} is unknown to this tsaurus`);
  loaded.set(name, codec);
  return codec;
}
