import { execFile } from "node:child_process";
import { onTestFinished } from "vitest";
import { until } from "../support/api.js";
import { BIN } from "../support/server.js";
import { TestNode } from "../support/tablet-node.js";

export const BUNDLES = "//sys/tablet_cell_bundles";
export const MEMORY = 2 ** 30;
/** Long enough that a busy machine does not lose a node by accident. */
export const QUICK = ["--tablet-node-timeout", "1500ms"];

/** A node, not yet started, that is disposed of when the current test ends. */
export function ownNode(server, options) {
  const node = new TestNode(server, options);
  onTestFinished(() => node.dispose());
  return node;
}

export function bundleCommand({ url }, args, input = "") {
  return new Promise((resolve) => {
    const argv = [BIN, "--proxy", url, "bundle", ...args.split(" ")];
    const child = execFile(process.execPath, argv, (error, stdout, stderr) =>
      resolve({ code: error?.code ?? 0, stdout, stderr }),
    );
    child.stdin.end(input);
  });
}

export async function createObject(api, type, attributes) {
  return (await api.call("create", { type, attributes })).object_id;
}

/** Resolves with the cell's address and epoch once it is served, at a place that `accepts`. */
export function served(api, cell, accepts = () => true) {
  return until(async () => {
    const attributes = ["health", "peers", "config_version"];
    const { health, peers, config_version: epoch } = await api.get(`#${cell}/@`, { attributes });
    const place = { address: peers[0].address, epoch };
    return health === "good" && accepts(place) && place;
  });
}

/** Resolves with the reasons, as one text, once the bundle's State is `state`. */
export async function reaches(api, bundle, state) {
  const status = await until(async () => {
    const present = await api.get(`${BUNDLES}/${bundle}/@bundle_controller_status`);
    return present.state === state && present;
  });
  return status.reasons.join("\n");
}

export async function settled(api, bundle) {
  await reaches(api, bundle, "ok");
  await until(async () => (await api.get(`${BUNDLES}/${bundle}/@health`)) === "good");
}

/** The controller's setup by plain Cypress writes, with `nodes` as the spare pool. */
export async function setUpZone(api, nodes = []) {
  const top = "//sys/bundle_controller";
  const resources = { vcpu: 1000, memory: MEMORY, net_bytes: 0 };
  for (const path of ["coordinator", "controller/zones/zone_default", "controller/bundles_state"])
    await api.create("map_node", `${top}/${path}`, { recursive: true });
  await createObject(api, "account", { name: "bundle_system_quotas" });
  await api.set(`${top}/controller/zones/zone_default/@tablet_node_sizes`, {
    regular: { resource_guarantee: resources },
  });
  for (const { path } of nodes)
    await api.set(`${path}/@bundle_controller_annotations`, {
      allocated: true,
      allocated_for_bundle: "spare",
      resources,
    });
}

export async function manage(api, bundle, config) {
  const attributes = {
    resource_limits: { cpu: 10, memory: 10 * MEMORY },
    bundle_controller_target_config: config,
    zone: "zone_default",
    enable_bundle_controller: true,
  };
  for (const [name, value] of Object.entries(attributes))
    await api.set(`${BUNDLES}/${bundle}/@${name}`, value);
}
