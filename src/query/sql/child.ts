// The entry point of a process that runs DuckDB, one query at a time. If it crashes, only that query fails.
import { writeFileSync } from "node:fs";
import { type ErrorData, failure, YtError } from "../../base/errors.js";
import { MiB } from "../../base/limits.js";
import type { DatabaseOptions } from "./database.js";
import { Session } from "./session.js";

export type Step = Exclude<keyof Session, "spillsTooMuch">;
export type Reply = { value: unknown; error?: undefined } | { error: ErrorData; isFatal?: true };

/** DuckDB does not count all that it allocates, and the runtime and the library come on top. */
const RESIDENT_FACTOR = 1.5;
const RESIDENT_BASE_BYTES = 256 * MiB;
const WATCH_PERIOD_MS = 25;

const options: DatabaseOptions = JSON.parse(process.argv[2]);
const session = new Session(options);

/** An orderly exit would wait for the running query. */
const die = (): void => void process.kill(process.pid, "SIGKILL");

function reply(message: Reply): void {
  process.send?.(message, (error: unknown) => (error || (message.error && message.isFatal)) && die());
}

function excess(): string | undefined {
  if (process.memoryUsage.rss() > options.memoryBytes * RESIDENT_FACTOR + RESIDENT_BASE_BYTES)
    return `Out of memory: the query went far over its ${Math.round(options.memoryBytes / MiB)} MiB, a share of --memory`;
  return session.spillsTooMuch
    ? "The data folder has too little free space for what the query spills"
    : undefined;
}

function watchResources(): void {
  const message = excess();
  if (message) reply({ error: failure(message).toData(), isFatal: true });
}

/** DuckDB's messages may name the folder, quote the SQL and the names around the user's, and advise settings that are locked. */
function errorFor(thrown: unknown): YtError {
  if (thrown instanceof YtError) return thrown;
  const [message] = YtError.from(thrown)
    .message.replaceAll(options.folder, "")
    .split(/\n\n(?:LINE \d|Possible solutions)| when casting from source column /);
  return failure(
    message.startsWith("Out of Memory") ? `${message}; a query has a share of --memory` : message,
  );
}

process.on("disconnect", die).on("message", async ({ step, argument }: { step: Step; argument: never }) => {
  const watch = setInterval(watchResources, WATCH_PERIOD_MS);
  try {
    reply({ value: await session[step](argument) });
  } catch (thrown) {
    reply({ error: errorFor(thrown).toData() });
  } finally {
    clearInterval(watch);
  }
});

try {
  // If the machine runs out of memory, Linux ends this process before the server.
  writeFileSync("/proc/self/oom_score_adj", "1000");
} catch {
  // Other systems have no such choice.
}
