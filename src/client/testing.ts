// tsaurus/testing
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import type { Socket } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { failure } from "../base/errors.js";
import { type Client, createClient } from "./client.js";
import type { ClientOptions } from "./config.js";
import "./disposal.js";
import { refuseWhileJobLoads } from "./jobs/phase.js";

const START_MS_MAX = 60_000;
const LOG_KEPT_LENGTH = 64 * 1024;

/** Runs in the server before it starts. Its input closes when we end, even by `kill -9`, and then so does it. */
const WATCHDOG = `import { isMainThread } from "node:worker_threads";
import { rmSync } from "node:fs";
if (isMainThread) {
  const data = process.argv[process.argv.indexOf("--data") + 1];
  process.on("exit", () => rmSync(data, { recursive: true, force: true, maxRetries: 3 }));
  process.stdin.resume().on("end", () => process.kill(process.pid, "SIGTERM")).unref();
}`;

export interface TestServerOptions {
  /** More flags for `tsaurus serve`, such as `["--memory", "1G"]`. */
  args?: readonly string[];
  /** For `client`, which reads no `YT_*` variable. */
  client?: ClientOptions;
}

export interface TestServer extends AsyncDisposable {
  readonly client: Client;
  /** `host:port`, as YT_PROXY takes it. */
  readonly proxy: string;
  /** The end of the server's log. */
  log(): string;
  /** Ends the server and removes its data. The same happens if your process ends first. */
  stop(): Promise<void>;
}

/**
 * Starts an empty server on a free loopback port, with its data in a temporary folder.
 * @example await using server = await startTestServer();
 */
export async function startTestServer({
  args = [],
  client: clientOptions,
}: TestServerOptions = {}): Promise<TestServer> {
  refuseWhileJobLoads("starts a server");
  const data = mkdtempSync(join(tmpdir(), "tsaurus-testing-"));
  const bin = fileURLToPath(new URL("../../bin/tsaurus.js", import.meta.url));
  const watchdog = `data:text/javascript,${encodeURIComponent(WATCHDOG)}`;
  const child = spawn(process.execPath, [
    "--import",
    watchdog,
    bin,
    "serve",
    "--data",
    data,
    "--port",
    "0",
    ...args,
  ]);
  const handles = [child, ...(child.stdio.slice(0, 3) as Socket[])];
  const ended = once(child, "close");
  let log = "";
  child.stderr.setEncoding("utf8").on("data", (text) => {
    log = (log + text).slice(-LOG_KEPT_LENGTH);
  });

  const end = async (): Promise<void> => {
    for (const handle of handles) handle.ref();
    child.kill("SIGKILL");
    await ended;
    rmSync(data, { recursive: true, force: true, maxRetries: 3 });
  };

  try {
    const timer = setTimeout(() => child.kill("SIGKILL"), START_MS_MAX);
    const [line] = await Promise.race([once(child.stdout, "data"), ended]).finally(() => clearTimeout(timer));
    const proxy = /^listening on http:\/\/(\S+)/.exec(String(line))?.[1];
    if (!proxy) throw failure(`The test server did not start: ${log.trim()}`);
    for (const handle of handles) handle.unref();
    const client = createClient({ env: {}, ...clientOptions, proxy });
    const stop = (): Promise<void> => {
      client.close();
      return end();
    };
    return { client, proxy, log: () => log, stop, [Symbol.asyncDispose]: stop };
  } catch (error) {
    await end();
    throw error;
  }
}
