import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { request } from "node:https";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { expect, test } from "vitest";
import { range } from "../../ops/support.js";
import { ownFolder, tsaurus } from "../../storage/support/servers.js";
import { until } from "../../support/api.js";
import { ADMIN_PASSWORD, basic } from "../../support/auth.js";
import { freePort } from "../../support/daemon.js";
import { failureOf, ownServer } from "../../support/fixture.js";
import { queryOnce } from "../../support/postgres.js";
import { cuttableLink, watchedS3 } from "./support/links.js";
import { newInstallation } from "./support/parts.js";
import {
  bucketAt,
  eventually,
  objectsIn,
  refusalOf,
  roleOf,
  serverOn,
  untilLeads,
} from "./support/servers.js";

const ROW_COUNT = 20_000;
const rowOf = (key) => ({ key, value: `row ${key}` });
const QUICK = ["--failover-timeout", "3s"];

/** Starts a sort of 16 jobs that write, and calls `strike` when about half of them have. */
async function strikeInMidSort(api, link, strike) {
  await api.writeTable(
    "//tmp/in",
    range(ROW_COUNT).map((i) => rowOf((i * 7919) % ROW_COUNT)),
  );
  let writeCount = 0;
  const struck = new Promise((resolve) => {
    link.spoil = ({ method, url }) => {
      if (method === "PUT" && url.includes("/chunks/") && ++writeCount === 10) resolve(strike());
    };
  });
  const id = await api.startOperation("sort", {
    input_table_paths: ["//tmp/in"],
    output_table_path: "//tmp/out",
    sort_by: ["key"],
    partition_count: 8,
    partition_job_count: 8,
  });
  await struck;
  return id;
}

async function expectSorted(api) {
  expect(await api.readTable("//tmp/out")).toEqual(range(ROW_COUNT).map(rowOf));
}

test("when the leader is killed in mid-sort, a standby goes on with it and with transactions and mutation ids", async () => {
  const { flags } = newInstallation();
  const link = await watchedS3();
  const leader = await ownServer({ args: flags, env: { AWS_ENDPOINT_URL: link.endpoint } }).start();
  const standby = await ownServer({ args: flags }).start();
  expect([await roleOf(leader), await roleOf(standby)]).toEqual(["leader", "standby"]);
  const { api } = standby;
  const tx = await api.begin({ timeout: 120_000 });
  await tx.set("//tmp/pending", 1);
  const mutation_id = "1-2-3-4";
  const node = await api.create("map_node", "//tmp/once", { mutation_id });

  const id = await strikeInMidSort(api, link, () => leader.kill());
  await untilLeads(standby);
  await api.wait(id, 100_000);
  await expectSorted(api);
  expect(await api.create("map_node", "//tmp/once", { mutation_id, retry: true })).toBe(node);
  expect(await api.exists("//tmp/pending")).toBe(false);
  await tx.commit();
  expect(await api.get("//tmp/pending")).toBe(1);
});

test("a leader that is paused in mid-sort and resumed commits nothing, shows nothing stale and collects nothing", async () => {
  const { metastore, chunks, name } = newInstallation();
  const link = await watchedS3();
  const named = { metastore: `${metastore}&application_name=old`, chunks };
  const old = await serverOn(named, [...QUICK, "--scrub-period", "200ms"], {
    AWS_ENDPOINT_URL: link.endpoint,
  });
  const next = await serverOn({ metastore, chunks });
  await queryOnce(
    metastore,
    `set search_path = ${name};
     create table audit (writer text, epoch bigint);
     create function note() returns trigger language plpgsql as $$ begin
       insert into audit select current_setting('application_name'), epoch from installation; return null;
     end $$;
     create trigger note after insert or update or delete on records for each row execute function note()`,
  );
  await old.api.set("//tmp/value", "old");
  // Its clock would abort this one, and free the file's chunk.
  const tx = await next.api.begin({ timeout: 15_000 });
  await tx.writeFile("//tmp/file", "kept");

  const id = await strikeInMidSort(next.api, link, () => old.process.kill("SIGSTOP"));
  await untilLeads(next);
  await tx.commit();
  await next.api.set("//tmp/value", "new");
  await next.api.wait(id);
  const waiting = [old.api.get("//tmp/value"), old.api.set("//tmp/late", 1)];
  old.process.kill("SIGCONT");
  expect((await Promise.all(waiting))[0]).toBe("new");
  expect(await next.api.get("//tmp/late")).toBe(1);
  expect(await roleOf(old)).toBe("standby");
  await expectSorted(old.api);
  expect(
    await queryOnce(metastore, `select distinct writer, epoch from ${name}.audit order by epoch`),
  ).toEqual([
    { writer: "old", epoch: "1" },
    { writer: "tsaurus", epoch: "2" },
  ]);

  await next.kill("SIGTERM");
  await untilLeads(old);
  expect(await tsaurus("check", "--proxy", old.url)).toMatchObject({ code: 0 });
  expect(String(await old.api.raw("read_file", { path: "//tmp/file" }))).toBe("kept");
  expect(old.stderr + next.stderr).not.toContain(new URL(metastore).password);
});

