import { expect, test } from "vitest";
import { BUNDLES, manage, ownNode, settled, setUpZone } from "../../bundles/support.js";
import { DynamicTable, numbered } from "../../support/dynamic.js";
import { newInstallation } from "./support/parts.js";
import { objectsIn, serverOn, untilLeads } from "./support/servers.js";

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
