import { readFileSync } from "node:fs";
import { join } from "node:path";
import { failure, systemCode, YtError } from "../base/errors.js";
import { parseGuid } from "../base/guid.js";
import { MiB } from "../base/limits.js";
import { TIMER_MS_MAX } from "../base/time.js";
import { parseJson } from "./values/build.js";
import { describeValue, isMap, type YsonInputMap } from "./values/value.js";

const LOG_LEVELS = ["error", "info", "debug"] as const;
export type LogLevel = (typeof LOG_LEVELS)[number];
export type Encoding = "identity" | "gzip";

/** Each option wins over the environment variable named beside it. */
export interface ClientOptions {
  /** `host:port` or a URL. YT_PROXY. */
  proxy?: string;
  /** YT_TOKEN, or the file YT_TOKEN_PATH, or ~/.yt/token. */
  token?: string;
  /** What relative paths start with. YT_PREFIX. */
  prefix?: string;
  /** A transaction that every call runs under. YT_TRANSACTION. */
  transactionId?: string;
  /** YT_POOL. */
  pool?: string;
  /** Added to the spec of every operation. YT_SPEC, as JSON. */
  spec?: YsonInputMap;
  /** YT_FORCE_IPV4, YT_FORCE_IPV6. */
  ipFamily?: 4 | 6;
  /** Of uploads. YT_CONTENT_ENCODING. */
  contentEncoding?: Encoding;
  /** Of replies. YT_ACCEPT_ENCODING. */
  acceptEncoding?: Encoding;
  /** Whether to ask for heavy proxies to move data through. YT_USE_HOSTS. */
  useHosts?: boolean;
  /** Where to ask for them. YT_HOSTS. */
  hostsPath?: string;
  /** YT_VERSION. */
  apiVersion?: "v3" | "v4";
  /** Attempts for each request. YT_RETRY_COUNT. */
  retryCount?: number;
  /** A fixed pause between them; by default it doubles from 0.2 s to 5 s. YT_RETRY_INTERVAL, in seconds like the rest. */
  retryIntervalMs?: number;
  /** YT_RATE_LIMIT_EXCEEDED_RETRY_INTERVAL. */
  rateLimitRetryIntervalMs?: number;
  /** Attempts to start an operation while too many are running. YT_START_OPERATION_RETRY_COUNT. */
  startOperationRetryCount?: number;
  /** YT_START_OPERATION_RETRY_INTERVAL. */
  startOperationRetryIntervalMs?: number;
  /** YT_CONNECT_TIMEOUT. */
  connectTimeoutMs?: number;
  /** The longest silence of the server. YT_SOCKET_TIMEOUT. */
  socketTimeoutMs?: number;
  /** YT_TX_TIMEOUT. */
  transactionTimeoutMs?: number;
  /** YT_PING_INTERVAL. */
  pingIntervalMs?: number;
  /** YT_LOG_LEVEL. */
  logLevel?: LogLevel;
  /** Where the log goes instead of standard error. */
  log?: (level: LogLevel, message: string) => void;
  /** Whether waiting for an operation draws a progress bar. By default, if standard error is a terminal. */
  progress?: boolean;
  /** The file cache for the code and files of jobs. */
  fileCachePath?: string;
  /** How much a writer sends, and keeps for a retry, at a time. */
  uploadPieceBytes?: number;
  /** The variables to read instead of `process.env`. */
  env?: Readonly<Record<string, string | undefined>>;
}

type Unset = "token" | "transactionId" | "pool" | "ipFamily" | "retryCount" | "retryIntervalMs";
export type Config = Required<Omit<ClientOptions, Unset | "env" | "logLevel">> & Pick<ClientOptions, Unset>;

function readToken(env: NonNullable<ClientOptions["env"]>): string | undefined {
  const token = env.YT_TOKEN || env.YT_SECURE_VAULT_YT_TOKEN;
  const file = env.YT_TOKEN_PATH || (env.HOME && join(env.HOME, ".yt", "token"));
  if (token || !file) return token || undefined;
  try {
    return readFileSync(file, "utf8").trim();
  } catch (error) {
    if (!env.YT_TOKEN_PATH) return undefined;
    throw failure(`Cannot read the token from ${file} (YT_TOKEN_PATH): ${systemCode(error)}`);
  }
}

export function proxyUrl(address: string, protocol = "http:"): string {
  const url = address.includes("://") ? address : `${protocol}//${address}`;
  if (!URL.canParse(url) || !/^https?:/i.test(url))
    throw failure(`${JSON.stringify(address)} is not the address of a proxy`);
  return url.replace(/\/+$/, "");
}

/** Reads variables, and refuses a value that makes no sense rather than ignoring it. */
function variablesOf(env: NonNullable<ClientOptions["env"]>) {
  const read = <T>(
    name: string,
    expected: string,
    convert: (text: string) => T | undefined,
  ): T | undefined => {
    const text = env[name];
    const value = text ? convert(text) : undefined;
    if (text && value === undefined)
      throw failure(`${name} must be ${expected}, not ${JSON.stringify(text)}`);
    return value;
  };
  const choice = <const T>(name: string, values: Record<string, T>): T | undefined =>
    read(name, `one of ${Object.keys(values).join(", ")}`, (text) =>
      new Map(Object.entries(values)).get(text.toLowerCase()),
    );
  return {
    read,
    choice,
    flag: (name: string) =>
      choice(name, { 1: true, true: true, yes: true, 0: false, false: false, no: false }),
    count: (name: string) =>
      read(name, "a whole number", (text) => (/^\d+$/.test(text) ? Math.max(1, Number(text)) : undefined)),
    ms: (name: string) =>
      read(name, "a number of seconds", (text) =>
        /^\d*\.?\d+$/.test(text) ? Math.round(Number(text) * 1000) : undefined,
      ),
    encoding: (name: string) => choice(name, { identity: "identity", gzip: "gzip" }),
  };
}

