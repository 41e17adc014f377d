// The rows of the sort benchmarks: a 10-byte key and a 90-byte value, both random over 64 characters.
import { seededRandom } from "../../test/support/random.js";

const ALPHABET = Buffer.from("ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_");
const TEMPLATE = Buffer.from(`{"key":"${"k".repeat(10)}","value":"${"v".repeat(90)}"}\n`);
const RANDOM_PLACES = [...TEMPLATE.keys()].filter((at) => (at >= 8 && at < 18) || (at >= 29 && at < 119));
const ROWS_PER_PIECE = 10_000;

export const [LINE_BYTES, KEY_AT, KEY_BYTES] = [TEMPLATE.length, 8, 10];

/** JSON lines, the same on every run. */
export function* recordLines(rowCount) {
  const { word } = seededRandom(1);
  for (let done = 0; done < rowCount; done += ROWS_PER_PIECE) {
    const piece = Buffer.alloc(Math.min(ROWS_PER_PIECE, rowCount - done) * TEMPLATE.length, TEMPLATE);
    for (let row = 0; row < piece.length; row += TEMPLATE.length) {
      let bits = 0;
      for (let i = 0; i < RANDOM_PLACES.length; i++, bits >>>= 6) {
        if (i % 5 === 0) bits = word();
        piece[row + RANDOM_PLACES[i]] = ALPHABET[bits & 63];
      }
    }
    yield piece;
  }
}
