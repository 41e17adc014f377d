// Counts distinct values by their hashes while those are few, and by HyperLogLog from then on.
//
//   saved = f64 hash ...  (shorter than the registers)  |  u8 register ...
import { type ByteString, toBuffer } from "../../../base/bytes.js";
import { fingerprint } from "../../../schema/expression/functions.js";
import type { Evaluate, Value } from "../../../schema/expression/values.js";
import type { Row } from "../values.js";
import type { State } from "./aggregates.js";

/** The standard error is 1.04 over its root: 0.8%. */
const REGISTERS = 2 ** 14;
const HASHES_MAX = 1024;
const HASH_BYTES = 32;

/** 46 bits: 14 that pick a register, and 32 whose leading zeros it records. */
function hashOf(value: Value): number {
  // The fingerprint of the number zero is zero, which would pass for the rarest of hashes.
  const word = typeof value === "bigint" ? value ^ 0x5bd1e995n : value;
  return Number(fingerprint(typeof word === "number" ? String(word) : word) >> 18n);
}

export class DistinctCounter implements State {
  private readonly hashes = new Set<number>();
  private registers: Buffer | undefined;

  constructor(private readonly argument: Evaluate) {}

  add(row: Row): number {
    const value = this.argument(row);
    if (value === null) return 0;
    const before = this.bytes;
    this.take(hashOf(value));
    return this.bytes - before;
  }

  merge(saved: Row, at: number): number {
    const before = this.bytes;
    const bytes = toBuffer(saved[at] as ByteString);
    if (bytes.length === REGISTERS) {
      const registers = this.spread();
      for (let i = 0; i < REGISTERS; i++) registers[i] = Math.max(registers[i], bytes[i]);
    } else for (let i = 0; i < bytes.length; i += 8) this.take(bytes.readDoubleLE(i));
    return this.bytes - before;
  }

  save(): Value[] {
    return [(this.registers ?? Buffer.from(Float64Array.from(this.hashes).buffer)).toString("latin1")];
  }

  result(): Value {
    if (!this.registers) return BigInt(this.hashes.size);
    let inverses = 0;
    let empty = 0;
    for (const rank of this.registers) {
      inverses += 2 ** -rank;
      if (rank === 0) empty++;
    }
    // While many registers are empty, their share is the better estimate.
    const byEmpty = REGISTERS * Math.log(REGISTERS / empty);
    const byRanks = ((0.7213 / (1 + 1.079 / REGISTERS)) * REGISTERS ** 2) / inverses;
    return BigInt(Math.round(byEmpty <= 3 * REGISTERS ? byEmpty : byRanks));
  }

  private get bytes(): number {
    return this.registers ? REGISTERS : this.hashes.size * HASH_BYTES;
  }

  private take(hash: number): void {
    const { registers } = this;
    if (registers) {
      const index = Math.floor(hash / 2 ** 32);
      registers[index] = Math.max(registers[index], Math.clz32(hash) + 1);
    } else if (this.hashes.add(hash).size > HASHES_MAX) this.spread();
  }

  private spread(): Buffer {
    if (!this.registers) {
      this.registers = Buffer.alloc(REGISTERS);
      for (const hash of this.hashes) this.take(hash);
      this.hashes.clear();
    }
    return this.registers;
  }
}
