import { randomBytes } from "node:crypto";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, onTestFinished, test } from "vitest";
import { LmdbStore } from "../../../dist/metastore/lmdb-store.js";
import { META_KEY_BYTES_MAX } from "../../../dist/metastore/metastore.js";
import { PostgresAddress } from "../../../dist/metastore/postgres/address.js";
import { PostgresStore } from "../../../dist/metastore/postgres/postgres-store.js";
import { ownFolder } from "../../storage/support/servers.js";
import { until } from "../../support/api.js";
import { failureOf } from "../../support/fixture.js";
import { queryOnce } from "../../support/postgres.js";
import { cuttableLink } from "./support/links.js";
import { newInstallation } from "./support/parts.js";

async function openPostgres(url, silenceMs = 10_000) {
  const store = await PostgresStore.open(new PostgresAddress(url), silenceMs);
  onTestFinished(() => store.close());
  return store;
}

const termOf = (store) => until(() => store.campaign({}));
const batchOf = (values) => new Map(Object.entries(values).map(([key, text]) => [key, Buffer.from(text)]));

async function recordsOf(store, prefix = "", encoding = "latin1") {
  const found = [];
  await store.scan(prefix, (key, value) => found.push([key, Buffer.from(value).toString(encoding)]));
  return found;
}

/** Each makes an empty place, and returns how to open it. */
const IMPLEMENTATIONS = {
  LMDB() {
    const file = join(ownFolder(), "metadata.mdb");
    return async () => new LmdbStore(file);
  },
  PostgreSQL() {
    const { metastore } = newInstallation();
    return async () => termOf(await openPostgres(metastore));
  },
};

describe.each(Object.entries(IMPLEMENTATIONS))("the MetaStore contract on %s", (_, newPlace) => {
  test("batches act as on a sorted map, and a scan takes its prefix literally", async () => {
    const store = await newPlace()();
    const model = new Map();
    const text = (minLength) =>
      fc.string({ unit: fc.constantFrom(..."aB/%_\\'\"{, ~"), minLength, maxLength: 3 });
    const batch = fc.array(fc.tuple(text(1), fc.option(fc.uint8Array(), { nil: undefined, freq: 3 })));
    const property = fc.asyncProperty(batch, text(0), async (changes, prefix) => {
      await store.commit(new Map(changes));
      for (const [key, value] of changes) model.set(key, value && Buffer.from(value).toString("hex"));
      const expected = [...model].filter(([key, value]) => value !== undefined && key.startsWith(prefix));
      expect(await recordsOf(store, prefix, "hex")).toEqual(expected.sort(([a], [b]) => (a < b ? -1 : 1)));
    });
    await fc.assert(property, { endOnFailure: true });
    await store.close();
  });

  test("long keys, large values and many records outlive a close", async () => {
    const open = newPlace();
    const batch = new Map(
      Array.from({ length: 5000 }, (_, i) => [`many/${10_000 + i}`, Buffer.from(`${i}`)]),
    );
    for (const name of "abc") batch.set(`wide/${name}`, randomBytes(9 << 20));
    batch.set("x".repeat(META_KEY_BYTES_MAX), Buffer.alloc(0));
    const first = await open();
    await first.commit(batch);
    await first.close();
    const second = await open();
    const keys = [];
    await second.scan("", (key, value) => batch.get(key).equals(value) && keys.push(key));
    expect(keys).toEqual([...batch.keys()]);
    await second.close();
  });

  test("commits that overlap apply in the order of their calls", async () => {
    const store = await newPlace()();
    const commits = [];
    for (let i = 0; i < 200; i++) {
      commits.push(
        store.commit(new Map([...batchOf({ last: `${i}`, [`own/${i}`]: "" }), [`own/${i - 1}`, undefined]])),
      );
      if (i % 10 === 0) await new Promise(setImmediate);
    }
    await Promise.all(commits);
    expect(await recordsOf(store)).toEqual([
      ["last", "199"],
      ["own/199", ""],
    ]);
    await store.close();
  });
});

