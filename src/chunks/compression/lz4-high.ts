// An LZ4 block encoder that searches hash chains and defers a match while the next byte has a longer one.
// Any LZ4 decoder reads what it writes. A block is a series of:
//
//   | token: literal count, match length - 4 | more count | literals | u16 distance | more length |
import { ByteSink } from "../../base/byte-sink.js";
import { bytesOf } from "../../base/bytes.js";

const MATCH_MIN = 4;
const DISTANCE_MAX = 0xffff;
const HASH_BITS = 15;
const ATTEMPTS_MAX = 128;
/** The format wants the last match to start this far from the end, and the last five bytes to be literals. */
const LAST_MATCH_MARGIN = 12;
const LAST_LITERALS = 5;
const NIBBLE_MAX = 15;

const heads = new Int32Array(1 << HASH_BITS);
const earlier = new Int32Array(DISTANCE_MAX + 1);

class MatchFinder {
  /** Of the match that `longestAt` last found. */
  distance = 0;
  private indexed = 0;

  constructor(
    private readonly bytes: Uint8Array,
    private readonly view: DataView,
  ) {
    heads.fill(-1);
  }

  /** Positions must not go back. */
  longestAt(position: number): number {
    const { bytes } = this;
    for (; this.indexed < position; this.indexed++) {
      const hash = this.hashAt(this.indexed);
      earlier[this.indexed & DISTANCE_MAX] = heads[hash];
      heads[hash] = this.indexed;
    }
    const lengthMax = bytes.length - LAST_LITERALS - position;
    const oldest = Math.max(0, position - DISTANCE_MAX);
    let best = 0;
    let from = heads[this.hashAt(position)];
    for (let left = ATTEMPTS_MAX; left > 0 && from >= oldest && best < lengthMax; left--) {
      if (bytes[from + best] === bytes[position + best]) {
        let length = 0;
        while (length < lengthMax && bytes[from + length] === bytes[position + length]) length++;
        if (length > best) {
          best = length;
          this.distance = position - from;
        }
      }
      from = earlier[from & DISTANCE_MAX];
    }
    return best;
  }

  private hashAt(position: number): number {
    return Math.imul(this.view.getInt32(position, true), 0x9e3779b1) >>> (32 - HASH_BITS);
  }
}

function writeOverflow(out: ByteSink, count: number): void {
  for (let left = count - NIBBLE_MAX; left >= 0; left -= 255) out.byte(Math.min(left, 255));
}

/** A u32 size, and the block. */
export function compressLz4High(block: Uint8Array): Uint8Array {
  const input = bytesOf(block);
  const finder = new MatchFinder(block, input.view);
  const out = new ByteSink(block.length + 16);
  let anchor = 0;
  const writeLiterals = (end: number, matchCode: number): void => {
    out.byte((Math.min(end - anchor, NIBBLE_MAX) << 4) | Math.min(matchCode, NIBBLE_MAX));
    writeOverflow(out, end - anchor);
    out.copy(input, anchor, end);
  };
  out.uint32(block.length);
  const lastStart = block.length - LAST_MATCH_MARGIN;
  for (let position = 0; position <= lastStart; ) {
    let length = finder.longestAt(position);
    if (length < MATCH_MIN) {
      position++;
      continue;
    }
    let { distance } = finder;
    for (; position < lastStart; position++) {
      const next = finder.longestAt(position + 1);
      if (next <= length) break;
      length = next;
      distance = finder.distance;
    }
    writeLiterals(position, length - MATCH_MIN);
    out.uint16(distance);
    writeOverflow(out, length - MATCH_MIN);
    position += length;
    anchor = position;
  }
  writeLiterals(block.length, 0);
  return out.content();
}
