// Batches of lookups and of durable upserts by random keys, from 16 clients, beside PostgreSQL.
// Both keep the table in memory. The clients are `pg` with prepared statements, and node:http with JSON; both turn
// every row into an object and back.
import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { Agent, request } from "node:http";
import { join } from "node:path";
import pg from "pg";
import { DynamicTable } from "../test/support/dynamic.js";
import { Postgres, queryOnce } from "../test/support/postgres.js";
import { seededRandom } from "../test/support/random.js";
import { TestServer } from "../test/support/server.js";
import { interleaved, median, report, scaled, seconds } from "./support/measure.js";

const CLIENT_COUNT = 16;
const BATCH_ROWS = 100;
const LOAD_BATCH_ROWS = 10_000;
/** Enough to fill the caches, and for the JavaScript on both sides to be compiled. */
const WARM_UP_BATCHES = 10_000;
const VALUE_LENGTH = 100;
const TICKS_PER_SECOND = 100;

const random = seededRandom(1);
const TEXT = random.text(1 << 20);

function rowOf(key) {
  const start = random.below(TEXT.length - VALUE_LENGTH);
  return { key, value: TEXT.slice(start, start + VALUE_LENGTH) };
}

/** Of this process, and of another with its children. Linux only. */
function cpuSeconds(pid) {
  let ticks = 0;
  for (const name of readdirSync("/proc").filter((each) => /^\d+$/.test(each))) {
    try {
      const fields = readFileSync(`/proc/${name}/stat`, "utf8").split(") ").at(-1).split(" ").map(Number);
      if (Number(name) === pid || fields[1] === pid)
        ticks += fields[11] + fields[12] + fields[13] + fields[14];
    } catch {
      // The process has ended.
    }
  }
  const { user, system } = process.cpuUsage();
  return { server: ticks / TICKS_PER_SECOND, client: (user + system) / 1e6 };
}

async function openTsaurus(server) {
  await server.start();
  const { path } = await DynamicTable.mounted(server);
  const { hostname: host, port } = new URL(server.url);
  const agent = new Agent({ keepAlive: true });
  const headers = {
    "X-YT-Parameters": JSON.stringify({ path, input_format: "json", output_format: "json" }),
  };
  const send = (command, rows) =>
    new Promise((resolve, reject) => {
      const onResponse = (response) => {
        let text = "";
        response.setEncoding("latin1").on("data", (piece) => {
          text += piece;
        });
        response.on("end", () => {
          const error = response.headers["x-yt-error"] ?? response.trailers["x-yt-error"];
          return error ? reject(new Error(error)) : resolve(text);
        });
      };
      request({ host, port, agent, headers, method: "PUT", path: `/api/v4/${command}` }, onResponse)
        .on("error", reject)
        .end(rows.map((row) => JSON.stringify(row)).join("\n"), "latin1");
    });
  return {
    pid: server.process.pid,
    upsert: (_client, rows) => send("insert_rows", rows),
    async lookup(_client, keys) {
      const lines = await send(
        "lookup_rows",
        keys.map((key) => ({ key })),
      );
      return JSON.parse(`[${lines.trimEnd().replaceAll("\n", ",")}]`);
    },
    /** So that lookups read chunks, as they do in a table that has been there for a while. */
    settle: () => new DynamicTable(server, path).flush(),
    close: () => agent.destroy(),
  };
}

