import { fromText, quote } from "../base/bytes.js";
import { failure } from "../base/errors.js";
import { plainToYson, targetConfig } from "../bundles/configs.js";
import { reviewTarget } from "../bundles/controller/target.js";
import { bundleView, TARGET_CONFIG } from "../bundles/views.js";
import { setNodeAttributes } from "../cypress/attribute-writing.js";
import type { Node } from "../cypress/node.js";
import { HEARTBEAT_COMMAND } from "../tablets/node/heartbeat.js";
import { MEMORY_CATEGORIES, recordOf, THREAD_POOLS } from "../tablets/node/limits.js";
import { bare, mapOf, merged, type Yson } from "../yson/node.js";
import {
  double,
  flag,
  guid,
  integer,
  map,
  optional,
  readAt,
  shape,
  string,
  struct,
  withDefault,
} from "../yson/shape.js";
import { type Context, defineCommand } from "./command.js";

const hostName = shape("a host name or an IP address", (node) => {
  const name = bare(node);
  return typeof name === "string" && /^[\w.:-]{1,253}$/.test(name) ? name : undefined;
});

const usage = struct({
  cpu: struct(recordOf(THREAD_POOLS, () => withDefault(double, 0))),
  memory: struct(recordOf(MEMORY_CATEGORIES, () => withDefault(double, 0))),
});

function managedBundle(context: Context, name: string, permission: "read" | "manage"): Node {
  const node = context.fleet.objects.bundle(name);
  context.master.access.require(context, permission, node);
  if (bundleView(node).isManaged) return node;
  throw failure(
    `The bundle controller does not manage bundle ${quote(name)}; see "tsaurus bundle init --help"`,
  );
}

export const bundleCommands = [
  defineCommand({
    name: HEARTBEAT_COMMAND,
    permission: "superuser",
    versions: [4],
    kind: "compound",
    params: {
      version: string,
      host: hostName,
      port: integer(1, 65_535),
      process_id: guid,
      cores: integer(1),
      memory: integer(0),
      session_id: optional(guid),
      revision: integer(0),
      usage: optional(usage),
      is_leaving: flag,
    },
    resultKey: "orders",
    // Orders have only durable epochs, and a slow commit must not make every node time out.
    skipsCommitWait: true,
    // Both ends are the same tsaurus, and the settings of a chunk store are any JSON.
    run: async (heartbeat, { fleet }) => fromText(JSON.stringify((await fleet.hear(heartbeat)) ?? null)),
  }),

  defineCommand({
    name: "get_bundle_config",
    permission: ["read"],
    kind: "read",
    params: { bundle_name: string },
    run({ bundle_name }, context) {
      const bundle = managedBundle(context, bundle_name, "read");
      const { cpu = 0, memory = 0 } = bundleView(bundle).limits;
      const zone = context.fleet.controller.zoneNode();
      const sizes = (name: string): Yson[] => [
        ...readAt(name, map, zone.attributes.get(name) ?? new Map()).values(),
      ];
      return mapOf({
        bundle_name,
        bundle_config: bundle.attributes.get(TARGET_CONFIG) ?? new Map(),
        bundle_constraints: mapOf(recordOf(["tablet_node_sizes", "rpc_proxy_sizes"], sizes)),
        resource_quota: plainToYson({ vcpu: cpu * 1000, memory }),
      });
    },
  }),

  defineCommand({
    name: "set_bundle_config",
    permission: ["manage"],
    kind: "mutation",
    // As in YTsaurus, it is declared to have an input, and takes all from its parameters.
    input: "structured",
    output: "null",
    params: { bundle_name: string, bundle_config: map },
    run({ bundle_name, bundle_config }, context) {
      const { master, fleet } = context;
      const bundle = managedBundle(context, bundle_name, "manage");
      const config = merged(bundle.attributes.get(TARGET_CONFIG), bundle_config);
      const place = `Bad config for bundle ${quote(bundle_name)}`;
      const target = readAt(place, targetConfig, config);
      const { problem } = reviewTarget({ ...bundleView(bundle), target }, fleet.controller.zone());
      if (problem) throw failure(problem).at(place);
      setNodeAttributes(master, undefined, bundle, mapOf({ [TARGET_CONFIG]: config }));
      return undefined;
    },
  }),
];
