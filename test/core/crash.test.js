import { readdirSync } from "node:fs";
import { setTimeout } from "node:timers/promises";
import { expect, test } from "vitest";
import { until } from "../support/api.js";
import { failureOf, ownServer } from "../support/fixture.js";
import { seededRandom } from "../support/random.js";

test("kill -9 during the first start never keeps the next one from working", async () => {
  for (const [files, delayMs] of [
    [1, 0],
    [2, 0],
    [3, 0],
    [4, 0],
    [5, 0],
    [5, 5],
    [5, 20],
  ]) {
    const server = ownServer();
    server.spawn();
    while (readdirSync(server.data).length < files && server.stdout === "") await setTimeout(1);
    await setTimeout(delayMs);
    const { api } = await server.restart();
    await api.set("//tmp/a", files);
    expect(await api.get("//tmp/a")).toBe(files);
    await server.dispose();
  }
});

test("after kill -9 at random moments every acknowledged write is there, and none is half done", async () => {
  const random = seededRandom(7);
  const server = await ownServer().start();
  const batch = (n) => Array.from({ length: 300 }, (_, i) => ({ n, i, padding: "x".repeat(200) }));
  const append = (path) => `<append=%true>${path}`;
  const writers = {
    nodes: {
      write: (api, n) => api.set(`//tmp/nodes/${n}`, n, { recursive: true }),
      read: async (api) => Object.values(await api.get("//tmp/nodes")),
    },
    table: {
      write: (api, n) => api.writeTable(append("//tmp/table"), batch(n)),
      async read(api) {
        const rows = await api.readTable("//tmp/table");
        const numbers = [...new Set(rows.map(({ n }) => n))];
        expect(JSON.stringify(rows)).toBe(JSON.stringify(numbers.flatMap(batch)));
        return numbers;
      },
    },
    file: {
      write: (api, n) => api.writeFile(append("//tmp/file"), `${n}\n`),
      read: async (api) =>
        (await api.raw("read_file", { path: "//tmp/file" })).toString().split("\n").slice(0, -1).map(Number),
    },
    transaction: {
      async write(api, n) {
        const tx = await api.begin();
        for (const side of ["left", "right"]) await tx.set(`//tmp/${side}/${n}`, n);
        await tx.commit();
      },
      async read(api) {
        expect(await api.get("//tmp/left")).toEqual(await api.get("//tmp/right"));
        return Object.values(await api.get("//tmp/left"));
      },
    },
  };
  for (const side of ["left", "right"]) await server.api.create("map_node", `//tmp/${side}`);
  const acknowledged = new Map(Object.values(writers).map((writer) => [writer, []]));
  let next = 0;

  for (let round = 0; round < 6; round++) {
    const { api } = server;
    const counts = [...acknowledged.values()].map((numbers) => numbers.length);
    const loops = [...acknowledged].map(async ([writer, numbers]) => {
      for (let left = 200; left > 0; left--) {
        const n = next++;
        await writer.write(api, n);
        numbers.push(n);
      }
    });
    const ended = Promise.allSettled(loops);
    await until(() => [...acknowledged.values()].every((numbers, i) => numbers.length > counts[i]));
    await setTimeout(random.below(150));
    await server.kill();
    for (const { reason } of await ended) expect(reason?.codes).toBeUndefined();
    await server.start();
    for (const [writer, numbers] of acknowledged) {
      expect(await writer.read(server.api)).toEqual(expect.arrayContaining(numbers));
    }
  }
});

test("open transactions, their locks and mutation ids outlive a crash", async () => {
  const server = await ownServer().start();
  const tx = await server.api.begin({ timeout: 600_000 });
  await tx.writeTable("//tmp/t", [{ a: 1 }]);
  const id = await server.api.create("map_node", "//tmp/once", { mutation_id: "1-2-3-4" });

  const { api } = await server.restart();
  expect(await api.exists("//tmp/t")).toBe(false);
  expect((await failureOf(api.create("table", "//tmp/t"))).codes).toContain(402);
  await api.call("commit_transaction", { transaction_id: tx.id });
  expect(await api.readTable("//tmp/t")).toEqual([{ a: 1 }]);
  expect(await api.create("map_node", "//tmp/once", { mutation_id: "1-2-3-4", retry: true })).toBe(id);
  expect(
    (await failureOf(api.create("map_node", "//tmp/twice", { mutation_id: "1-2-3-4" }))).message,
  ).toContain("retry");
});
