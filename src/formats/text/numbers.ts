// Numbers as people write them: "-1234.5", "1.234,5", "1 234", "1.5e-3".
import { byteClass } from "../../base/bytes.js";

export type DecimalMark = "." | ",";

export const POINT = 0x2e;
export const COMMA = 0x2c;
const ZERO = 0x30;
const MINUS = 0x2d;
const PLUS = 0x2b;

/** This many digits always come back from a double, and make an integer that a double holds exactly. */
export const EXACT_DIGITS = 15;
const POWERS = Float64Array.from({ length: 23 }, (_, exponent) => Number(`1e${exponent}`));
const NOT_NUMERAL = /[^\d]/g;
const GROUP_SPACE = byteClass((char) => char === " " || char === "'");

/** What `NumberText.scan` finds, as bits. */
export const Trait = {
  Negative: 1,
  Plus: 2,
  Fraction: 4,
  Exponent: 8,
  Grouped: 16,
  LeadingZero: 32,
  /** An exponent with neither a sign nor a fraction: "12E3" may as well be a code. */
  BareExponent: 64,
} as const;

/** The length of the thousands separator at `at`, or 0. Spreadsheets use no-break spaces and U+2019. */
function separatorLength(bytes: Buffer, at: number, mark: number): number {
  const byte = bytes[at];
  if (byte === (mark === POINT ? COMMA : POINT) || GROUP_SPACE[byte] === 1) return 1;
  if (byte === 0xc2) return bytes[at + 1] === 0xa0 ? 2 : 0;
  return byte === 0xe2 && bytes[at + 1] === 0x80 && (bytes[at + 2] === 0xaf || bytes[at + 2] === 0x99)
    ? 3
    : 0;
}

/** The last number scanned. It is reused, so that a scan allocates nothing. */
export class NumberText {
  traits = 0;
  wholeDigits = 0;
  fractionDigits = 0;
  /** All digits as one integer; exact up to `EXACT_DIGITS` of them. */
  private mantissa = 0.5;
  private exponent = 0;
  private bytes: Buffer = Buffer.alloc(0);
  private digitsStart = 0;
  private digitsEnd = 0;

  /** Whether the text is a number with this decimal mark. */
  scan(bytes: Buffer, start: number, end: number, mark: number): boolean {
    let at = start;
    let traits = 0;
    const first = bytes[at];
    if (first === MINUS || first === PLUS) {
      traits = first === MINUS ? Trait.Negative : Trait.Plus;
      at++;
    } else if (first === 0xe2 && bytes[at + 1] === 0x88 && bytes[at + 2] === 0x92) {
      traits = Trait.Negative;
      at += 3;
    }
    const digitsStart = at;
    let mantissa = 0;
    let whole = 0;
    for (let groupStart = at, separator = -1; ; groupStart = at) {
      for (; at < end; at++) {
        const digit = bytes[at] - ZERO;
        if (digit >>> 0 > 9) break;
        mantissa = mantissa * 10 + digit;
      }
      const size = at - groupStart;
      whole += size;
      if (separator >= 0 && size !== 3) return false;
      const length = at < end && bytes[at] !== mark ? separatorLength(bytes, at, mark) : 0;
      if (length === 0) break;
      const isFirst = separator < 0;
      if (isFirst ? size === 0 || size > 3 || bytes[digitsStart] === ZERO : separator !== bytes[at])
        return false;
      separator = bytes[at];
      traits |= Trait.Grouped;
      at += length;
    }
    if (whole > 1 && bytes[digitsStart] === ZERO) traits |= Trait.LeadingZero;
    let fraction = 0;
    if (at < end && bytes[at] === mark) {
      traits |= Trait.Fraction;
      for (at++; at < end; at++, fraction++) {
        const digit = bytes[at] - ZERO;
        if (digit >>> 0 > 9) break;
        mantissa = mantissa * 10 + digit;
      }
    }
    if (whole + fraction === 0) return false;
    this.traits = traits;
    this.wholeDigits = whole;
    this.fractionDigits = fraction;
    this.mantissa = mantissa;
    this.exponent = 0;
    this.bytes = bytes;
    this.digitsStart = digitsStart;
    this.digitsEnd = at;
    return at === end || this.scanExponent(at, end);
  }

  private scanExponent(at: number, end: number): boolean {
    const match = /^e([+-]?)\d{1,3}$/i.exec(this.bytes.toString("latin1", at, Math.min(end, at + 6)));
    if (!match) return false;
    this.exponent = Number(match[0].slice(1));
    this.traits |= match[1] === "" && !(this.traits & Trait.Fraction) ? Trait.BareExponent : Trait.Exponent;
    return true;
  }

  /** Whether `double` is quick, and gives back these very digits. */
  get isShort(): boolean {
    return this.wholeDigits + this.fractionDigits <= EXACT_DIGITS && this.exponent === 0;
  }

  /** The nearest double. */
  double(): number {
    // Both operands are exact, so the one division rounds correctly.
    const magnitude = this.isShort
      ? this.mantissa / POWERS[this.fractionDigits]
      : Number(`${this.digits()}e${this.exponent - this.fractionDigits}`);
    return this.traits & Trait.Negative ? -magnitude : magnitude;
  }

  /** Whether the text is a double as some program prints it, so that `double` loses nothing. */
  fitsDouble(): boolean {
    if (this.isShort) return true;
    const value = Math.abs(this.double());
    const digits = this.digits().replace(/^0+/, "").replace(/0+$/, "");
    if (digits === "") return true;
    if (!Number.isFinite(value) || digits.length > 100) return false;
    const isPrintedAs = (text: string): boolean => text.split("e")[0].replace(".", "") === digits;
    return isPrintedAs(value.toExponential()) || isPrintedAs(value.toExponential(digits.length - 1));
  }

  /** The number times 10^scale, if that is whole. */
  scaled(scale = 0): bigint | undefined {
    const shift = scale + this.exponent - this.fractionDigits;
    const power = 10n ** BigInt(Math.abs(shift));
    const digits = BigInt(this.digits()) * (this.traits & Trait.Negative ? -1n : 1n);
    if (shift >= 0) return digits * power;
    return digits % power === 0n ? digits / power : undefined;
  }

  private digits(): string {
    return this.bytes.toString("latin1", this.digitsStart, this.digitsEnd).replace(NOT_NUMERAL, "");
  }
}

const NON_FINITE = /^(?:[+-]?nan|(-)?\+?inf(?:inity)?)$/i;
const NON_FINITE_BYTES_MAX = "-Infinity".length;

export function nonFiniteIn(bytes: Buffer, start: number, end: number): number | undefined {
  const match = end - start <= NON_FINITE_BYTES_MAX && NON_FINITE.exec(bytes.toString("latin1", start, end));
  if (!match) return undefined;
  if (/nan/i.test(match[0])) return Number.NaN;
  return match[1] ? Number.NEGATIVE_INFINITY : Number.POSITIVE_INFINITY;
}
