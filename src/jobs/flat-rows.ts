// Feeds wasm/flat-rows.ts, which transcodes flat rows several times as fast as the general code of the formats.
import type { ByteSink } from "../base/byte-sink.js";
import type { Bytes } from "../base/bytes.js";
import { formatDouble } from "../base/doubles.js";
import { instantiate, type WasmMemory } from "../chunks/wasm-module.js";
import type { FlatDialect, FlatRows, FlatTranscoder } from "../formats/flat-rows.js";
import type { NameTable } from "../rows/name-table.js";

interface Exports {
  memory: WasmMemory;
  inputAddress: { value: number };
  inputBytes: { value: number };
  outputAddress: { value: number };
  namesMax: { value: number };
  clearNames(): void;
  nextNameAddress(): number;
  addName(length: number): void;
  transcode(
    at: number,
    end: number,
    encodes: boolean,
    isJson: boolean,
    bytePerPoint: boolean,
    skipsNulls: boolean,
  ): number;
  takenRowCount(): number;
  outputEnd(): number;
}

/** A call that takes less than this has cost more than it saved. */
const WORTHWHILE_BYTES = 256;
/** After such calls, up to this many records go to the general code before the next. */
const REST_MAX = 256;

/** A thread has one, as calls never overlap. */
class Engine {
  readonly call = instantiate<Exports>("flat-rows", {
    "json-numbers": {
      parseDouble: (from: number, end: number): number => Number(this.memory.toString("latin1", from, end)),
      printDouble: (value: number, out: number): number => this.put(formatDouble(value, ".0"), out),
    },
  });
  readonly memory: Buffer = Buffer.from(this.call.memory.buffer);
  readonly input = this.call.inputAddress.value;
  readonly inputBytes = this.call.inputBytes.value;
  readonly output = this.call.outputAddress.value;
  private readonly namesMax = this.call.namesMax.value;
  private names: NameTable | undefined;
  private nameCount = 0;

  useNames(names: NameTable): void {
    const { call } = this;
    if (names !== this.names) {
      call.clearNames();
      this.names = names;
      this.nameCount = 0;
    }
    for (const count = Math.min(names.names.length, this.namesMax); this.nameCount < count; )
      call.addName(this.put(names.names[this.nameCount++], call.nextNameAddress()));
  }

  private put(text: string, at: number): number {
    for (let i = 0; i < text.length; i++) this.memory[at + i] = text.charCodeAt(i);
    return text.length;
  }
}

let engine: Engine | undefined;

class Transcoder implements FlatTranscoder {
  rowCount = 0;
  private input!: Bytes;
  private end = 0;
  /** The part of the input that the engine holds. */
  private windowStart = 0;
  private windowEnd = 0;
  private rest = 0;
  private lastRest = 0;

  constructor(
    private readonly encodes: boolean,
    private readonly dialect: FlatDialect,
  ) {}

  open(input: Bytes, end: number): void {
    this.input = input;
    this.end = end;
    this.windowEnd = 0;
  }

  take(start: number, names: NameTable, out: ByteSink): number {
    this.rowCount = 0;
    if (this.end - start < WORTHWHILE_BYTES || this.rest-- > 0) return start;
    engine ??= new Engine();
    engine.useNames(names);
    let at = start;
    for (let from = -1; from < at && at < this.end; ) {
      from = at;
      at = this.takeFromWindow(engine, from, out);
    }
    this.rest = this.lastRest = at - start < WORTHWHILE_BYTES ? Math.min(this.lastRest * 2 + 1, REST_MAX) : 0;
    return at;
  }

  private takeFromWindow(
    { call, memory, input, inputBytes, output }: Engine,
    start: number,
    out: ByteSink,
  ): number {
    // Moving it no sooner than this keeps rows that are not flat from costing a copy each.
    if (this.windowEnd < Math.min(this.end, start + inputBytes / 2)) {
      this.windowStart = start;
      this.windowEnd = Math.min(this.end, start + inputBytes);
      this.input.bytes.copy(memory, input, start, this.windowEnd);
    }
    const { syntax, encodeUtf8, skipsNulls } = this.dialect;
    const shift = input - this.windowStart;
    const [from, end] = [start + shift, this.windowEnd + shift];
    const stop = call.transcode(from, end, this.encodes, syntax === "json", encodeUtf8, skipsNulls);
    if (stop === from) return start;
    this.rowCount += call.takenRowCount();
    out.append(memory.subarray(output, call.outputEnd()));
    return stop - shift;
  }
}

export const flatRows: FlatRows = (direction, dialect) => new Transcoder(direction === "encode", dialect);
