// A Ray head that runs no jobs itself, and two workers, each with a loopback address of its own.
import { randomBytes } from "node:crypto";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Daemon, freePort } from "../../../support/daemon.js";

const HEAD_ADDRESS = "127.0.0.2";
const WORKER_ADDRESSES = ["127.0.0.3", "127.0.0.4"];
const WORKER_CPUS = 2;
const WORKER_MEMORY_BYTES = 8 * 2 ** 30;
/** Jobs keep nothing in it. */
const OBJECT_STORE_BYTES = 80 * 2 ** 20;

/** `environment` is added to that of the workers, and so of their jobs. */
export async function createRay(programs, folder, environment) {
  mkdirSync(folder);
  // Without this file the head asks the metadata services of three clouds where it is, even with reports off.
  writeFileSync(join(folder, "ray_bootstrap_config.yaml"), "max_workers: 2\n");
  const token = randomBytes(16).toString("hex");
  const env = {
    RAY_AUTH_MODE: "token",
    RAY_AUTH_TOKEN: token,
    PATH: `${programs}:${process.env.PATH}`,
    HOME: folder,
    RAY_TMPDIR: folder,
    RAY_USAGE_STATS_ENABLED: "0",
    RAY_PROMETHEUS_HOST: "DISABLED",
    RAY_GRAFANA_HOST: "DISABLED",
    // A dead worker is noticed in seconds, and a busy one is still given five to answer.
    RAY_health_check_initial_delay_ms: "1000",
    RAY_health_check_period_ms: "1000",
    RAY_health_check_timeout_ms: "5000",
    RAY_health_check_failure_threshold: "3",
  };
  const [port, dashboardPort] = [await freePort(), await freePort()];
  const url = `http://127.0.0.1:${dashboardPort}`;
  const headers = { Authorization: `Bearer ${token}` };
  const ask = async (path) =>
    (await fetch(url + path, { headers, signal: AbortSignal.timeout(10_000) })).json();
  const node = async (address, flags, extra) => {
    const all = {
      "node-ip-address": address,
      "object-store-memory": OBJECT_STORE_BYTES,
      "num-gpus": 0,
      "dashboard-agent-listen-port": await freePort(),
      "min-worker-port": 0,
      "max-worker-port": 0,
      ...flags,
    };
    const args = Object.entries(all).map(([name, value]) =>
      value === true ? `--${name}` : `--${name}=${value}`,
    );
    // The node of an earlier start is listed as alive for a while.
    const isReady = async () => {
      if (!daemon.output.includes("This command will now block")) return false;
      const { result } = (await ask("/api/v0/nodes")).data.result;
      return result.some(({ node_ip, state }) => node_ip === address && state === "ALIVE");
    };
    const options = { cwd: folder, env: { ...env, ...extra, PYTHONUNBUFFERED: "1" } };
    const daemon = new Daemon(join(programs, "ray"), ["start", "--block", ...args], options, isReady);
    return daemon;
  };
  const head = await node(HEAD_ADDRESS, {
    head: true,
    port,
    "num-cpus": 0,
    "dashboard-host": "127.0.0.1",
    "dashboard-port": dashboardPort,
    "disable-usage-stats": true,
  });
  const joining = {
    address: `${HEAD_ADDRESS}:${port}`,
    "num-cpus": WORKER_CPUS,
    memory: WORKER_MEMORY_BYTES,
  };
  const workers = await Promise.all(WORKER_ADDRESSES.map((address) => node(address, joining, environment)));
  const all = [head, ...workers];
  const whole = {
    async start() {
      // Nodes that start together may pick one name for their sockets.
      for (const each of all) await each.start();
    },
    pause: () => all.map((each) => each.pause()),
    kill: () => Promise.all(all.map((each) => each.kill())),
  };
  return { url, token, whole, workers };
}
