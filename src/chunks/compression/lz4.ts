// The stored form is a u32 size and an LZ4 block.
//
// The native library makes a new buffer for each block, and collecting those costs more than the codec does. So blocks
// of usual sizes go through wasm/lz4.ts into the caller's memory, and only the others to the library.
import { createRequire } from "node:module";
import { ByteSink } from "../../base/byte-sink.js";
import { asBuffer } from "../../base/bytes.js";
import { failure } from "../../base/errors.js";
import { KiB, MiB } from "../../base/limits.js";
import { instantiate, type WasmMemory } from "../wasm-module.js";

interface Exports {
  memory: WasmMemory;
  freeAddress(): number;
  compress(start: number, end: number, out: number): number;
  decompress(at: number, end: number, start: number, limit: number): number;
}

const SIZE_BYTES = 4;
/** WebAssembly memory never shrinks. With this, no sum of lengths overflows 32 bits either. */
const BLOCK_BYTES_MAX = 8 * MiB;
/** One byte of a block can add 255 to a length. */
const EXPANSION_MAX = 255;
const REGION_BYTES = BLOCK_BYTES_MAX + 64 * KiB;
const PAGE_BYTES = 64 * KiB;

const call = instantiate<Exports>("lz4", {});
const INPUT = call.freeAddress();
const OUTPUT = INPUT + REGION_BYTES;
call.memory.grow((2 * REGION_BYTES) / PAGE_BYTES);
const memory = Buffer.from(call.memory.buffer);

const native = (): typeof import("lz4-napi") => createRequire(import.meta.url)("lz4-napi");

function outputUpTo(end: number, into = new ByteSink(0)): Uint8Array {
  into.length = 0;
  into.append(memory.subarray(OUTPUT, end));
  return into.content();
}

export function compress(block: Uint8Array, into?: ByteSink): Uint8Array {
  if (block.length > BLOCK_BYTES_MAX) return native().compressSync(asBuffer(block));
  memory.set(block, INPUT);
  memory.writeUInt32LE(block.length, OUTPUT);
  return outputUpTo(call.compress(INPUT, INPUT + block.length, OUTPUT + SIZE_BYTES), into);
}

export function statedSize(stored: Buffer): number | undefined {
  return stored.length < SIZE_BYTES ? undefined : stored.readUInt32LE(0);
}

export function decompress(stored: Uint8Array, size: number, into?: ByteSink): Uint8Array {
  const { length } = stored;
  if (statedSize(asBuffer(stored)) === size && size <= length * EXPANSION_MAX) {
    if (Math.max(size, length) > BLOCK_BYTES_MAX) return native().uncompressSync(stored);
    memory.set(stored, INPUT);
    if (call.decompress(INPUT + SIZE_BYTES, INPUT + length, OUTPUT, OUTPUT + size))
      return outputUpTo(OUTPUT + size, into);
  }
  throw failure("it is malformed");
}
