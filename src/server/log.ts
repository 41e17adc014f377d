import { createRequire } from "node:module";
import type { Logger } from "pino";
import { MiB } from "../base/limits.js";

const LEVELS = ["debug", "info", "warn", "error"] as const;

const UNWRITTEN_BYTES_MAX = 1 * MiB;

export type Log = Record<(typeof LEVELS)[number], (fields: object, message: string) => void>;

/** JSON lines on standard error. The library is loaded with the first line, to keep the start quick. */
export function createLog(level: string): Log {
  let logger: Logger | undefined;
  const load = (): Logger => {
    const pino: typeof import("pino") = createRequire(import.meta.url)("pino");
    // Neither a pipe that nobody reads nor a full disk may hold up the server; lines are dropped instead.
    const destination = pino.destination({ dest: 2, sync: false, maxLength: UNWRITTEN_BYTES_MAX });
    destination.on("error", () => {});
    return pino({ level, base: undefined, formatters: { level: (name) => ({ level: name }) } }, destination);
  };
  const threshold = level === "silent" ? LEVELS.length : LEVELS.indexOf(level as keyof Log);
  const methods = LEVELS.map((name, rank) => [
    name,
    (fields: object, message: string): void => {
      if (rank < threshold) return;
      logger ??= load();
      logger[name](fields, message);
    },
  ]);
  return Object.fromEntries(methods);
}
