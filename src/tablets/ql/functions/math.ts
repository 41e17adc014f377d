import { failure } from "../../../base/errors.js";
import { cast } from "../../../schema/expression/functions.js";
import { type Builtin, strict } from "../../../schema/expression/signatures.js";
import { wrapInteger } from "../../../schema/expression/values.js";

const real = (apply: (x: number) => number): Builtin => strict<number>(1, ["double"], "double", () => apply);
const test = (apply: (x: number) => boolean): Builtin =>
  strict<number>(1, ["double"], "boolean", () => apply);
const whole = (round: (x: number) => number): Builtin =>
  strict<number>(1, ["double"], "int64", () => (x) => cast(round(x), "int64"));
const unsigned = (apply: (a: bigint, b: bigint) => bigint): Builtin =>
  strict<bigint>(2, ["uint64"], "uint64", () => apply);

/** The greatest whose factorial fits 64 bits. */
const FACTORIAL_MAX = 20n;

function factorial(n: bigint): bigint {
  if (n > FACTORIAL_MAX) throw failure(`the factorial of ${n} does not fit uint64`);
  return n === 0n ? 1n : n * factorial(n - 1n);
}

function gcd(a: bigint, b: bigint): bigint {
  return b === 0n ? a : gcd(b, a % b);
}

/** From here up, Stirling's series is exact to a double with these terms. */
const STIRLING_FROM = 16;
const STIRLING_TERMS = [1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188];

/** The logarithm of the gamma function's magnitude. */
function logGamma(x: number): number {
  if (!Number.isFinite(x)) return Math.abs(x);
  if (x <= 0) return Math.log(Math.PI / Math.abs(Math.sin(Math.PI * (x % 1)))) - logGamma(1 - x);
  if (x < STIRLING_FROM) return Number.isInteger(x) ? Math.log(gamma(x)) : logGamma(x + 1) - Math.log(x);
  const series = STIRLING_TERMS.reduceRight((rest, term) => term + rest / (x * x), 0) / x;
  return (x - 0.5) * Math.log(x) - x + Math.log(2 * Math.PI) / 2 + series;
}

function gamma(x: number): number {
  if (!Number.isInteger(x)) return (x < 0 && Math.floor(x) % 2 !== 0 ? -1 : 1) * Math.exp(logGamma(x));
  if (x <= 0) return x === 0 ? 1 / x : Number.NaN;
  let product = 1;
  for (let factor = 2; factor < x && Number.isFinite(product); factor++) product *= factor;
  return product;
}

export const MATH_FUNCTIONS: Record<string, Builtin> = {
  acos: real(Math.acos),
  asin: real(Math.asin),
  cbrt: real(Math.cbrt),
  cos: real(Math.cos),
  cot: real((x) => 1 / Math.tan(x)),
  degrees: real((x) => (x * 180) / Math.PI),
  exp: real(Math.exp),
  gamma: real(gamma),
  lgamma: real(logGamma),
  ln: real(Math.log),
  log: real(Math.log10),
  log10: real(Math.log10),
  log2: real(Math.log2),
  radians: real((x) => (x * Math.PI) / 180),
  sin: real(Math.sin),
  sqrt: real(Math.sqrt),
  tan: real(Math.tan),
  atan2: strict<number>(2, ["double"], "double", () => Math.atan2),
  pow: strict<number>(2, ["double"], "double", () => Math.pow),
  ceil: whole(Math.ceil),
  floor: whole(Math.floor),
  trunc: whole(Math.trunc),
  // Both round away from zero.
  round: whole((x) => Math.sign(x) * Math.round(Math.abs(x))),
  even: whole((x) => Math.sign(x) * Math.ceil(Math.abs(x) / 2) * 2),
  sign: whole((x) => Math.sign(x) || 0),
  signbit: test((x) => x < 0 || Object.is(x, -0)),
  is_finite: test(Number.isFinite),
  is_inf: test((x) => Math.abs(x) === Number.POSITIVE_INFINITY),
  bit_count: strict<bigint>(
    1,
    ["uint64"],
    "int64",
    () => (n) => BigInt(n.toString(2).replaceAll("0", "").length),
  ),
  factorial: strict<bigint>(1, ["uint64"], "uint64", () => factorial),
  gcd: unsigned(gcd),
  lcm: unsigned((a, b) => (a === 0n ? a : wrapInteger("uint64", (a / gcd(a, b)) * b))),
  xor: unsigned((a, b) => a ^ b),
};
