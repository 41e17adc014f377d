import { readFileSync } from "node:fs";
import { getOrAdd } from "../base/collections.js";

export interface WasmMemory {
  buffer: ArrayBuffer;
  grow(pages: number): void;
}

// Node's type declarations leave WebAssembly to the DOM's.
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object, imports: object) => { exports: unknown };
};

const compiled = new Map<string, object>();

/** The exports of a new instance of wasm/NAME.ts. */
export function instantiate<Exports>(name: "kernel" | "flat-rows" | "lz4", imports: object): Exports {
  const file = new URL(`../../dist/${name}.wasm`, import.meta.url);
  const module = getOrAdd(compiled, name, () => new WebAssembly.Module(readFileSync(file)));
  return new WebAssembly.Instance(module, imports).exports as Exports;
}
