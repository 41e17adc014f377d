/** Milliseconds since the epoch as YTsaurus prints them; clients need all six digits of the fraction. */
export function formatTime(epochMs: number): string {
  return `${new Date(epochMs).toISOString().slice(0, -1)}000Z`;
}

export const optionalTime = (epochMs?: number): string | undefined =>
  epochMs === undefined ? undefined : formatTime(epochMs);

/** Node takes a longer timer for one of 1 ms. */
export const TIMER_MS_MAX = 2 ** 31 - 1;

const ISO_TIME = /^\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:?\d\d)?)?$/;

/** Milliseconds since the epoch from ISO 8601 text. A time without a zone is UTC. */
export function parseTime(text: string): number | undefined {
  const match = ISO_TIME.exec(text);
  if (!match) return undefined;
  const epochMs = Date.parse(text.replace(" ", "T") + (match[1] && !match[4] ? "Z" : ""));
  // Date.parse rolls the 31st of February over into March.
  const dayExists = new Date(text.slice(0, 10)).getUTCDate() === Number(text.slice(8, 10));
  return dayExists && !Number.isNaN(epochMs) ? epochMs : undefined;
}
