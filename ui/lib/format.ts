// Quantities as people read and type them.
import { failure } from "../../src/base/errors.js";

const COUNT = new Intl.NumberFormat("en-US", { maximumFractionDigits: 2 });
const COMPACT = new Intl.NumberFormat("en-US", { notation: "compact", maximumSignificantDigits: 4 });
const BYTE_UNITS = ["B", "KiB", "MiB", "GiB", "TiB", "PiB"];

export function formatCount(count: number): string {
  return COUNT.format(count);
}

/** A measured value: whole numbers in full, and others to a few digits however small they are. */
export function formatValue(value: number): string {
  return Math.abs(value) >= 1000 ? COUNT.format(value) : String(Number(value.toPrecision(6)));
}

/** For an axis. A year keeps its four digits. */
export function formatCompact(value: number): string {
  return Math.abs(value) >= 10_000 ? COMPACT.format(value) : String(Number(value.toPrecision(6)));
}

export function plural(count: number, noun: string): string {
  return `${formatCount(count)} ${noun}${count === 1 ? "" : "s"}`;
}

export function formatBytes(bytes: number): string {
  let power = 0;
  while (power < BYTE_UNITS.length - 1 && Math.round(Math.abs(bytes) / 1024 ** power) >= 1024) power++;
  const value = bytes / 1024 ** power;
  return `${Number(value.toFixed(value < 100 ? 1 : 0))} ${BYTE_UNITS[power]}`;
}

/** For a field: `parseBytes` gives back the same number. */
export function exactBytes(bytes: number): string {
  let power = 0;
  while (power < BYTE_UNITS.length - 1 && bytes > 0 && bytes % 1024 ** (power + 1) === 0) power++;
  return `${bytes / 1024 ** power} ${BYTE_UNITS[power]}`;
}

/** `1.5 GiB`, `512M` and `100`; `GB` and its kin are powers of 1000. */
export function parseBytes(text: string): number | undefined {
  const match = /^(\d+(?:\.\d+)?) *(?:([kmgtp])(ib|b)?|b)?$/i.exec(text.trim());
  if (!match) return undefined;
  const power = match[2] ? "kmgtp".indexOf(match[2].toLowerCase()) + 1 : 0;
  const bytes = Math.round(Number(match[1]) * (match[3]?.toLowerCase() === "b" ? 1000 : 1024) ** power);
  return Number.isSafeInteger(bytes) ? bytes : undefined;
}

export function requireBytes(text: string, what: string): number {
  const bytes = parseBytes(text);
  if (bytes === undefined) throw failure(`${what} must be a size such as 512 MiB, not "${text}"`);
  return bytes;
}

export function formatDuration(ms: number): string {
  if (ms < 999.5) return `${Math.max(0, Math.round(ms))} ms`;
  if (ms < 59_950) return `${Number((ms / 1000).toFixed(1))} s`;
  const seconds = Math.round(ms / 1000);
  const [minutes, hours, days] = [60, 3600, 86_400].map((unit) => Math.floor(seconds / unit));
  if (hours === 0) return `${minutes} min ${seconds % 60} s`;
  return days === 0 ? `${hours} h ${minutes % 60} min` : `${days} d ${hours % 24} h`;
}

/** In the browser's time zone, as `2024-01-31 12:00:00`. */
export function formatMoment(epochMs: number): string {
  const offsetMs = new Date(epochMs).getTimezoneOffset() * 60_000;
  return new Date(epochMs - offsetMs).toISOString().slice(0, 19).replace("T", " ");
}

/** `node_count` as `Node count`. */
export function titleOf(name: string): string {
  return name.charAt(0).toUpperCase() + name.slice(1).replaceAll("_", " ");
}
