// A decimal is stored as a string whose byte order is its numeric order:
//
//   value * 10^scale, two's complement, big-endian, top bit flipped; 4, 8, 16 or 32 bytes by precision
//
// The largest integer of the width means nan, the one before it inf, and the negation of that -inf.
import { type ByteString, type Bytes, quote } from "../base/bytes.js";
import { Code, YtError } from "../base/errors.js";

export interface DecimalType {
  precision: number;
  scale: number;
}

export const DECIMAL_PRECISION_MAX = 76;

export function decimalBytes(precision: number): 4 | 8 | 16 | 32 {
  if (precision <= 9) return 4;
  if (precision <= 18) return 8;
  return precision <= 38 ? 16 : 32;
}

const SIGN_BITS = { 4: 1n << 31n, 8: 1n << 63n, 16: 1n << 127n, 32: 1n << 255n };

/** The scaled integers that stand for the special values at a precision. */
export function decimalSpecials(precision: number): { nan: bigint; inf: bigint; minusInf: bigint } {
  const nan = SIGN_BITS[decimalBytes(precision)] - 1n;
  return { nan, inf: nan - 1n, minusInf: 1n - nan };
}

function unfit({ precision, scale }: DecimalType, what: string): YtError {
  return new YtError(Code.SchemaViolation, `expected decimal(${precision}, ${scale}), got ${what}`);
}

/** The scaled integer in a stored decimal. Only the length is checked. */
export function decimalToScaled({ view }: Bytes, start: number, end: number, type: DecimalType): bigint {
  const size = decimalBytes(type.precision);
  if (end - start !== size) throw unfit(type, `a string of ${end - start} bytes instead of ${size}`);
  if (size === 4) return BigInt(view.getInt32(start) ^ 0x80000000);
  let biased = view.getBigUint64(start);
  for (let at = start + 8; at < end; at += 8) biased = (biased << 64n) | view.getBigUint64(at);
  return biased - SIGN_BITS[size];
}

/** The stored form of a scaled integer, which must fit the precision or be one of `decimalSpecials`. */
export function decimalFromScaled(scaled: bigint, type: DecimalType): Buffer {
  checkScaled(scaled, type);
  const size = decimalBytes(type.precision);
  return Buffer.from((scaled + SIGN_BITS[size]).toString(16).padStart(size * 2, "0"), "hex");
}

const POWERS_OF_TEN: bigint[] = [];

function fits(scaled: bigint, precision: number): boolean {
  POWERS_OF_TEN[precision] ??= 10n ** BigInt(precision);
  return (scaled < 0n ? -scaled : scaled) < POWERS_OF_TEN[precision];
}

/** Throws unless the scaled integer is a number of the type, which none of `decimalSpecials` is. */
export function checkDigits(scaled: bigint, type: DecimalType): void {
  if (!fits(scaled, type.precision))
    throw unfit(type, `${numberText(scaled, type.scale)}, which has too many digits`);
}

function checkScaled(scaled: bigint, type: DecimalType): void {
  if (fits(scaled, type.precision)) return;
  if (!Object.values(decimalSpecials(type.precision)).includes(scaled)) checkDigits(scaled, type);
}

/** Throws unless the bytes are a stored decimal of the type. */
export function checkDecimal(source: Bytes, start: number, end: number, type: DecimalType): void {
  checkScaled(decimalToScaled(source, start, end, type), type);
}

/** All `scale` digits are written, as in "1.50". */
export function scaledToText(scaled: bigint, { precision, scale }: DecimalType): string {
  const { nan, inf, minusInf } = decimalSpecials(precision);
  if (scaled === nan) return "nan";
  if (scaled === inf) return "inf";
  if (scaled === minusInf) return "-inf";
  return numberText(scaled, scale);
}

function numberText(scaled: bigint, scale: number): string {
  const digits = (scaled < 0n ? -scaled : scaled).toString().padStart(scale + 1, "0");
  const point = digits.length - scale;
  return `${scaled < 0n ? "-" : ""}${digits.slice(0, point)}${scale > 0 ? "." : ""}${digits.slice(point)}`;
}

const NUMBER = /^([+-]?)(\d*)(?:\.(\d*))?$/;

/** Never rounds: digits that the type cannot hold are an error. */
export function textToScaled(text: ByteString, type: DecimalType): bigint {
  const { precision, scale } = type;
  const [, sign, whole = "", fraction = ""] = NUMBER.exec(text) ?? [];
  if (whole === "" && fraction === "") {
    const { nan, inf, minusInf } = decimalSpecials(precision);
    if (/^\+?nan$/i.test(text)) return nan;
    if (/^[+-]?inf$/i.test(text)) return text[0] === "-" ? minusInf : inf;
    throw unfit(type, quote(text));
  }
  const significant = whole.replace(/^0+/, "");
  if (fraction.length > scale) throw unfit(type, `${quote(text)}, with too many digits after the point`);
  if (significant.length + scale > precision) {
    throw unfit(type, `${quote(text)}, with too many digits before the point`);
  }
  return BigInt(`${sign}0${significant}${fraction.padEnd(scale, "0")}`);
}

export function decimalToText(source: Bytes, start: number, end: number, type: DecimalType): string {
  return scaledToText(decimalToScaled(source, start, end, type), type);
}

export function decimalFromText(text: ByteString, type: DecimalType): Buffer {
  return decimalFromScaled(textToScaled(text, type), type);
}
