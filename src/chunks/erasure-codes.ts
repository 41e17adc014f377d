// Linear codes over GF(256), with the polynomial 0x11d. A part is a row of coefficients for the data parts.
import { failure } from "../base/errors.js";

const POWERS = new Uint8Array(510);
const LOGS = new Uint8Array(256);
for (let i = 0, power = 1; i < 255; i++, power = (power << 1) ^ (power & 0x80 ? 0x11d : 0)) {
  POWERS[i] = POWERS[i + 255] = power;
  LOGS[power] = i;
}

const times = (a: number, b: number): number => (a && b ? POWERS[LOGS[a] + LOGS[b]] : 0);
const inverse = (a: number): number => POWERS[255 - LOGS[a]];
const row = (length: number, value: (index: number) => number): number[] =>
  Array.from({ length }, (_, index) => value(index));

const productTables: Uint8Array[] = [];

function wordsOf(cell: Uint8Array): Int32Array {
  return new Int32Array(cell.buffer, cell.byteOffset, cell.length / 4);
}

function addMultiple(target: Int32Array, source: Int32Array, factor: number): void {
  if (factor === 1) {
    for (let i = 0; i < target.length; i++) target[i] ^= source[i];
    return;
  }
  productTables[factor] ??= Uint8Array.from(row(256, (value) => times(factor, value)));
  const table = productTables[factor];
  for (let i = 0; i < target.length; i++) {
    const word = source[i];
    target[i] ^=
      table[word & 0xff] |
      (table[(word >>> 8) & 0xff] << 8) |
      (table[(word >>> 16) & 0xff] << 16) |
      (table[word >>> 24] << 24);
  }
}

/** Sets `target` to the sum of the cells, each times its factor. All are aligned whole 32-bit words. */
export function combine(
  target: Uint8Array,
  factors: readonly number[],
  cells: readonly (Uint8Array | undefined)[],
): void {
  target.fill(0);
  for (const [i, factor] of factors.entries()) {
    if (factor !== 0) addMultiple(wordsOf(target), wordsOf(cells[i] as Uint8Array), factor);
  }
}

export class ErasureCode {
  readonly partCount: number;
  /** Any this many parts may be lost. */
  readonly lossesTolerated = 3;
  private readonly rows: number[][];

  /** `id` reaches the disk: never renumber. */
  constructor(
    readonly id: number,
    readonly dataCount: number,
    readonly parityRows: number[][],
  ) {
    const dataRows = row(dataCount, (part) => part).map((part) => row(dataCount, (i) => Number(i === part)));
    this.rows = [...dataRows, ...parityRows];
    this.partCount = this.rows.length;
  }

  /** A factor for each part, 0 for those not `present`, that gives part `wanted`; undefined if none do. */
  recipe(present: Iterable<number>, wanted: number): number[] | undefined {
    const { dataCount, partCount, rows } = this;
    // Gaussian elimination. After its coefficients, a row carries how it was made from the parts.
    const basis: { pivot: number; values: number[] }[] = [];
    const reduced = (part: number, madeFrom: number): number[] =>
      basis.reduce(
        (values, known) => values.map((value, i) => value ^ times(values[known.pivot], known.values[i])),
        [...rows[part], ...row(partCount, (i) => Number(i === madeFrom))],
      );
    const pivotOf = (values: number[]): number =>
      values.findIndex((value, i) => value !== 0 && i < dataCount);
    for (const part of present) {
      const values = reduced(part, part);
      const pivot = pivotOf(values);
      if (pivot >= 0) basis.push({ pivot, values: values.map((v) => times(v, inverse(values[pivot]))) });
    }
    const rest = reduced(wanted, -1);
    return pivotOf(rest) < 0 ? rest.slice(dataCount) : undefined;
  }

  canDecode(present: ReadonlySet<number>): boolean {
    return row(this.dataCount, (part) => part).every(
      (part) => present.has(part) || this.recipe(present, part),
    );
  }
}

/** A Cauchy matrix: each of its square parts can be inverted, so any 6 of the 9 parts will do. */
const REED_SOLOMON_ROWS = [6, 7, 8].map((parity) => row(6, (data) => inverse(parity ^ data)));

/** An XOR of each half, and two sums of all. The halves' coefficients lie in different nibbles, so no sums of them meet. */
const lrcCoefficient = (data: number): number => (data < 6 ? data + 1 : (data - 5) << 4);
const LRC_ROWS = [
  row(12, (data) => Number(data < 6)),
  row(12, (data) => Number(data >= 6)),
  row(12, lrcCoefficient),
  row(12, (data) => times(lrcCoefficient(data), lrcCoefficient(data))),
];

const LRC = new ErasureCode(2, 12, LRC_ROWS);

export const ERASURE_CODES: ReadonlyMap<string, ErasureCode> = new Map([
  ["reed_solomon_6_3", new ErasureCode(1, 6, REED_SOLOMON_ROWS)],
  ["lrc_12_2_2", LRC],
  ["isa_lrc_12_2_2", LRC],
]);

export const PARTS_MAX = LRC.partCount;

export function erasureCode(name: string): ErasureCode {
  const code = ERASURE_CODES.get(name);
  if (!code) throw failure(`erasure codec ${name} is unknown to this tsaurus`);
  return code;
}
