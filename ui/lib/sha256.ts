// SHA-256, from FIPS 180-4. Commands take a password as its hash, and a browser offers no
// `crypto.subtle` to a page that came over plain HTTP from another machine.
import { fromText, toBuffer } from "../../src/base/bytes.js";

const PRIMES: number[] = [];
for (let number = 2; PRIMES.length < 64; number++) {
  if (PRIMES.every((prime) => number % prime !== 0)) PRIMES.push(number);
}

const fractionBits = (value: number): number => ((value % 1) * 2 ** 32) | 0;
const INITIAL_STATE = PRIMES.slice(0, 8).map((prime) => fractionBits(Math.sqrt(prime)));
const ROUND_CONSTANTS = PRIMES.map((prime) => fractionBits(Math.cbrt(prime)));

const rotate = (word: number, bits: number): number => (word >>> bits) | (word << (32 - bits));

function compress(state: number[], message: DataView, start: number): number[] {
  const words = Int32Array.from({ length: 64 }, (_, i) => (i < 16 ? message.getInt32(start + 4 * i) : 0));
  for (let i = 16; i < 64; i++) {
    const [x, y] = [words[i - 15], words[i - 2]];
    const mixed = (rotate(x, 7) ^ rotate(x, 18) ^ (x >>> 3)) + (rotate(y, 17) ^ rotate(y, 19) ^ (y >>> 10));
    words[i] = words[i - 16] + words[i - 7] + mixed;
  }
  let next = state;
  for (const [i, word] of words.entries()) {
    const [a, b, c, d, e, f, g, h] = next;
    const first =
      h + (rotate(e, 6) ^ rotate(e, 11) ^ rotate(e, 25)) + ((e & f) ^ (~e & g)) + ROUND_CONSTANTS[i] + word;
    const second = (rotate(a, 2) ^ rotate(a, 13) ^ rotate(a, 22)) + ((a & b) ^ (a & c) ^ (b & c));
    next = [(first + second) | 0, a, b, c, (d + first) | 0, e, f, g];
  }
  return state.map((word, i) => (word + next[i]) | 0);
}

/** Of the text's UTF-8, in hexadecimal. */
export function sha256(text: string): string {
  const bytes = toBuffer(fromText(text));
  const padded = new Uint8Array(Math.ceil((bytes.length + 9) / 64) * 64);
  const message = new DataView(padded.buffer);
  padded.set(bytes);
  padded[bytes.length] = 0x80;
  message.setBigUint64(padded.length - 8, BigInt(bytes.length * 8));
  let state = INITIAL_STATE;
  for (let start = 0; start < padded.length; start += 64) state = compress(state, message, start);
  return state.map((word) => (word >>> 0).toString(16).padStart(8, "0")).join("");
}