function specOf(text: string): YsonInputMap | undefined {
  try {
    const spec = parseJson(text, { exact: true });
    return isMap(spec) ? spec : undefined;
  } catch (error) {
    throw YtError.from(error).at("YT_SPEC");
  }
}

function logToStderr(level: LogLevel, message: string): void {
  process.stderr.write(`${new Date().toISOString()} ${level.toUpperCase()} ${message}\n`);
}

const CHOICES: Record<string, readonly unknown[]> = {
  ipFamily: [4, 6],
  contentEncoding: ["identity", "gzip"],
  acceptEncoding: ["identity", "gzip"],
  apiVersion: ["v3", "v4"],
  logLevel: LOG_LEVELS,
};

function checkSettings(settings: Record<string, unknown>): void {
  for (const [name, value] of Object.entries(settings)) {
    if (value === undefined) continue;
    const refuse = (expected: string): never => {
      throw failure(`The setting ${name} must be ${expected}, not ${describeValue(value)}`);
    };
    if (CHOICES[name]?.includes(value) === false) refuse(`one of ${CHOICES[name].join(", ")}`);
    if (!/(Ms|Count|Bytes)$/.test(name)) continue;
    const least = /retryInterval/i.test(name) ? 0 : 1;
    if (!Number.isInteger(value) || (value as number) < least || (value as number) > TIMER_MS_MAX)
      refuse(`a whole number from ${least} to ${TIMER_MS_MAX}`);
  }
}

export function resolveConfig(options: ClientOptions): Config {
  const env = options.env ?? process.env;
  const { read, choice, flag, count, ms, encoding } = variablesOf(env);
  const proxy = options.proxy ?? env.YT_PROXY;
  if (!proxy)
    throw failure("No server is named: set YT_PROXY, as in YT_PROXY=localhost:8000, or pass a proxy");
  const families = ([4, 6] as const).filter((family) => flag(`YT_FORCE_IPV${family}`));
  if (families.length > 1) throw failure("YT_FORCE_IPV4 and YT_FORCE_IPV6 are both set");
  const logLevel =
    options.logLevel ??
    choice("YT_LOG_LEVEL", { error: "error", warning: "error", info: "info", debug: "debug" }) ??
    "error";
  const { log = logToStderr } = options;
  const token = options.token ?? readToken(env);
  if (token && /[^!-~]/.test(token)) throw failure("The token has a space or a character that is not ASCII");
  const config: Config = {
    proxy: proxyUrl(proxy),
    token,
    prefix: options.prefix ?? env.YT_PREFIX ?? "",
    transactionId: options.transactionId ?? read("YT_TRANSACTION", "a transaction id", parseGuid),
    pool: options.pool ?? (env.YT_POOL || undefined),
    spec: options.spec ?? read("YT_SPEC", "a JSON object", specOf) ?? {},
    ipFamily: options.ipFamily ?? families[0],
    contentEncoding: options.contentEncoding ?? encoding("YT_CONTENT_ENCODING") ?? "identity",
    acceptEncoding: options.acceptEncoding ?? encoding("YT_ACCEPT_ENCODING") ?? "identity",
    useHosts: options.useHosts ?? flag("YT_USE_HOSTS") ?? true,
    hostsPath: options.hostsPath ?? (env.YT_HOSTS || "hosts"),
    apiVersion: options.apiVersion ?? choice("YT_VERSION", { v3: "v3", v4: "v4" }) ?? "v4",
    retryCount: options.retryCount ?? count("YT_RETRY_COUNT"),
    retryIntervalMs: options.retryIntervalMs ?? ms("YT_RETRY_INTERVAL"),
    rateLimitRetryIntervalMs:
      options.rateLimitRetryIntervalMs ?? ms("YT_RATE_LIMIT_EXCEEDED_RETRY_INTERVAL") ?? 10_000,
    startOperationRetryCount:
      options.startOperationRetryCount ?? count("YT_START_OPERATION_RETRY_COUNT") ?? 30,
    startOperationRetryIntervalMs:
      options.startOperationRetryIntervalMs ?? ms("YT_START_OPERATION_RETRY_INTERVAL") ?? 60_000,
    connectTimeoutMs: options.connectTimeoutMs ?? ms("YT_CONNECT_TIMEOUT") ?? 10_000,
    socketTimeoutMs: options.socketTimeoutMs ?? ms("YT_SOCKET_TIMEOUT") ?? 60_000,
    transactionTimeoutMs: options.transactionTimeoutMs ?? ms("YT_TX_TIMEOUT") ?? 120_000,
    pingIntervalMs: options.pingIntervalMs ?? ms("YT_PING_INTERVAL") ?? 5000,
    log: (level, message) => LOG_LEVELS.indexOf(level) <= LOG_LEVELS.indexOf(logLevel) && log(level, message),
    progress: options.progress ?? process.stderr.isTTY === true,
    fileCachePath: options.fileCachePath ?? "//tmp/yt_wrapper/file_storage/new_cache",
    uploadPieceBytes: options.uploadPieceBytes ?? 32 * MiB,
  };
  checkSettings({ ...config, logLevel });
  // Readers and writers refer to the configuration, and people print those.
  return Object.defineProperty(config, "token", { enumerable: false });
}
