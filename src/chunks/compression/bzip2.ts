// libbzip2 as WebAssembly. The package's JavaScript adds handlers to the process, and fails once the
// module's memory has grown, so the module is instantiated here.
import { readFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { failure } from "../../base/errors.js";
import type { Compressor } from "../codecs.js";

/** The output, where its length is, the input, its length, and then options. */
type Transform = (...numbers: number[]) => number;

interface Library {
  memory: { buffer: ArrayBuffer; grow(pages: number): number };
  emscripten_stack_init(): void;
  __wasm_call_ctors(): void;
  malloc(bytes: number): number;
  free(address: number): void;
  BZ2_bzBuffToBuffCompress: Transform;
  BZ2_bzBuffToBuffDecompress: Transform;
}

declare const WebAssembly: {
  instantiate(code: Uint8Array, imports: object): Promise<{ instance: { exports: Library } }>;
};

const PAGE_BYTES = 65_536;
const LENGTH_BYTES = 4;
const OUTPUT_IS_FULL = -8;

let loading: Promise<Library> | undefined;

async function instantiate(): Promise<Library> {
  const code = await readFile(createRequire(import.meta.url).resolve("bzip2-wasm/bzip2-1.0.8/bzip2.wasm"));
  // It prints and exits only when one of its own assertions fails.
  const giveUp = (): never => {
    throw failure("bzip2 failed inside");
  };
  const { instance } = await WebAssembly.instantiate(code, {
    wasi_snapshot_preview1: { fd_close: giveUp, fd_write: giveUp, fd_seek: giveUp },
    env: {
      exit: giveUp,
      emscripten_memcpy_big(to: number, from: number, count: number): void {
        new Uint8Array(library.memory.buffer).copyWithin(to, from, from + count);
      },
      emscripten_resize_heap(bytes: number): number {
        library.memory.grow(Math.ceil(((bytes >>> 0) - library.memory.buffer.byteLength) / PAGE_BYTES));
        return 1;
      },
    },
  });
  const library: Library = instance.exports;
  library.emscripten_stack_init();
  library.__wasm_call_ctors();
  return library;
}

/** A block gets `firstRoom` bytes to unpack into, and more only once it has filled those. */
export async function loadBzip2(level: number, firstRoom: number): Promise<Compressor> {
  loading ??= instantiate();
  const library = await loading;
  const run = (
    transform: Transform,
    input: Uint8Array,
    room: number,
    roomMax: number,
    ...options: number[]
  ): Uint8Array => {
    const lengthAt = library.malloc(LENGTH_BYTES + input.length + room);
    if (lengthAt === 0) throw failure("bzip2 is out of memory");
    const inputAt = lengthAt + LENGTH_BYTES;
    const outputAt = inputAt + input.length;
    try {
      new DataView(library.memory.buffer).setUint32(lengthAt, room, true);
      new Uint8Array(library.memory.buffer).set(input, inputAt);
      const status = transform(outputAt, lengthAt, inputAt, input.length, ...options);
      const length = new DataView(library.memory.buffer).getUint32(lengthAt, true);
      if (status === 0) return new Uint8Array(library.memory.buffer, outputAt, length).slice();
      if (status !== OUTPUT_IS_FULL || room === roomMax) throw failure(`bzip2 failed with code ${status}`);
    } finally {
      library.free(lengthAt);
    }
    return run(transform, input, Math.min(room * 4, roomMax), roomMax, ...options);
  };
  return {
    compress(block) {
      // The library's manual promises that 1% and 600 bytes more are always enough.
      const room = Math.ceil(block.length * 1.01) + 600;
      return run(library.BZ2_bzBuffToBuffCompress, block, room, room, level, 0, 0);
    },
    decompress: (stored, size) =>
      run(library.BZ2_bzBuffToBuffDecompress, stored, Math.min(size, firstRoom), size, 0, 0),
  };
}
