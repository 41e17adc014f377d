import zlib from "node:zlib";
import type { ByteSink } from "../base/byte-sink.js";
import { asBuffer } from "../base/bytes.js";
import { failure } from "../base/errors.js";
import { MiB } from "../base/limits.js";
import { bare } from "../yson/node.js";
import { type Shape, shape } from "../yson/shape.js";

/** A result may be put into `into`, over what that held. Without it, the result has memory of its own or is the input. */
export interface Codec {
  /** A block that shrinks by less than this share is stored as it is. */
  savingMin: number;
  compress(block: Uint8Array, into?: ByteSink): Uint8Array;
  decompress(stored: Uint8Array, size: number, into?: ByteSink): Uint8Array;
}

export interface Compressor extends Omit<Codec, "savingMin"> {
  /** The unpacked size that a block states in its header, which is what its library will allocate. */
  statedSize?(stored: Buffer): number | undefined;
}

interface Family {
  /** The names are then `family_level`. */
  levels?: [least: number, most: number];
  savingMin?: number;
  load(level: number): Promise<Compressor>;
}

/** These are chosen for speed, and a small saving costs every reader more time than it saves the disk. */
const QUICK_SAVING_MIN = 1 / 6;

const loadLz4 = (): Promise<Compressor> => import("./compression/lz4.js");

async function loadLz4High(): Promise<Compressor> {
  const { compressLz4High } = await import("./compression/lz4-high.js");
  return { ...(await loadLz4()), compress: compressLz4High };
}

/** A snappy block starts with its unpacked size, as a varint. */
export function snappySize(stored: Buffer): number | undefined {
  const last = stored.subarray(0, 5).findIndex((byte) => byte < 0x80);
  if (last < 0) return undefined;
  return stored.subarray(0, last + 1).reduceRight((size, byte) => size * 128 + (byte & 0x7f), 0);
}

async function loadSnappy(): Promise<Compressor> {
  const { compressSync, uncompressSync } = await import("snappy");
  return {
    compress: (block) => compressSync(block),
    decompress: (stored) => uncompressSync(stored, { asBuffer: true }) as Buffer,
    statedSize: snappySize,
  };
}

/** A footer's word for a block's size does not get it more memory than this in advance. */
const OUTPUT_PIECE_BYTES_MAX = 4 * MiB;

/** With room for all of it, the output is made in one piece. */
function outputOf(size: number): { chunkSize: number; maxOutputLength: number } {
  const chunkSize = Math.min(size, OUTPUT_PIECE_BYTES_MAX) + zlib.constants.Z_MIN_CHUNK;
  return { chunkSize, maxOutputLength: Math.max(size, 1) };
}

async function loadZlib(level: number): Promise<Compressor> {
  return {
    compress: (block) => zlib.deflateSync(block, { level }),
    decompress: (stored, size) => zlib.inflateSync(stored, outputOf(size)),
  };
}

async function loadBrotli(level: number): Promise<Compressor> {
  const { BROTLI_PARAM_QUALITY: quality, BROTLI_PARAM_SIZE_HINT: sizeHint } = zlib.constants;
  return {
    compress: (block) =>
      zlib.brotliCompressSync(block, { params: { [quality]: level, [sizeHint]: block.length } }),
    decompress: (stored, size) => zlib.brotliDecompressSync(stored, outputOf(size)),
  };
}

async function loadZstdLevel(level: number): Promise<Compressor> {
  const { declaredSize, loadZstd } = await import("./zstd.js");
  const zstd = await loadZstd();
  return {
    compress: (block) => zstd.compress(block, level),
    decompress: (stored, size) => zstd.decompress(stored, { defaultHeapSize: size }),
    statedSize: declaredSize,
  };
}

/** Each is loaded on first use, to keep the start quick. */
const FAMILIES: Record<string, Family> = {
  none: { load: async () => ({ compress: (block) => block, decompress: (stored) => stored }) },
  lz4: { savingMin: QUICK_SAVING_MIN, load: loadLz4 },
  lz4_high_compression: { load: loadLz4High },
  // QuickLZ is under the GPL. LZ4 has the same purpose.
  quick_lz: { savingMin: QUICK_SAVING_MIN, load: loadLz4 },
  snappy: { savingMin: QUICK_SAVING_MIN, load: loadSnappy },
  zlib: { levels: [1, 9], load: loadZlib },
  zstd: { levels: [1, 21], load: loadZstdLevel },
  brotli: { levels: [1, 11], load: loadBrotli },
  lzma: { levels: [0, 9], load: async (level) => (await import("./compression/lzma.js")).loadLzma(level) },
  bzip2: {
    levels: [1, 9],
    load: async (level) => (await import("./compression/bzip2.js")).loadBzip2(level, OUTPUT_PIECE_BYTES_MAX),
  },
};

function codecOf(name: string, { compress, decompress, statedSize }: Compressor, savingMin: number): Codec {
  const corrupt = (size: number, reason: string): Error =>
    failure(`a block is corrupt: ${name} does not unpack it to ${size} bytes (${reason})`);
  return {
    savingMin,
    compress,
    decompress(stored, size, into) {
      if (statedSize && statedSize(asBuffer(stored)) !== size) throw corrupt(size, "its header differs");
      let block: Uint8Array;
      try {
        block = decompress(stored, size, into);
      } catch (error) {
        throw corrupt(size, (error as Error).message);
      }
      if (block.length !== size) throw corrupt(size, `it holds ${block.length}`);
      return block;
    },
  };
}

const LOADERS = new Map<string, () => Promise<Codec>>();
for (const [family, { levels, savingMin = 0, load }] of Object.entries(FAMILIES)) {
  for (let level = levels?.[0] ?? 0; level <= (levels?.[1] ?? 0); level++) {
    const name = levels ? `${family}_${level}` : family;
    LOADERS.set(name, async () => codecOf(name, await load(level), savingMin));
  }
}

export const CODEC_NAMES: readonly string[] = [...LOADERS.keys()];

const spellings = Object.entries(FAMILIES).map(([family, { levels }]) =>
  levels ? levels.map((level) => `${family}_${level}`).join(" to ") : family,
);

export const codecName: Shape<string> = shape(`one of ${spellings.join(", ")}`, (node) => {
  const name = bare(node);
  return typeof name === "string" && LOADERS.has(name) ? name : undefined;
});

const loaded = new Map<string, Promise<Codec>>();

export function loadCodec(name: string): Promise<Codec> {
  const codec = loaded.get(name) ?? LOADERS.get(name)?.();
  if (!codec) throw failure(`compression codec ${name} is unknown to this tsaurus`);
  loaded.set(name, codec);
  return codec;
}
