import { readFileSync } from "node:fs";
import { availableParallelism, totalmem } from "node:os";
import { dirname, resolve } from "node:path";
import { clamp } from "../base/collections.js";
import { failure, YtError } from "../base/errors.js";
import { CHILDREN_DEFAULT_MAX, GiB, MiB } from "../base/limits.js";
import { DEFAULT_MEDIUM } from "../chunks/chunk-store.js";
import { AUTH_SETTINGS } from "./settings/auth.js";
import { EXECUTOR_SETTINGS } from "./settings/executor.js";
import { SCALE_OUT_SETTINGS } from "./settings/scale-out.js";
import { parseSize, period, setting, text, UNIT_MS, wholeNumber } from "./settings/setting.js";
import { TABLET_SETTINGS } from "./settings/tablets.js";

const MEMORY_BYTES_MIN = 16 * MiB;

function memorySize(value: unknown): number {
  const bytes = parseSize(value);
  if (bytes < MEMORY_BYTES_MIN) throw failure(`expected at least 16M, got ${JSON.stringify(value)}`);
  return bytes;
}

export interface LocationSetting {
  folder: string;
  medium: string;
}

function locations(value: unknown, folder: string): LocationSetting[] {
  return [value].flat().map((each) => {
    const [, medium = DEFAULT_MEDIUM, path] = /^(?:([\w-]+)=)?(.*)$/s.exec(text(each)) as string[];
    return { folder: resolve(folder, text(path)), medium };
  });
}

export const SETTINGS = {
  data: setting({
    placeholder: "dir",
    help: "where to keep the data (default: ./tsaurus-data)",
    parse: (value, folder) => resolve(folder, text(value)),
    fallback: () => resolve("tsaurus-data"),
  }),
  port: setting({
    placeholder: "n",
    help: "the port to listen on; 0 picks a free one (default: 8000)",
    parse: wholeNumber(0, 65_535),
    fallback: () => 8000,
  }),
  host: setting({
    placeholder: "host",
    help: "the address to listen on; any but loopback needs --auth (default: 127.0.0.1)",
    parse: text,
    fallback: () => "127.0.0.1",
  }),
  memory: setting({
    placeholder: "size",
    help: "the bound on the server's own buffers (default: a quarter of the machine's, at most 4G)",
    parse: memorySize,
    fallback: () =>
      clamp(Math.min(totalmem(), process.constrainedMemory() || totalmem()) / 4, MEMORY_BYTES_MIN, 4 * GiB),
  }),
  threads: setting({
    placeholder: "n",
    help: "worker threads, and user jobs that run at once (default: the number of cores)",
    parse: wholeNumber(1, 1024),
    fallback: availableParallelism,
  }),
  location: setting({
    placeholder: "dir",
    help: "a folder for chunks, once for each disk; MEDIUM=DIR puts it in a medium (default: in the data folder)",
    isRepeated: true,
    parse: locations,
    fallback: () => [],
  }),
  "scrub-period": setting({
    placeholder: "time",
    help: "the longest pause between two background readings of all chunks (default: 1d)",
    parse: period,
    fallback: () => UNIT_MS.d,
  }),
  "max-children": setting({
    placeholder: "n",
    help: `the most children that a directory may have (default: ${CHILDREN_DEFAULT_MAX})`,
    parse: wholeNumber(1, 10_000_000),
    fallback: () => CHILDREN_DEFAULT_MAX,
  }),
  "log-level": setting({
    placeholder: "level",
    help: "debug, info, warn, error or silent (default: info)",
    parse(value) {
      if (["debug", "info", "warn", "error", "silent"].includes(text(value))) return text(value);
      throw failure(`expected debug, info, warn, error or silent, got ${JSON.stringify(value)}`);
    },
    fallback: () => "info",
  }),
  ...AUTH_SETTINGS,
  ...SCALE_OUT_SETTINGS,
  ...EXECUTOR_SETTINGS,
  ...TABLET_SETTINGS,
};

export type SettingName = keyof typeof SETTINGS;
export type Config = { [K in SettingName]: ReturnType<(typeof SETTINGS)[K]["fallback"]> } & {
  /** The configuration file, which jobs must not see. */
  file?: string;
};

/** Settings as a user spells them. */
export type Settings = Partial<Record<SettingName, unknown>>;

function readConfigFile(file: string): Settings {
  try {
    const content: unknown = JSON.parse(readFileSync(file, "utf8").replace(/^\ufeff/, ""));
    if (typeof content !== "object" || content === null || Array.isArray(content))
      throw failure("expected a JSON object");
    const unknown = Object.keys(content).find((key) => !Object.hasOwn(SETTINGS, key));
    if (unknown)
      throw failure(
        `unknown key ${JSON.stringify(unknown)}; the keys are ${Object.keys(SETTINGS).join(", ")}`,
      );
    return content;
  } catch (error) {
    throw YtError.from(error).at(`Cannot use the configuration file ${file}`);
  }
}

/** Flags win over the file, and the file over the defaults. */
export function resolveConfig(flags: Settings, file?: string): Config {
  const fromFile = file === undefined ? {} : readConfigFile(file);
  const entries = (Object.keys(SETTINGS) as SettingName[]).map((name) => {
    const { parse, fallback } = SETTINGS[name];
    const isFlag = flags[name] !== undefined;
    try {
      if (isFlag) return [name, parse(flags[name], ".")];
      return [name, fromFile[name] === undefined ? fallback() : parse(fromFile[name], dirname(file ?? "."))];
    } catch (error) {
      throw YtError.from(error).at(isFlag ? `Bad --${name}` : `Bad "${name}" in ${file}`);
    }
  });
  return { ...Object.fromEntries(entries), file: file && resolve(file) };
}
