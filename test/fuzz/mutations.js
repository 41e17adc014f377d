// Inputs are byte strings, so that an edit is a few slices.

const TELLING_BYTES = "\0\x01\x02\x03\x04\x05\x06\t\n\r \"#$%&'(),-./019:;<=>@[\\]eu{}\x7f\x80\xc3\xfe\xff";
const LENGTHS = [
  0,
  1,
  127,
  128,
  255,
  256,
  2 ** 15,
  65_535,
  2 ** 24,
  2 ** 28,
  2 ** 31 - 1,
  2 ** 31,
  -1,
  -2,
  -5,
];
const NUMBERS = [
  ...[7n, 8n, 16n, 31n, 32n, 53n, 63n, 64n].flatMap((bits) => [2n ** bits - 1n, 2n ** bits, -(2n ** bits)]),
  ..."0 1 -1 00 -0 -0.0 1u .5 1. 1e 1e308 1e309 5e-324 1e-400 0.1e+39 999999999 1e99999999999".split(" "),
  "9".repeat(400),
].map(String);
const TOKEN = /\w+|"[^"]{0,40}"|'[^']{0,40}'|\S/g;
const INPUT_BYTES_MAX = 64 * 1024;

const replaced = (input, at, count, text) => input.slice(0, at) + text + input.slice(at + count);

function littleEndian(value, size) {
  const bytes = Buffer.alloc(8);
  bytes.writeBigInt64LE(BigInt(value));
  return bytes.toString("latin1", 0, size);
}

function varint(value) {
  let [text, rest] = ["", BigInt.asUintN(64, BigInt(value))];
  for (; rest > 127n; rest >>= 7n) text += String.fromCharCode(Number(rest & 127n) | 128);
  return text + String.fromCharCode(Number(rest));
}

/** The first match from `at` on, or an empty one. */
function spanOf(pattern, input, at) {
  pattern.lastIndex = at;
  const match = pattern.exec(input);
  return match ? [match.index, match[0].length] : [at, 0];
}

function tokenOf(input, random) {
  const [at, length] = spanOf(TOKEN, input, random.below(input.length + 1));
  return input.slice(at, at + length);
}

function pieceOf(input, random) {
  const at = random.below(input.length + 1);
  return input.slice(at, at + 1 + random.below(random.pick([4, 16, 256])));
}

const anyByte = (random) =>
  random.below(2) ? random.pick(TELLING_BYTES) : String.fromCharCode(random.below(256));

const BYTE_EDITS = [
  (input, at, { random }) => replaced(input, at, 1, anyByte(random)),
  (input, at, { random }) => replaced(input, at, random.below(2), anyByte(random)),
  (input, at, { random }) =>
    replaced(input, at, 1, String.fromCharCode(input.charCodeAt(at) ^ (1 << random.below(8)))),
  (input, at, { random }) =>
    replaced(
      input,
      at,
      1,
      String.fromCharCode((input.charCodeAt(at) + random.pick([1, -1, 2, -2, 8])) & 255),
    ),
  (input, at, { random }) => replaced(input, at, random.pick([1, 1, 2, 4, 16, input.length]), ""),
];

const LENGTH_EDITS = [
  (input, at, { random }) => {
    const size = random.pick([2, 4, 4, 8]);
    const start = random.below(2) ? at : at - (at % size);
    return replaced(input, start, size, littleEndian(random.pick([...LENGTHS, input.length - at]), size));
  },
  (input, at, { random }) => replaced(input, at, 1, varint(random.pick(LENGTHS))),
];

const TOKEN_EDITS = [
  (input, at, { random }) => replaced(input, ...spanOf(/-?\d+/g, input, at), random.pick(NUMBERS)),
  (input, at, { random, words }) => replaced(input, ...spanOf(TOKEN, input, at), random.pick(words)),
  (input, at, { random, words }) => replaced(input, spanOf(TOKEN, input, at)[0], 0, random.pick(words)),
  (input, at, { random, other }) => replaced(input, ...spanOf(TOKEN, input, at), tokenOf(other, random)),
  (input, at) => replaced(input, ...spanOf(TOKEN, input, at), ""),
];

const SPLICES = [
  (input, at, { random, other }) => replaced(input, at, 0, pieceOf(other, random)),
  (input, at, { random, other }) => {
    const piece = pieceOf(other, random);
    return replaced(input, at, piece.length, piece);
  },
  (input, at, { random, other }) => input.slice(0, at) + other.slice(random.below(other.length + 1)),
  // Long runs find deep recursion and quadratic time. They are slow, so they are rare.
  (input, at, { random, words }) => {
    const piece = random.below(2) ? random.pick(words) : input.slice(at, at + 1 + random.below(12));
    return replaced(input, at, 0, piece.repeat(random.below(16) ? 2 : random.pick([40, 130, 260, 20_000])));
  },
];

const EDITS = [...BYTE_EDITS, ...LENGTH_EDITS, ...TOKEN_EDITS, ...SPLICES];

/** `other` is an input to take pieces from, and `words` are tokens of the grammar. */
export function mutated(input, { random, other, words = TELLING_BYTES }) {
  let result = input;
  for (let count = random.pick([1, 1, 1, 2, 2, 4]); count > 0; count--)
    result = random.pick(EDITS)(result, random.below(result.length + 1), { random, other, words });
  return result.slice(0, INPUT_BYTES_MAX);
}
