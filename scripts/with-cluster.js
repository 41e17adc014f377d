// Runs a command beside a real PostgreSQL, S3 (SeaweedFS) and Ray, in a network namespace that has only loopback.
//
//   node scripts/with-cluster.js [--parts=postgres,s3,ray] [COMMAND...]
//
// It first installs what is missing, and without a command that is all. It needs Debian, root and micromamba.
// TSAURUS_CLUSTER_VENV names a Python environment that has Ray already, and TSAURUS_CLUSTER_WEED a `weed`.
// The command gets the AWS_ variables, RAY_AUTH_TOKEN, and the TSAURUS_TEST_ ones of test/real/cluster/support/parts.js.
import { execFileSync, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { copyFileSync, existsSync, readFileSync, rmSync } from "node:fs";
import { createServer } from "node:http";
import { networkInterfaces } from "node:os";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { createRay } from "../test/real/cluster/support/ray.js";
import { BUCKET, createSeaweed } from "../test/real/cluster/support/seaweed.js";
import { Postgres, postgresPrograms } from "../test/support/postgres.js";
import { temporaryFolder } from "../test/support/server.js";

const SCRIPT = fileURLToPath(import.meta.url);
const REQUIREMENTS = resolve(SCRIPT, "../../test/real/cluster/requirements.txt");
const VENV = resolve(process.env.TSAURUS_CLUSTER_VENV ?? resolve(SCRIPT, "../../.venv-cluster"));
const SEAWEED = "seaweedfs=4.18";
const SEAWEED_PREFIX = resolve(SCRIPT, "../../.tools", SEAWEED.replace("=", "-"));
const WEED = resolve(process.env.TSAURUS_CLUSTER_WEED ?? join(SEAWEED_PREFIX, "bin/weed"));
const PARTS = ["postgres", "s3", "ray"];
const INSIDE = "--inside";

function install() {
  const env = { ...process.env, DEBIAN_FRONTEND: "noninteractive" };
  const run = (command, ...args) => execFileSync(command, args, { stdio: "inherit", env });
  if (!postgresPrograms() || !existsSync("/bin/ip")) {
    run("apt-get", "update", "-qq");
    run("apt-get", "install", "-y", "-qq", "--no-install-recommends", "postgresql", "iproute2");
  }
  if (!process.env.TSAURUS_CLUSTER_WEED && !existsSync(WEED)) {
    if (spawnSync("micromamba", ["--version"]).error)
      throw new Error("Install micromamba to get SeaweedFS from conda-forge, or set TSAURUS_CLUSTER_WEED");
    run(
      "micromamba",
      "create",
      "-qy",
      "-p",
      SEAWEED_PREFIX,
      "--override-channels",
      "-c",
      "conda-forge",
      SEAWEED,
    );
  }
  const installed = join(VENV, "requirements.txt");
  const isCurrent = existsSync(installed) && readFileSync(installed).equals(readFileSync(REQUIREMENTS));
  if (isCurrent || process.env.TSAURUS_CLUSTER_VENV) return;
  run("python3", "-m", "venv", VENV);
  run(join(VENV, "bin/pip"), "install", "--quiet", "--disable-pip-version-check", "-r", REQUIREMENTS);
  copyFileSync(REQUIREMENTS, installed);
}

let child;
let isInterrupted = false;
for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) {
  process.on(signal, () => {
    isInterrupted = true;
    child?.kill(signal);
  });
}

async function exitCodeOf([command, ...args], env) {
  if (isInterrupted) return 1;
  child = spawn(command, args, { stdio: "inherit", env });
  return (await once(child, "exit"))[0] ?? 1;
}

/** Serves `POST /ACTION/PART`. */
async function serveOrders(parts) {
  const server = createServer(async (request, response) => {
    const [, action, name] = request.url.split("/");
    try {
      if (!parts.has(name) || !["start", "pause", "kill"].includes(action))
        throw new Error("no such part or action");
      await parts.get(name)[action]();
      response.end();
    } catch (error) {
      response.writeHead(500).end(error.message);
    }
  });
  await once(server.listen(0, "127.0.0.1").unref(), "listening");
  return `http://127.0.0.1:${server.address().port}`;
}

async function runInside(names, command) {
  if (Object.keys(networkInterfaces()).length > 0) throw new Error("This is not a new network namespace");
  execFileSync("/bin/ip", ["link", "set", "lo", "up"]);
  const folder = temporaryFolder();
  const parts = new Map();
  const flags = [];
  const foreign = /^(AWS|RAY)_|^(https?|all)_proxy$/i;
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !foreign.test(name)));
  const aws = { AWS_EC2_METADATA_DISABLED: "true", AWS_CONFIG_FILE: "/dev/null" };
  try {
    if (names.includes("s3")) {
      const { daemon, environment } = await createSeaweed(WEED, join(folder, "s3"));
      parts.set("s3", daemon);
      Object.assign(aws, environment);
      flags.push("--chunks", `s3://${BUCKET}/{name}`);
    }
    if (names.includes("ray")) {
      const { url, token, whole, workers } = await createRay(join(VENV, "bin"), join(folder, "r"), aws);
      parts.set("ray", whole);
      for (const [i, worker] of workers.entries()) parts.set(`ray-worker-${i + 1}`, worker);
      Object.assign(env, { TSAURUS_TEST_RAY: url, RAY_AUTH_TOKEN: token });
      flags.push("--executor", `ray+${url}`);
    }
    if (names.includes("postgres")) {
      parts.set("postgres", await Postgres.create());
      flags.push("--metastore", `${parts.get("postgres").url}?schema={name}`);
    }
    await Promise.all(names.map((name) => parts.get(name).start()));
    Object.assign(env, aws, {
      TSAURUS_TEST_FLAGS: flags.join(" "),
      TSAURUS_TEST_CONTROL: await serveOrders(parts),
    });
    return await exitCodeOf(command, env);
  } finally {
    await Promise.all(names.map((name) => parts.get(name)?.kill()));
    await parts.get("postgres")?.dispose();
    rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
  }
}

const args = process.argv.slice(2);
const isInside = args[0] === INSIDE && Boolean(args.shift());
const names = args[0]?.startsWith("--parts=") ? args.shift().slice("--parts=".length).split(",") : PARTS;
if (!names.every((name) => PARTS.includes(name))) throw new Error(`The parts are ${PARTS.join(", ")}`);
if (isInside) process.exit(await runInside(names, args));
install();
if (args.length > 0) {
  process.exitCode = await exitCodeOf([
    "unshare",
    "--net",
    process.execPath,
    SCRIPT,
    INSIDE,
    `--parts=${names}`,
    ...args,
  ]);
}