describe("PostgreSQL", () => {
  test("has one leader for each schema", async () => {
    const { metastore } = newInstallation();
    const stores = await Promise.all([1, 2, 3].map(() => openPostgres(metastore)));
    const terms = await Promise.all(stores.map((store) => store.campaign({})));
    expect(terms.filter(Boolean)).toHaveLength(1);
    expect(new Set(stores.map(({ id }) => id)).size).toBe(1);
    expect(await (await openPostgres(newInstallation().metastore)).campaign({})).toBeDefined();
  });

  test("sends only the heads of values, if no more is wanted", async () => {
    const term = await termOf(await openPostgres(newInstallation().metastore));
    await term.commit(batchOf({ a: "", b: "12", c: "1234".repeat(10_000) }));
    const heads = [];
    await term.scan("", (_, head) => heads.push(String(head)), 3);
    expect(heads).toEqual(["", "12", "123"]);
  });

  test("a batch that fails in part writes nothing, and the term goes on", async () => {
    const { metastore, name } = newInstallation();
    const term = await termOf(await openPostgres(metastore));
    await queryOnce(metastore, `alter table ${name}.records add check (key <> 'bad')`);
    expect((await failureOf(term.commit(batchOf({ a: "1", bad: "2" })))).message).toMatch(
      /^PostgreSQL .* refused/,
    );
    await term.commit(batchOf({ b: "3" }));
    expect(await recordsOf(term)).toEqual([["b", "3"]]);
  });

  test("the epoch alone stops a leader that still has its connections", async () => {
    const { metastore, name } = newInstallation();
    const term = await termOf(await openPostgres(metastore));
    await term.commit(batchOf({ kept: "1" }));
    // Its heartbeat must not be what stops it.
    clearInterval(term.timer);
    await queryOnce(metastore, `update ${name}.installation set epoch = epoch + 1`);
    const error = await failureOf(term.commit(new Map([...batchOf({ late: "2" }), ["kept", undefined]])));
    expect(error.message).toBe("Another server has become the leader");
    expect(await term.isCurrent()).toBe(false);
    expect(await queryOnce(metastore, `select key from ${name}.records`)).toEqual([{ key: "kept" }]);
  });

  test("a cut-off leader's lease is over before its successor commits, and its late commit is void", async () => {
    const { metastore, name } = newInstallation();
    const link = await cuttableLink(metastore);
    const old = await termOf(await openPostgres(link.url));
    await old.commit(batchOf({ key: "old" }));
    expect(await old.isCurrent()).toBe(true);
    link.cut();
    const late = failureOf(old.commit(batchOf({ key: "late" })));
    // The lock goes at once, as when a firewall resets the server's side.
    const locks = `pg_locks where locktype = 'advisory' and mode = 'ExclusiveLock' and objid = '${name}.installation'::regclass`;
    await queryOnce(metastore, `select pg_terminate_backend(pid) from ${locks}`);
    const next = await termOf(await openPostgres(metastore));
    await next.commit(batchOf({ key: "new" }));
    const verdict = old.isCurrent();
    link.mend();
    expect(await verdict).toBe(false);
    expect((await late).code).toBe(105);
    expect(await recordsOf(next)).toEqual([["key", "new"]]);
  });

  test("a leader that steps down within its predecessor's lease leaves the wait to the next", async () => {
    const { metastore } = newInstallation();
    const store = await openPostgres(metastore);
    (await termOf(store)).lock.close();
    await (await termOf(store)).close();
    expect((await store.standing()).leader).not.toBeNull();
    const term = await termOf(store);
    await term.commit(batchOf({ key: "new" }));
    await term.close();
    expect((await store.standing()).leader).toBeNull();
  });

  test("a newer schema is refused", async () => {
    const { metastore, name } = newInstallation();
    await openPostgres(metastore);
    await queryOnce(metastore, `update ${name}.installation set version = version + 1`);
    expect((await failureOf(openPostgres(metastore))).message).toMatch(/^PostgreSQL .* has format version 2/);
  });
});