test("a leader that is cut off from PostgreSQL says so, is replaced, and comes back as a standby", async () => {
  const { metastore, chunks } = newInstallation();
  const link = await cuttableLink(metastore);
  const old = await serverOn({ metastore: link.url, chunks }, QUICK);
  const next = await serverOn({ metastore, chunks });
  await old.api.set("//tmp/value", "old");
  link.cut();
  const unacknowledged = failureOf(old.api.set("//tmp/value", "lost"));
  await untilLeads(next);
  await next.api.set("//tmp/value", "new");
  for (const error of [await unacknowledged, await failureOf(old.api.get("//tmp/value"))])
    expect(error).toMatchObject({
      code: 105,
      message: expect.stringMatching(/PostgreSQL \(127.* is unavailable/),
    });
  link.mend();
  expect(await eventually(() => old.api.get("//tmp/value"))).toBe("new");
});

test("a standby relays streams, errors and trailers, to the advertised address", async () => {
  const installation = newInstallation();
  const port = await freePort();
  const link = await cuttableLink(`http://127.0.0.1:${port}`);
  const advertised = new URL(link.url).host;
  await serverOn(installation, ["--port", `${port}`, "--advertise", advertised, "--chunk-cache", "0"]);
  const standby = await serverOn(installation);
  const { api } = standby;
  await until(() => standby.stderr.includes(`"leader":"http://${advertised}"`));
  const pieces = range(3).map(() => randomBytes(1 << 20));
  await api.writeFile("//tmp/f", pieces);
  expect((await api.raw("read_file", { path: "//tmp/f" })).equals(Buffer.concat(pieces))).toBe(true);
  expect(JSON.parse((await api.http("/hosts")).text)).toEqual([new URL(standby.url).host]);
  expect((await api.http("/ping", { headers: { Host: "example.com" } })).status).toBe(403);
  expect((await failureOf(api.raw("write_file", { path: "//tmp/absent" }, pieces))).code).toBe(500);

  const [first] = await objectsIn(installation.chunks);
  await api.raw("write_file", { path: "<append=%true>//tmp/f" }, "more");
  await bucketAt(installation.chunks).remove(
    `chunks/${(await objectsIn(installation.chunks)).find((id) => id !== first)}`,
  );
  const reply = await api.http(...api.requestFor("read_file", { path: "//tmp/f" }));
  expect([reply.status, reply.trailers["x-yt-error"]]).toEqual([200, expect.stringContaining("missing")]);
});

test("with --auth and TLS, a session made through a standby outlives the leader", async () => {
  const { metastore } = newInstallation();
  const start = async () => {
    const [cert, key] = ["cert.pem", "key.pem"].map((name) => join(ownFolder(), name));
    const making = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=yt.test".split(
      " ",
    );
    execFileSync("openssl", [...making, "-out", cert, "-keyout", key], { stdio: "ignore" });
    const args = [
      "--metastore",
      metastore,
      "--auth",
      "--unsandboxed-jobs",
      "--tls-cert",
      cert,
      "--tls-key",
      key,
    ];
    const server = await ownServer({ args, env: { TSAURUS_ADMIN_PASSWORD: ADMIN_PASSWORD } }).start();
    const ask = async (path, options) => {
      const trust = { ca: readFileSync(cert), servername: "yt.test" };
      const [reply] = await once(request(server.url + path, { ...trust, ...options }).end(), "response");
      return { status: reply.statusCode, headers: reply.headers, text: await text(reply) };
    };
    return Object.assign(server, { ask });
  };
  const leader = await start();
  const standby = await start();
  expect((await standby.ask("/api/v4/get?path=//tmp")).status).toBe(401);
  const signedIn = await standby.ask("/login", {
    method: "POST",
    headers: { Authorization: basic("admin", ADMIN_PASSWORD) },
  });
  const headers = { Cookie: signedIn.headers["set-cookie"][0].split(";")[0] };
  expect(await refusalOf({ args: ["--metastore", metastore] })).toContain("differ in --auth");
  await leader.kill();
  await until(async () => (await standby.ask("/role")).text === "leader\n");
  expect(JSON.parse((await standby.ask("/auth/whoami", { headers })).text).login).toBe("admin");
});

test("a server refuses a wrong password without showing it, and folders that are another installation's", async () => {
  const { metastore } = newInstallation();
  const wrong = await refusalOf({ args: ["--metastore", metastore.replace(/:\w+@/, ":hush@")] });
  expect(wrong).toMatch(/PostgreSQL \(127.* refused: password authentication failed/);
  expect(wrong).not.toContain("hush");

  const [embedded, shared] = await Promise.all(
    [[], ["--metastore", metastore]].map((args) => ownServer({ args }).start()),
  );
  for (const server of [embedded, shared])
    await server.api.writeFile("//tmp/f", "kept").then(() => server.kill());
  expect(await refusalOf({ data: embedded.data, args: shared.args })).toContain(
    "holds an embedded installation",
  );
  for (const args of [[], ["--metastore", newInstallation().metastore]])
    expect(await refusalOf({ data: shared.data, args })).toContain("belongs to another");
  expect(String(await (await shared.start()).api.raw("read_file", { path: "//tmp/f" }))).toBe("kept");
});