async function openPostgres(postgres) {
  await postgres.start();
  await queryOnce(postgres.url, "create table rows (key bigint primary key, value text)");
  const clients = Array.from(
    { length: CLIENT_COUNT },
    () => new pg.Client({ connectionString: postgres.url }),
  );
  for (const client of clients) await client.connect();
  // In key order, or two batches could deadlock.
  const upsert = `insert into rows select * from unnest($1::bigint[], $2::text[]) order by 1
    on conflict (key) do update set value = excluded.value`;
  const lookup = "select key, value from rows where key = any($1::bigint[])";
  return {
    pid: postgres.process.pid,
    upsert(client, rows) {
      const values = [rows.map(({ key }) => key), rows.map(({ value }) => value)];
      return clients[client].query({ name: "upsert", text: upsert, values });
    },
    lookup: async (client, keys) =>
      (await clients[client].query({ name: "lookup", text: lookup, values: [keys] })).rows,
    async settle() {
      for (const statement of ["vacuum analyze rows", "checkpoint"]) await queryOnce(postgres.url, statement);
    },
    close: () => Promise.all(clients.map((client) => client.end())),
  };
}

async function inParallel(batchCount, run) {
  let next = 0;
  const work = async (_, client) => {
    while (next < batchCount) await run(client, next++);
  };
  await Promise.all(Array.from({ length: CLIENT_COUNT }, work));
}

export default async function run({ folder, rounds, rowCount = scaled(5_000_000) }) {
  const randomKeys = () => {
    const keys = new Set();
    while (keys.size < BATCH_ROWS) keys.add(random.below(rowCount));
    return [...keys];
  };
  const lookups = async (system, client) =>
    assert.equal((await system.lookup(client, randomKeys())).length, BATCH_ROWS);
  const upserts = (system, client) => system.upsert(client, randomKeys().map(rowOf));
  const systems = {};

  /** Each system first warms up, which is not counted. */
  async function compare(what, batchCount, step) {
    const costs = { tsaurus: [], PostgreSQL: [] };
    const measure = async (name) => {
      const system = systems[name];
      const before = cpuSeconds(system.pid);
      const elapsed = await seconds(() => inParallel(batchCount, (client) => step(system, client)));
      const after = cpuSeconds(system.pid);
      costs[name].push(
        ["server", "client"].map((part) => ((after[part] - before[part]) * 1e6) / (batchCount * BATCH_ROWS)),
      );
      return (batchCount * BATCH_ROWS) / elapsed;
    };
    const names = Object.keys(systems);
    for (const system of Object.values(systems))
      await inParallel(WARM_UP_BATCHES, (client) => step(system, client));
    console.log(`  ${what}, rows a second`);
    const rates = await interleaved(
      rounds,
      Object.fromEntries(names.map((name) => [name, () => measure(name)])),
    );
    for (const name of names) {
      const [server, client] = [0, 1].map((part) => median(costs[name].map((cost) => cost[part])).toFixed(1));
      console.log(`  ${name}, microseconds of CPU a row: server ${server}, client ${client}`);
    }
    const ratio = rates.tsaurus / rates.PostgreSQL;
    report(`${what}, over PostgreSQL`, ratio.toFixed(2), "at least 1", ratio >= 1);
  }

  const server = new TestServer({ data: join(folder, "data"), args: ["--memory", "4G"] });
  const postgres = await Postgres.create({
    shared_buffers: "2GB",
    max_wal_size: "4GB",
    synchronous_commit: "on",
  });
  try {
    systems.tsaurus = await openTsaurus(server);
    systems.PostgreSQL = await openPostgres(postgres);
    for (const system of Object.values(systems)) {
      await inParallel(Math.ceil(rowCount / LOAD_BATCH_ROWS), (client, batch) => {
        const first = batch * LOAD_BATCH_ROWS;
        const length = Math.min(LOAD_BATCH_ROWS, rowCount - first);
        return system.upsert(
          client,
          Array.from({ length }, (_, i) => rowOf(first + i)),
        );
      });
      await system.settle();
    }
    const batchCount = Math.ceil(rowCount / BATCH_ROWS / 2.5);
    await compare("lookups", batchCount, lookups);
    await compare("upserts", Math.ceil(batchCount / 2), upserts);
    await compare("lookups after the upserts", batchCount, lookups);
  } finally {
    for (const system of Object.values(systems)) await system.close();
    await Promise.all([server.dispose(), postgres.dispose()]);
  }
}
