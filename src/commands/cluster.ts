import { VERSION } from "../base/version.js";
import { CODEC_NAMES } from "../chunks/codecs.js";
import { ERASURE_CODES } from "../chunks/erasure-codes.js";
import { PRIMITIVES } from "../schema/types.js";
import { mapOf } from "../yson/node.js";
import { hint, oneOf, optional } from "../yson/shape.js";
import { defineCommand } from "./command.js";

const proxyKind = optional(oneOf("http", "rpc", "grpc"));

export const clusterCommands = [
  defineCommand({
    name: "get_version",
    permission: "any_user",
    kind: "read",
    params: {},
    resultKey: "version",
    run: () => VERSION,
  }),

  defineCommand({
    name: "get_supported_features",
    permission: "any_user",
    kind: "read",
    params: {},
    run() {
      const features = mapOf({
        primitive_types: Object.keys(PRIMITIVES),
        compression_codecs: [...CODEC_NAMES],
        erasure_codecs: ["none", ...ERASURE_CODES.keys()],
      });
      return mapOf({ features });
    },
  }),

  defineCommand({
    name: "get_current_user",
    permission: "any_user",
    kind: "read",
    params: {},
    run: (_params, { user }) => mapOf({ user }),
  }),

  defineCommand({
    name: "discover_proxies",
    permission: "any_user",
    versions: [4],
    kind: "read",
    params: {
      kind: proxyKind,
      type: proxyKind,
      role: hint,
      address_type: hint,
      network_name: hint,
      ignore_balancers: hint,
    },
    resultKey: "proxies",
    run: ({ type, kind = type }, { host }) => (kind === "http" ? [host] : []),
  }),
];
