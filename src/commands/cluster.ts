import { mapOf } from "../yson/node.js";
import { hint, oneOf, optional } from "../yson/shape.js";
import { defineCommand } from "./command.js";

export const clusterCommands = [
  defineCommand({
    name: "get_current_user",
    kind: "read",
    params: {},
    run: (_params, { user }) => mapOf({ user }),
  }),

  defineCommand({
    name: "discover_proxies",
    versions: [4],
    kind: "read",
    params: {
      type: optional(oneOf("http", "rpc", "grpc")),
      role: hint,
      address_type: hint,
      network_name: hint,
    },
    resultKey: "proxies",
    run: ({ type }, { host }) => (type === "http" ? [host] : []),
  }),
];
