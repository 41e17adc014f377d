import { failure } from "../../base/errors.js";
import { period, setting, text, UNIT_MS, wholeNumber } from "./setting.js";

/** Gives the address of Ray's dashboard. */
function executorUrl(value: unknown): string | undefined {
  if (value === "local") return undefined;
  const address = text(value).replace(/^ray\+(?=https?:\/\/)/, "");
  const url = address !== value && URL.canParse(address) ? new URL(address) : undefined;
  if (!url || url.search || url.hash)
    throw failure("expected local, or ray+http://HOST:PORT of Ray's dashboard");
  if (url.username || url.password) throw failure("Ray's token goes in RAY_AUTH_TOKEN, not in the address");
  return url.href.replace(/\/$/, "");
}

export const EXECUTOR_SETTINGS = {
  executor: setting({
    placeholder: "url",
    help: "where jobs run: local, or ray+http://HOST:PORT (default: local)",
    parse: executorUrl,
    fallback: () => undefined,
  }),
  "executor-command": setting<string | undefined>({
    placeholder: "command",
    help: "the shell words that start tsaurus on a Ray node (default: the paths of this Node and this tsaurus)",
    parse: text,
    fallback: () => undefined,
  }),
  "executor-cpus": setting<number | undefined>({
    placeholder: "n",
    help: "how many cores to ask of a Ray that grows with demand (default: those of its present nodes)",
    parse: wholeNumber(1, 1_000_000),
    fallback: () => undefined,
  }),
  "executor-port": setting({
    placeholder: "n",
    help: "the port on which jobs on Ray call the server (default: any free one)",
    parse: wholeNumber(0, 65_535),
    fallback: () => 0,
  }),
  "executor-timeout": setting({
    placeholder: "time",
    help: "how long Ray, or a job on it, may be silent before it counts as lost (default: 30s)",
    parse: period,
    fallback: () => 30 * UNIT_MS.s,
  }),
};
