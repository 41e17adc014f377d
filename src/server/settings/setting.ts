import { failure, YtError } from "../../base/errors.js";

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

export function switchedOn(value: unknown): boolean {
  if (typeof value === "boolean") return value;
  throw failure(`expected true or false, got ${JSON.stringify(value)}`);
}

export function webAddress(value: unknown): URL {
  const url = URL.canParse(text(value)) ? new URL(text(value)) : undefined;
  if (url && /^https?:$/.test(url.protocol) && !url.username && !url.password) return url;
  throw failure("expected an http:// or https:// address without a user or a password");
}

export function entriesOf(value: unknown): [string, unknown][] {
  if (typeof value !== "object" || value === null || Array.isArray(value))
    throw failure("expected an object");
  return Object.entries(value);
}

type Parsers = Record<string, (value: unknown) => unknown>;
type Parsed<P extends Parsers> = { [K in keyof P]?: ReturnType<P[K]> };

/** An object with no keys but those of `parsers`. */
export function fieldsOf<P extends Parsers>(value: unknown, parsers: P): Parsed<P> {
  const fields = entriesOf(value).map(([key, each]) => {
    if (!Object.hasOwn(parsers, key))
      throw failure(`unknown key ${JSON.stringify(key)}; the keys are ${Object.keys(parsers).join(", ")}`);
    try {
      return [key, parsers[key](each)];
    } catch (error) {
      throw YtError.from(error).at(`"${key}"`);
    }
  });
  return Object.fromEntries(fields);
}

export function setting<T>(definition: Setting<T>): Setting<T> {
  return definition;
}
