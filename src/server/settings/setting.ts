import { failure } from "../../base/errors.js";

/** One setting: a flag of `serve`, and a key of its configuration file. */
export interface Setting<T> {
  /** Missing for a flag that takes no value, and then parsed from `true`. */
  placeholder?: string;
  help: string;
  /** The flag may be given several times, and the key takes a list. */
  isRepeated?: true;
  /** It has no flag: a secret, or a value with parts. */
  isFileOnly?: true;
  /** `folder` is what a relative path counts from. */
  parse(value: unknown, folder: string): T;
  fallback(): T;
}

export function text(value: unknown): string {
  if (typeof value !== "string" || value === "")
    throw failure(`expected a string, got ${JSON.stringify(value)}`);
  return value;
}

export function wholeNumber(least: number, most: number): (value: unknown) => number {
  return (value) => {
    const number = /^\d+$/.test(String(value)) ? Number(value) : Number.NaN;
    if (number >= least && number <= most) return number;
    throw failure(`expected a whole number from ${least} to ${most}, got ${JSON.stringify(value)}`);
  };
}

export function parseSize(value: unknown): number {
  const match = /^(\d+(?:\.\d+)?)\s*([kmgt]?)(?:i?b)?$/i.exec(String(value));
  if (!match) throw failure(`expected a size such as 512M or 2G, got ${JSON.stringify(value)}`);
  return Math.floor(Number(match[1]) * 1024 ** " kmgt".indexOf(match[2].toLowerCase() || " "));
}

export const UNIT_MS = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };
/** A timer cannot wait much longer. */
const PERIOD_MS_MAX = 24 * UNIT_MS.d;

export function period(value: unknown): number {
  const match = /^(\d+)(ms|[smhd])$/.exec(String(value));
  const ms = match ? Number(match[1]) * UNIT_MS[match[2] as keyof typeof UNIT_MS] : 0;
  if (ms > 0 && ms <= PERIOD_MS_MAX) return ms;
  throw failure(`expected a time such as 30s, 12h or 7d, at most 24d, got ${JSON.stringify(value)}`);
}

export function setting<T>(definition: Setting<T>): Setting<T> {
  return definition;
}
