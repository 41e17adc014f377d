// The stored form is the .lzma format. The package's own entry point has no level 0, and allocates
// hundreds of megabytes for each block at the high levels, so this drives its encoder directly.
import { createRequire } from "node:module";
import { pathToFileURL } from "node:url";
import { clamp } from "../../base/collections.js";
import type { Compressor } from "../codecs.js";

interface Output {
  toArray(): Uint8Array;
}

interface Internals {
  Encoder: new () => { compress(input: object, output: Output, mode: object): void };
  InputBuffer: new (bytes: Uint8Array) => object;
  OutputBuffer: new (capacity: number) => Output;
  decompress(stored: Uint8Array): Uint8Array;
}

/** By level: log2 of the dictionary's size, and the length at which a match is taken without looking further. */
const DICTIONARY_BITS = [16, 18, 20, 21, 22, 22, 23, 23, 24, 24];
const NICE_LENGTHS = [8, 12, 16, 24, 32, 48, 64, 128, 192, 273];
const DICTIONARY_BITS_MIN = 12;
const FOUR_BYTE_HASH = 1;
/** The u64 unpacked size follows the coder's properties. */
const SIZE_OFFSET = 5;

export async function loadLzma(level: number): Promise<Compressor> {
  const entry = pathToFileURL(createRequire(import.meta.url).resolve("lzma1"));
  const files = ["index.js", "encoder.js", "streams.js"].map((name) => import(new URL(name, entry).href));
  const lzma: Internals = Object.assign({}, ...(await Promise.all(files)));
  return {
    compress(block) {
      const output = new lzma.OutputBuffer(block.length + 32);
      new lzma.Encoder().compress(new lzma.InputBuffer(block), output, {
        searchDepth: clamp(Math.ceil(Math.log2(block.length)), DICTIONARY_BITS_MIN, DICTIONARY_BITS[level]),
        filterStrength: NICE_LENGTHS[level],
        modeIndex: FOUR_BYTE_HASH,
      });
      const stored = output.toArray();
      // This port of LZMA is young. Decoding takes a fraction of the time, and a block that fails is stored as it is.
      return Buffer.compare(lzma.decompress(stored), block) === 0 ? stored : block;
    },
    decompress: (stored) => lzma.decompress(stored),
    statedSize: (stored) =>
      stored.length < SIZE_OFFSET + 8 ? undefined : Number(stored.readBigUInt64LE(SIZE_OFFSET)),
  };
}
