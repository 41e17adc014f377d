// The sort's inner loops are WebAssembly, from wasm/. In JavaScript a short copy or a key costs three
// times as much. The module has no allocator: its users lay out its memory with `allocate`.
import { type ByteString, type Bytes, bytesOf } from "../base/bytes.js";
import { assert, YtError } from "../base/errors.js";
import { MiB } from "../base/limits.js";
import { instantiate, type WasmMemory } from "../chunks/wasm-module.js";
import { KeyEncoder } from "../rows/keys.js";
import { type RowRun, type SourcedRun, skipRows } from "../rows/layout.js";
import type { NameTable } from "../rows/name-table.js";
import { checkKeyWeight } from "../rows/order-checker.js";
import type { SortColumn } from "../schema/table-schema.js";
import { keyError } from "./key-error.js";

/** Numbers are addresses and counts; the sources in wasm/ say which. */
interface Exports {
  memory: WasmMemory;
  heapBase(): number;
  setKey(columns: number, count: number, keyWeightMax: number): void;
  indexRows(row: number, end: number, entry: number, keys: number): number;
  sortEntries(entries: number, count: number, spare: number, stack: number): void;
  gatherRows(first: number, end: number, out: number, limit: number): number;
  result(): number;
  setPartitions(splitters: number, count: number, buffers: number): void;
  setHashedPartitions(count: number, buffers: number): void;
  dealRows(row: number, end: number, key: number): number;
  stoppedPartition(): number;
}

const PAGE_BYTES = 65_536;
/** The loops read and write whole vectors, and look ahead of a row to warm the cache. */
export const SLACK_BYTES = 128;
const GROWTH_BYTES_MIN = 16 * MiB;
/** Addresses come back as signed 32-bit numbers. */
const MEMORY_BYTES_MAX = 2 ** 31 - PAGE_BYTES;
const IDLE_RELEASE_MS = 2000;

/** The next job takes over the memory of the last, because fresh pages cost as much as sorting them. */
const idle: Kernel[] = [];
const releaseTimer = setTimeout(() => idle.splice(0), IDLE_RELEASE_MS).unref();

export interface KeyOptions {
  key: SortColumn[];
  keyWeightMax: number;
}

export class Kernel {
  readonly call: Exports;
  /** Replaced when the memory grows. */
  memory: Bytes;
  /** The first free address. */
  top = 0;
  private encoder!: KeyEncoder;
  private keyWeightMax = 0;

  private constructor() {
    const keys = { encodeNested: (value: number, out: number): number => this.encodeNested(value, out) };
    this.call = instantiate("kernel", { keys });
    this.memory = bytesOf(new Uint8Array(this.call.memory.buffer));
  }

  static acquire({ key, keyWeightMax }: KeyOptions, names: NameTable): Kernel {
    const kernel = idle.pop() ?? new Kernel();
    kernel.top = kernel.call.heapBase();
    kernel.encoder = new KeyEncoder(key, names);
    kernel.keyWeightMax = keyWeightMax;
    const columns = kernel.allocate(key.length * 4);
    kernel.encoder.ids.forEach((id, i) => {
      kernel.memory.view.setUint32(columns + i * 4, id | (key[i].descending ? 1 << 16 : 0), true);
    });
    kernel.call.setKey(columns, key.length, keyWeightMax);
    return kernel;
  }

  release(): void {
    idle.push(this);
    releaseTimer.refresh();
  }

  /** Memory that is never touched costs nothing, so a generous bound will do. */
  allocate(bytes: number): number {
    const start = Math.ceil(this.top / 16) * 16;
    this.top = start + bytes + SLACK_BYTES;
    const size = this.memory.bytes.length;
    if (this.top > size) {
      assert(this.top <= MEMORY_BYTES_MAX, "a job's share of memory fits the kernel's");
      const wanted = Math.min(MEMORY_BYTES_MAX, Math.max(this.top, size * 2, GROWTH_BYTES_MIN));
      this.call.memory.grow(Math.ceil((wanted - size) / PAGE_BYTES));
      this.memory = bytesOf(new Uint8Array(this.call.memory.buffer));
    }
    return start;
  }

  /** Copies rows in, and returns their address. */
  load(run: RowRun): number {
    const start = this.allocate(run.end - run.start);
    run.bytes.copy(this.memory.bytes, start, run.start, run.end);
    return start;
  }

  /** Room for the stored keys of these rows: a small number in a list takes three times its bytes. */
  keyBytesBound(run: RowRun): number {
    return (run.end - run.start) * 5 + run.rowCount * (4 + this.encoder.ids.length);
  }

  /** Why the key of a run's row was refused, placed in the input table that the row came from. */
  keyError(run: RowRun | SourcedRun, rowInRun: number, tables: readonly { path: ByteString }[]): YtError {
    const { encoder } = this;
    try {
      encoder.set(run, skipRows(run.view, run.start, rowInRun));
      checkKeyWeight(encoder, this.keyWeightMax);
      assert(false, "the kernel refused a good key");
    } catch (error) {
      return keyError(error, tables, run, rowInRun, encoder);
    }
  }

  private encodeNested(value: number, out: number): number {
    try {
      return this.encoder.valueBytes(this.memory, value).copy(this.memory.bytes, out);
    } catch (error) {
      if (error instanceof YtError) return -1;
      throw error;
    }
  }
}
