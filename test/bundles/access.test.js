import { expect, test } from "vitest";
import { useAuthServer } from "../support/auth.js";
import { failureOf } from "../support/fixture.js";
import { BUNDLES, createObject, manage, ownNode, served, setUpZone } from "./support.js";

const server = useAuthServer();

test("a node needs the token of a superuser", async () => {
  const { token } = await server.addUser("plain");
  const nodeWith = (YT_TOKEN) => ownNode(server, { env: { YT_TOKEN } });
  const [node, ...errors] = await Promise.all([
    nodeWith(server.token).start(),
    ...[token, "wrong"].map((each) => failureOf(nodeWith(each).start())),
  ]);
  for (const { message } of errors) expect(message).toMatch(/wants the token of a superuser in YT_TOKEN/);
  expect(await server.api.list("//sys/tablet_nodes")).toEqual([node.address]);
  expect((await served(server.api, await createObject(server.api, "tablet_cell", {}))).address).toBe(
    node.address,
  );
  expect(server.stderr + node.stderr + errors.join()).not.toMatch(new RegExp(`${token}|${server.token}`));
});

test("manage is for a bundle's config, and write for its resource limits", async () => {
  const { api } = server;
  const path = `${BUNDLES}/shop`;
  const [manager, writer] = await Promise.all(["manager", "writer"].map((name) => server.addUser(name)));
  const allow = (user, permission) => ({ action: "allow", subjects: [user], permissions: [permission] });
  const acl = [allow("manager", "manage"), allow("writer", "write")];
  await createObject(api, "tablet_cell_bundle", { name: "shop", acl });
  await setUpZone(api);
  await manage(api, "shop", { tablet_node_count: 0 });
  const bundle_config = { cpu_limits: { query_thread_pool_size: 3 } };
  const deeds = [
    (user) => user.call("get_bundle_config", { bundle_name: "shop" }),
    (user) => user.call("set_bundle_config", { bundle_name: "shop", bundle_config }, "{}"),
    (user) => user.set(`${path}/@bundle_controller_target_config/tablet_node_count`, 0),
    (user) => user.set(`${path}/@resource_limits/cpu`, 9),
    (user) => createObject(user, "tablet_cell_bundle", { name: "own" }),
    (user) => createObject(user, "tablet_cell", {}),
    (user) => user.set("//sys/@disable_bundle_controller", true),
  ];
  const codesOf = (user) =>
    Promise.all(
      deeds.map((deed) =>
        deed(user).then(
          () => 0,
          ({ code }) => code,
        ),
      ),
    );
  expect(await codesOf(manager)).toEqual([0, 0, 0, 901, 901, 901, 901]);
  expect(await codesOf(writer)).toEqual([0, 901, 901, 0, 901, 901, 901]);
});

test("an ordinary user can neither make nodes of the fleet's types nor steer the controller", async () => {
  const user = await server.addUser("ordinary");
  const top = "//sys/bundle_controller";
  const lock = `${top}/coordinator/lock`;
  const [{ transaction_id }] = await server.api.get(`${lock}/@locks`);
  const tx = await user.begin();
  const kinds = ["cluster_node", "tablet_cell_bundle", "tablet_cell"];
  const types = [...kinds, ...[...kinds, "tablet_node"].map((kind) => `${kind}_map`)];
  const sources = [`${BUNDLES}/sys`, "//sys/tablet_nodes", "//sys/tablet_cells"];
  for (const attempt of [
    ...types.flatMap((type) => [user, tx].map((api) => () => api.create(type, "//tmp/made"))),
    ...sources.map((source_path) => () => user.call("copy", { source_path, destination_path: "//tmp/made" })),
    () => tx.call("lock", { path: lock, waitable: true }),
    () => user.call("abort_transaction", { transaction_id }),
    () => user.set(`${top}/controller/zones/zone_default/@tablet_node_sizes`, {}),
    () => user.set(`${top}/controller/bundles_state/shop/@node_allocations`, {}),
    () => user.set(`${BUNDLES}/default/@enable_bundle_controller`, true),
    () => createObject(user, "account", { name: "mine", parent_name: "bundle_system_quotas" }),
  ])
    await expect(attempt(), `${attempt}`).rejects.toThrow(/Access denied|Cannot put/);
});
