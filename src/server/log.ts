import { createRequire } from "node:module";
import type { Logger } from "pino";

const LEVELS = ["debug", "info", "warn", "error"] as const;

export type Log = Record<(typeof LEVELS)[number], (fields: object, message: string) => void>;

/** JSON lines on standard error. The library is loaded with the first line, to keep the start quick. */
export function createLog(level: string): Log {
  let logger: Logger | undefined;
  const load = (): Logger => {
    const pino: typeof import("pino") = createRequire(import.meta.url)("pino");
    return pino({ level, base: undefined }, pino.destination({ dest: 2, sync: true }));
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
