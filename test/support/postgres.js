// A private PostgreSQL from Debian's package, on loopback.
import { execFile, execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { chownSync, existsSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import pg from "pg";
import { Daemon, freePort } from "./daemon.js";
import { temporaryFolder } from "./server.js";

const VERSIONS_FOLDER = "/usr/lib/postgresql";

/** The folder with the programs of the newest installed server, if there is one. */
export function postgresPrograms() {
  const versions = existsSync(VERSIONS_FOLDER) ? readdirSync(VERSIONS_FOLDER) : [];
  return versions
    .sort((a, b) => b - a)
    .map((version) => join(VERSIONS_FOLDER, version, "bin"))
    .find((folder) => existsSync(join(folder, "initdb")));
}

/** PostgreSQL refuses to run as root. */
function unprivilegedUser() {
  if (process.getuid() !== 0) return {};
  const [uid, gid] = ["-u", "-g"].map((flag) => Number(execFileSync("id", [flag, "nobody"])));
  return { uid, gid };
}

/** The rows of one statement, on a connection of its own. */
export async function queryOnce(url, text, values) {
  const client = new pg.Client({ connectionString: url }).on("error", () => {});
  await client.connect();
  try {
    return (await client.query(text, values)).rows;
  } finally {
    await client.end();
  }
}

/**
 * @example
 * const postgres = await Postgres.create({ shared_buffers: "512MB" });
 * await postgres.start();
 * await queryOnce(postgres.url, "select 1");
 * await postgres.dispose();
 */
export class Postgres extends Daemon {
  /** `settings` are those of postgresql.conf. Commits are as durable as they are by default. */
  static async create(settings = {}) {
    const programs = postgresPrograms();
    if (!programs) throw new Error("PostgreSQL is missing: apt-get install postgresql");
    const folder = temporaryFolder();
    const user = unprivilegedUser();
    if (user.uid) chownSync(folder, user.uid, user.gid);
    const options = { ...user, cwd: folder, env: { LC_ALL: "C" } };
    const password = randomBytes(12).toString("hex");
    writeFileSync(join(folder, "password"), password, { mode: 0o644 });
    const layout = "-D data -U tsaurus -E UTF8 --pwfile password --auth scram-sha-256 --no-sync".split(" ");
    await promisify(execFile)(join(programs, "initdb"), layout, options);

    const port = await freePort();
    const all = { listen_addresses: "127.0.0.1", port, unix_socket_directories: "", ...settings };
    const args = [
      "-D",
      "data",
      ...Object.entries(all).flatMap(([name, value]) => ["-c", `${name}=${value}`]),
    ];
    const url = `postgres://tsaurus:${password}@127.0.0.1:${port}/postgres`;
    const server = new Postgres(join(programs, "postgres"), args, options, () => queryOnce(url, "select 1"));
    return Object.assign(server, { folder, port, url });
  }

  /** An immediate shutdown: a crash to its clients and its data, but one that frees the shared memory. */
  async kill() {
    if (!this.isRunning) return;
    this.signal("SIGCONT");
    this.process.kill("SIGQUIT");
    await once(this.process, "exit");
  }

  async dispose() {
    await this.kill();
    rmSync(this.folder, { recursive: true, force: true });
  }
}
