// FarmHash fingerprints, which never change. All arithmetic wraps at 64 bits.
const wrap = (value: bigint): bigint => BigInt.asUintN(64, value);
const times = (a: bigint, b: bigint): bigint => BigInt.asUintN(64, a * b);
const rotate = (value: bigint, by: bigint): bigint => wrap((wrap(value) >> by) | (value << (64n - by)));
const fold = (value: bigint, by = 47n): bigint => value ^ (value >> by);

const K0 = 0xc3a5c85c97cb3127n;
const K1 = 0xb492b66fbe98f273n;
const K2 = 0x9ae16a3b2f90404fn;
const MURMUR = 0x9ddfea08eb382d69n;

export function fingerprintWord(word: bigint): bigint {
  return times(fold(times(fold(times(word, MURMUR), 44n), MURMUR), 41n), MURMUR);
}

export function fingerprintPair(low: bigint, high: bigint): bigint {
  return fingerprintWord(high ^ fold(times(low ^ high, MURMUR)));
}

function mix(u: bigint, v: bigint, factor: bigint): bigint {
  return times(fold(times(v ^ fold(times(u ^ v, factor)), factor)), factor);
}

function upTo16(bytes: Buffer, factor: bigint): bigint {
  const { length } = bytes;
  if (length >= 8) {
    const first = bytes.readBigUInt64LE(0) + K2;
    const last = bytes.readBigUInt64LE(length - 8);
    return mix(rotate(last, 37n) * factor + first, (rotate(first, 25n) + last) * factor, factor);
  }
  if (length >= 4) {
    return mix(BigInt(length + bytes.readUInt32LE(0) * 8), BigInt(bytes.readUInt32LE(length - 4)), factor);
  }
  if (length === 0) return K2;
  const head = BigInt(bytes[0] + (bytes[length >> 1] << 8));
  const tail = BigInt(length + (bytes[length - 1] << 2));
  return times(fold(times(head, K2) ^ times(tail, K0)), K2);
}

function upTo64(bytes: Buffer, factor: bigint): bigint {
  const word = (at: number): bigint => bytes.readBigUInt64LE(at < 0 ? bytes.length + at : at);
  const isShort = bytes.length <= 32;
  const a = times(word(0), isShort ? K1 : K2);
  const c = times(word(-8), factor);
  const y = rotate(a + word(8), 43n) + rotate(c, 30n) + word(-16) * K2;
  const z = mix(y, a + rotate(word(8) + K2, 18n) + c, factor);
  if (isShort) return z;
  const e = times(word(16), factor);
  const g = times(y + word(-32), factor);
  const h = times(z + word(-24), factor);
  return mix(rotate(e + word(24), 43n) + rotate(g, 30n) + h, e + rotate(word(24) + a, 18n) + g, factor);
}

type Pair = [bigint, bigint];

function over64(bytes: Buffer): bigint {
  const word = (at: number): bigint => bytes.readBigUInt64LE(at);
  const absorb = (at: number, a: bigint, b: bigint): Pair => {
    const first = a + word(at);
    const sum = first + word(at + 8) + word(at + 16);
    return [
      wrap(sum + word(at + 24)),
      wrap(rotate(b + first + word(at + 24), 21n) + rotate(sum, 44n) + first),
    ];
  };
  const seed = 81n;
  let x = wrap(seed * K2 + word(0));
  let y = wrap(seed * K1 + 113n);
  let z = times(fold(wrap(y * K2 + 113n)), K2);
  let v: Pair = [0n, 0n];
  let w: Pair = [0n, 0n];
  const round = (at: number, factor: bigint, weight: bigint): void => {
    x = times(rotate(x + y + v[0] + word(at + 8), 37n), factor) ^ times(w[1], weight);
    y = wrap(rotate(y + v[1] + word(at + 48), 42n) * factor + v[0] * weight + word(at + 40));
    z = times(rotate(z + w[0], 33n), factor);
    v = absorb(at, v[1] * factor, x + w[0]);
    w = absorb(at + 32, z + w[1], y + word(at + 16));
    [x, z] = [z, x];
  };
  for (let at = 0; at + 64 < bytes.length; at += 64) round(at, K1, 1n);
  const factor = K1 + ((z & 0xffn) << 1n);
  w[0] += BigInt((bytes.length - 1) & 63);
  v[0] += w[0];
  w[0] += v[0];
  round(bytes.length - 64, factor, 9n);
  return mix(mix(v[0], w[0], factor) + fold(y) * K0 + z, mix(v[1], w[1], factor) + x, factor);
}

/** FarmHash's Fingerprint64. */
export function fingerprintBytes(bytes: Buffer): bigint {
  if (bytes.length > 64) return over64(bytes);
  const factor = K2 + BigInt(bytes.length * 2);
  return bytes.length <= 16 ? upTo16(bytes, factor) : upTo64(bytes, factor);
}
