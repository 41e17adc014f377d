import { expect, test } from "vitest";
import { BUNDLES, manage, ownNode, settled, setUpZone } from "../../bundles/support.js";
import { until } from "../../support/api.js";
import { DynamicTable, KEY, numbered } from "../../support/dynamic.js";
import { newInstallation } from "./support/parts.js";
import { eventually, objectsIn, serverOn, untilLeads } from "./support/servers.js";

test("a node that shares only S3 with the servers keeps its bundle over a change of leader", async () => {
  const installation = newInstallation();
  const leader = await serverOn(installation);
  const standby = await serverOn(installation);
  const node = await ownNode({ url: `${leader.url},${standby.url}` }).start();
  await setUpZone(leader.api, [node]);
  await manage(leader.api, "default", { tablet_node_count: 1 });
  await settled(leader.api, "default");
  const table = await DynamicTable.mounted(leader);
  await table.insert(numbered(10));
  await table.flush();
  expect(await objectsIn(installation.chunks)).not.toEqual([]);
  await table.insert(numbered(10, 10));

  await leader.dispose();
  await untilLeads(standby);
  await settled(standby.api, "default");
  expect(await standby.api.get(`${BUNDLES}/default/@nodes`)).toEqual([node.address]);
  expect(await table.by(standby.api).read()).toEqual(numbered(20));
});

test("commits are whole, and kept once, when the leader is killed among flushes and compactions", async () => {
  const installation = newInstallation();
  const leader = await serverOn(installation);
  const standby = await serverOn(installation);
  const busy = { max_dynamic_store_pool_size: 1024, min_data_ttl: 0 };
  const counts = await DynamicTable.mounted(standby, {
    schema: [KEY, { name: "count", type: "int64", aggregate: "sum" }],
    pivot_keys: [[], [1]],
    ...busy,
  });
  const log = await DynamicTable.mounted(standby, { schema: [{ name: "n", type: "int64" }], ...busy });
  const acknowledged = [];
  let attemptCount = 0;
  let isOver = false;
  const commit = async () => {
    const n = attemptCount++;
    const tx = await standby.api.begin({ type: "tablet" });
    const additions = [0, 1].map((key) => ({ key, count: 1 }));
    await counts.by(tx).insert(additions, { aggregate: true, update: true, lock_type: "shared_write" });
    await log.by(tx).insert([{ n }]);
    const request = { transaction_id: tx.id, mutation_id: `1-2-3-${(n + 1).toString(16)}` };
    const send = (retry) =>
      standby.api.call("commit_transaction", { ...request, retry }).catch((error) => {
        if (error.code !== 105) throw error;
        return send(true);
      });
    await send(false);
    acknowledged.push(n);
  };
  const audit = async () => {
    const least = acknowledged.length;
    const [first, second] = (await counts.lookup([0, 1])).map(({ count }) => count);
    expect(first).toBe(second);
    expect(first ?? 0).toBeGreaterThanOrEqual(least);
  };
  const repeat = async (step) => {
    while (!isOver) {
      await step().catch((error) => {
        if (![105, 1701, 11000].includes(error.code)) throw error;
      });
    }
  };
  const upset = async () => {
    await until(() => acknowledged.length > 100);
    await leader.kill();
    await until(() => acknowledged.length > 200);
  };
  const workers = [commit, commit, commit, audit].map(repeat);
  await Promise.race([upset(), ...workers]).finally(() => {
    isOver = true;
  });
  await Promise.all(workers);

  const logged = (await eventually(() => log.read())).map(({ n }) => n);
  expect(logged.sort()).toEqual(acknowledged.sort());
  expect(await counts.read()).toEqual([0, 1].map((key) => ({ key, count: logged.length })));
  for (const table of [counts, log]) await table.unmount();
  const named = [...(await counts.get("chunk_ids")), ...(await log.get("chunk_ids"))].sort();
  await until(async () => String((await objectsIn(installation.chunks)).sort()) === String(named));
  expect(standby.stderr).not.toContain("Background work failed");
});
