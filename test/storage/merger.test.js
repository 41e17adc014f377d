import { readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { planRuns } from "../../dist/merger/merge-plan.js";
import { until } from "../support/api.js";
import { ownServer, useServer } from "../support/fixture.js";
import { seededRandom } from "../support/random.js";
import { appending, flipBit, rowsOf } from "./support/data.js";
import { createAccount, merged, metric, piecesIn } from "./support/servers.js";

const MiB = 2 ** 20;
const METRIC = "yt_chunk_server_chunk_merger";

const server = useServer();
const fileOf = (id) => join(server.data, "chunks", id);

async function appendEach(path, batches, api = server.api) {
  for (const rows of batches) await api.writeTable(appending(path), rows);
  return batches.flat();
}

async function merge(path, mode = "auto") {
  await server.api.set(`${path}/@chunk_merger_mode`, mode);
  await merged(server.api, path);
  return server.api.get(`${path}/@chunk_count`);
}

const singles = (count, first = 0) => rowsOf(count, first).map((row) => [row]);

describe("the plan", () => {
  test("has disjoint runs that fit into a chunk", () => {
    const size = fc.oneof(fc.integer({ min: 1, max: 1000 }), fc.integer({ min: 1, max: 300 * MiB }));
    fc.assert(
      fc.property(fc.array(size, { maxLength: 60 }), (sizes) => {
        let previousEnd = 0;
        for (const { start, end } of planRuns(sizes)) {
          expect(start >= previousEnd && end - start >= 2 && end <= sizes.length).toBe(true);
          expect(sizes.slice(start, end).reduce((a, b) => a + b)).toBeLessThanOrEqual(256 * MiB);
          previousEnd = end;
        }
      }),
    );
  });

  test("rewrites a byte only a few times, even if it is asked after every append", () => {
    const sizes = [];
    let rewritten = 0;
    for (let i = 0; i < 10_000; i++) {
      sizes.push(MiB / 4);
      for (const { start, end } of planRuns(sizes).reverse()) {
        const total = sizes.slice(start, end).reduce((a, b) => a + b);
        sizes.splice(start, end - start, total);
        rewritten += total;
      }
    }
    expect(rewritten / (2500 * MiB)).toBeLessThan(12);
    expect(sizes.length).toBeLessThan(30);
  });
});

test("a shallow merge keeps the stored blocks, and leaves apart what differs", async () => {
  const { api } = server;
  const rows = await appendEach("//tmp/shallow", [rowsOf(100), rowsOf(100, 100)]);
  await api.set("//tmp/shallow/@compression_codec", "zlib_1");
  rows.push(
    ...(await appendEach("//tmp/shallow", [rowsOf(50), rowsOf(50), [{ text: "other order", id: 1 }]])),
  );
  const blocksOf = async (id) =>
    readFileSync(fileOf(id)).subarray(0, await api.get(`#${id}/@compressed_data_size`));
  const allBlocks = async () =>
    Buffer.concat(await Promise.all((await api.get("//tmp/shallow/@chunk_ids")).map(blocksOf)));
  const before = await allBlocks();
  expect(await merge("//tmp/shallow", "shallow")).toBe(3);
  expect((await allBlocks()).equals(before)).toBe(true);
  expect(await api.readTable("//tmp/shallow")).toEqual(rows);

  expect(await merge("//tmp/shallow", "auto")).toBe(1);
  expect(Object.keys(await api.get("//tmp/shallow/@compression_statistics"))).toEqual(["zlib_1"]);
  expect(await api.readTable("//tmp/shallow")).toEqual(rows);
});

test.each([
  ["auto", 4000, true],
  ["deep", 4000, false],
  ["auto", 5, false],
])("%s on appends of %i rows keeps the blocks: %s", async (mode, count, isKept) => {
  const path = `//tmp/${mode}${count}`;
  const rows = await appendEach(path, [rowsOf(count), rowsOf(5), rowsOf(count)]);
  const before = await server.api.get(`${path}/@compressed_data_size`);
  expect(await merge(path, mode)).toBe(1);
  expect((await server.api.get(`${path}/@compressed_data_size`)) === before).toBe(isKept);
  expect(await server.api.readTable(path)).toEqual(rows);
});

test.each(["shallow", "deep"])(
  "after a %s merge a sorted table is searched by key, and keeps its order",
  async (mode) => {
    const { api } = server;
    const path = `//tmp/sorted_${mode}`;
    const schema = [
      { name: "id", type: "int64", sort_order: "ascending" },
      { name: "text", type: "string" },
    ];
    await api.create("table", path, { attributes: { schema } });
    const rows = await appendEach(
      path,
      [0, 1, 2, 3].map((i) => rowsOf(4000, i * 4000)),
    );
    expect(await merge(path, mode)).toBe(1);
    for (const key of [0, 3999, 4000, 11_998, 15_999]) {
      expect(await api.readTable(`${path}[${key}:${key + 3}]`)).toEqual(rows.slice(key, key + 3));
    }
    await expect(api.writeTable(appending(path), rowsOf(1, 15_998))).rejects.toMatchObject({
      codes: expect.arrayContaining([301]),
    });
  },
);

test.each([
  ["shallow", 2],
  ["auto", 1],
])("a %s merge keeps the nulls of a key column that was added in between", async (mode, chunkCount) => {
  const { api } = server;
  const path = `//tmp/altered_${mode}`;
  const [id, part] = ["id", "part"].map((name) => ({ name, type: "int64", sort_order: "ascending" }));
  await api.create("table", path, { attributes: { schema: [id] } });
  await appendEach(path, [[{ id: 1 }], [{ id: 2 }]]);
  await api.call("alter_table", { path, schema: [id, part] });
  await appendEach(path, [[{ id: 2, part: 5 }], [{ id: 3, part: 0 }]]);
  const before = await api.readTable(path);
  expect(before[0]).toEqual({ id: 1, part: null });
  expect(await merge(path, mode)).toBe(chunkCount);
  expect(await api.readTable(path)).toEqual(before);
  expect(await api.readTable(`${path}[(2,0):]`)).toEqual(before.slice(2));
});

test("a merge takes no lock, and changes nothing for snapshots, copies, open writers or revisions", async () => {
  const { api } = server;
  const path = "//tmp/quiet";
  const rows = await appendEach(path, singles(5));
  await api.call("copy", { source_path: path, destination_path: "//tmp/quiet_copy" });
  const [reader, appender] = [await api.begin(), await api.begin()];
  await reader.call("lock", { path, mode: "snapshot" });
  const ids = await api.get(`${path}/@chunk_ids`);
  await appender.writeTable(appending(path), rowsOf(1, 5));
  await api.set(`${path}/@chunk_merger_mode`, "auto");
  const facts = () =>
    api.get(`${path}/@`, {
      attributes: ["revision", "content_revision", "modification_time", "row_count", "data_weight"],
    });
  const before = await facts();
  await merged(api, path);
  expect([await api.get(`${path}/@chunk_count`), await facts()]).toEqual([1, before]);
  expect(await reader.get(`${path}/@chunk_ids`)).toEqual(ids);
  expect(await api.get("//tmp/quiet_copy/@chunk_ids")).toEqual(ids);
  expect(await reader.readTable(path)).toEqual(rows);
  await appender.commit();
  await reader.abort();
  const owner = await api.begin();
  await owner.call("lock", { path, mode: "exclusive" });
  await merged(api, path);
  expect([await api.get(`${path}/@chunk_count`), await api.readTable(path)]).toEqual([1, rowsOf(6)]);
  await api.remove("//tmp/quiet_copy");
  await until(() => ids.every((id) => piecesIn([join(server.data, "chunks")], id).length === 0));
});

test("new tables inherit the mode, and old ones do not", async () => {
  const { api } = server;
  await appendEach("//tmp/dir/old", singles(2));
  await api.set("//tmp/dir/@chunk_merger_mode", "auto");
  await appendEach("//tmp/dir/sub/new", singles(3));
  await merged(api, "//tmp/dir/sub/new");
  expect([
    await api.get("//tmp/dir/old/@chunk_count"),
    await api.get("//tmp/dir/sub/new/@chunk_count"),
  ]).toEqual([2, 1]);
  await expect(api.set("//tmp/dir/@chunk_merger_mode", "always")).rejects.toThrow("shallow");
});

test("only the tail is merged again, until the table is overwritten", async () => {
  const { api } = server;
  const path = "//tmp/tail";
  const unlike = Array.from({ length: 25 }, (_, i) => [{ [`column${i}`]: i }]);
  await appendEach(path, unlike);
  expect(await merge(path, "shallow")).toBe(25);
  expect(await api.get(`${path}/@chunk_merger_traversal_info`)).toEqual({ chunk_count: 5 });
  // A look at the first chunk would now fail the merge.
  const [first] = await api.get(`${path}/@chunk_ids`);
  flipBit(fileOf(first), 0);
  await appendEach(path, [unlike[24], unlike[24]]);
  await merged(api, path);
  expect(await api.get(`${path}/@chunk_count`)).toBe(25);
  expect(await api.readTable(`${path}[#1:]`)).toEqual([...unlike.slice(1), unlike[24], unlike[24]].flat());
  await api.writeTable(path, rowsOf(1));
  expect(await api.get(`${path}/@chunk_merger_traversal_info/chunk_count`)).toBe(0);
});

test("a large chunk is not written anew for a small append", async () => {
  const { api } = server;
  await appendEach("//tmp/large", [rowsOf(40_000), ...singles(3)]);
  const [large] = await api.get("//tmp/large/@chunk_ids");
  expect(await merge("//tmp/large")).toBe(2);
  expect(await api.get("//tmp/large/@chunk_ids/0")).toBe(large);
});

test.each([
  ["allow_using_chunk_merger", false, true],
  ["chunk_merger_node_traversal_concurrency", 0, 1],
  ["merge_job_rate_limit", 0, 1],
])("%s holds an account's merges back", async (name, off, on) => {
  const { api } = server;
  await createAccount(api, name, { [name]: off });
  const [held, free] = [`//tmp/${name}`, `//tmp/${name}_free`];
  await api.create("table", held, { attributes: { account: name, chunk_merger_mode: "auto" } });
  await appendEach(held, singles(2));
  await appendEach(free, singles(2));
  expect(await merge(free)).toBe(1);
  expect(await api.get(`${held}/@chunk_count`)).toBe(2);
  expect(await metric(api, `${METRIC}_account_queue_size{account="${name}"}`)).toBe(0);
  await api.set(`//sys/accounts/${name}/@${name}`, on);
  await merged(api, held);
  expect(await api.get(`${held}/@chunk_count`)).toBe(1);
});

test("jobs keep to the account's rate, while tables wait in its queue", async () => {
  const { api } = server;
  await createAccount(api, "slow", { merge_job_rate_limit: 0, chunk_merger_node_traversal_concurrency: 1 });
  await api.create("map_node", "//tmp/slow", { attributes: { account: "slow", chunk_merger_mode: "deep" } });
  const paths = [0, 1, 2].map((i) => `//tmp/slow/${i}`);
  for (const path of paths) await appendEach(path, singles(2));
  const start = performance.now();
  await api.set("//sys/accounts/slow/@merge_job_rate_limit", 1);
  const seen = new Set();
  await until(async () => {
    const statuses = (await api.list("//tmp/slow", { attributes: ["chunk_merger_status"] })).map(
      (each) => each.$attributes.chunk_merger_status,
    );
    expect(statuses.filter((status) => status === "in_merge_pipeline").length).toBeLessThanOrEqual(1);
    for (const status of statuses) seen.add(status);
    return statuses.every((status) => status === "not_in_merge_pipeline");
  });
  expect(performance.now() - start).toBeGreaterThan(2000);
  expect([...seen].sort()).toEqual(["awaiting_merge", "in_merge_pipeline", "not_in_merge_pipeline"]);
});

test("rows and order never change under appends, overwrites, readers and removal", async () => {
  const own = await ownServer().start();
  const { api } = own;
  const hasRunEnough = async () => (await metric(api, `${METRIC}_chunk_replacements_succeeded`)) >= 15;
  let isOver = false;
  const modes = ["shallow", "deep", "auto"];
  const contents = await Promise.all([
    ...modes.map(async (mode, seed) => {
      const { below } = seededRandom(seed);
      const path = `//tmp/${mode}/t`;
      await api.create("map_node", `//tmp/${mode}`, { attributes: { chunk_merger_mode: mode } });
      let rows = await appendEach(path, singles(1), api);
      const pinned = [];
      for (let next = 1; !isOver; next += 40) {
        const batch = rowsOf(1 + below(40), next).map((row) =>
          below(9) === 0 ? { extra: seed, ...row } : row,
        );
        const choice = below(60);
        if (choice === 0) await api.remove(path);
        if (choice <= 1) {
          await api.writeTable(path, batch);
          rows = batch;
        } else if (choice <= 4) {
          const tx = await api.begin({ timeout: 600_000 });
          const { node_id } = await tx.call("lock", { path, mode: "snapshot" });
          pinned.push({ tx, node_id, rows });
        } else if (choice <= 10) {
          const [read] = await Promise.all([
            api.readTable(`${path}[:#${rows.length}]`),
            api.writeTable(appending(path), batch),
          ]);
          expect(read).toEqual(rows);
          rows = [...rows, ...batch];
        } else rows = [...rows, ...(await appendEach(path, [batch], api))];
      }
      for (const each of pinned) {
        expect(await each.tx.readTable(`#${each.node_id}`)).toEqual(each.rows);
        await each.tx.abort();
      }
      return rows;
    }),
    until(hasRunEnough, 90_000).finally(() => {
      isOver = true;
    }),
  ]);
  await own.restart();
  const ids = [];
  for (const [i, mode] of modes.entries()) {
    await merged(own.api, `//tmp/${mode}/t`);
    expect(await own.api.readTable(`//tmp/${mode}/t`)).toEqual(contents[i]);
    ids.push(...(await own.api.get(`//tmp/${mode}/t/@chunk_ids`)));
  }
  await until(() => piecesIn([join(own.data, "chunks")]).length === ids.length);
});
