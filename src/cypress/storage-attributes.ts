// The attributes that say how a table or a file keeps its chunks, and who pays for them.
import { type ByteString, quote } from "../base/bytes.js";
import { failure } from "../base/errors.js";
import type { Guid } from "../base/guid.js";
import type { Charge } from "../chunks/chunk-ref.js";
import { DEFAULT_MEDIUM } from "../chunks/chunk-store.js";
import type { StorageOptions } from "../chunks/chunk-writer.js";
import { codecName } from "../chunks/codecs.js";
import { ERASURE_CODES } from "../chunks/erasure-codes.js";
import type { Yson, YsonMap } from "../yson/node.js";
import {
  integer,
  mapped,
  oneOf,
  optional,
  readAt,
  type Shape,
  string,
  type ValuesOf,
} from "../yson/shape.js";
import type { Master } from "./master.js";
import type { Node } from "./node.js";
import type { Scope } from "./transactions.js";

const REPLICATION_FACTOR_MAX = 20;
const DEFAULT_CODEC = "lz4";

export const BuiltInAccount = { System: "sys", Temporary: "tmp", Intermediate: "intermediate" } as const;
export const BUILT_IN_ACCOUNTS: readonly string[] = Object.values(BuiltInAccount);

export const replicationFactor: Shape<number> = integer(1, REPLICATION_FACTOR_MAX);
const erasureCodec = oneOf("none", ...ERASURE_CODES.keys());
const optimizeFor = oneOf("lookup", "scan");

export function noSuchAccount(name: ByteString): Error {
  return failure(`No such account ${quote(name)}; //sys/accounts lists them`);
}

export function accountsNodeId({ tree }: Master): Guid | undefined {
  return tree.systemChild("accounts");
}

function accountName(master: Master): Shape<ByteString> {
  return mapped(string, (name) => {
    const parent = accountsNodeId(master);
    if (BUILT_IN_ACCOUNTS.includes(name) || (parent && master.versions.child(undefined, parent, name)))
      return name;
    throw noSuchAccount(name);
  });
}

export function mediumName(master: Master): Shape<string> {
  return mapped(string, (name) => {
    const { media } = master.collector.store;
    if (media.has(name)) return name;
    throw failure(`No such medium ${quote(name)}; the server has ${[...media.keys()].join(", ")}`);
  });
}

export function registerStorageAttributes(master: Master): void {
  const { attributes } = master;
  attributes.register({
    name: "account",
    shape: accountName(master),
    fallback: BuiltInAccount.System,
    inherited: true,
  });
  const owners = ["table", "file"];
  const stored = [
    { name: "compression_codec", shape: codecName, fallback: DEFAULT_CODEC, types: owners },
    { name: "erasure_codec", shape: erasureCodec, fallback: "none", types: owners },
    { name: "primary_medium", shape: mediumName(master), fallback: DEFAULT_MEDIUM, types: owners },
    { name: "replication_factor", shape: mapped(replicationFactor, BigInt), fallback: 1n, types: owners },
    { name: "optimize_for", shape: optimizeFor, fallback: "lookup", types: ["table"] },
    {
      name: "chunk_merger_mode",
      shape: oneOf("none", "shallow", "deep", "auto"),
      fallback: "none",
      types: ["table"],
    },
  ];
  for (const definition of stored) {
    const { name, shape } = definition;
    attributes.register({ name, shape, types: ["map_node"] }, { ...definition, inherited: true });
  }
}

/** Path attributes of a write that set the attributes of the same name. */
export const storagePathAttributes = {
  compression_codec: optional(codecName),
  erasure_codec: optional(erasureCodec),
  optimize_for: optional(optimizeFor),
};

export function storageOverrides(path: ValuesOf<typeof storagePathAttributes>): YsonMap {
  const names = Object.keys(storagePathAttributes) as (keyof typeof storagePathAttributes)[];
  return new Map(
    names.flatMap((name): [string, Yson][] => (path[name] === undefined ? [] : [[name, path[name]]])),
  );
}

export function accountOf(node: Node): ByteString {
  return (node.attributes.get("account") as ByteString | undefined) ?? BuiltInAccount.System;
}

export function chargeOf(node: Node): Charge {
  // On any other node these names are for its children, or the user's own.
  if (!node.content.data) return { account: accountOf(node), medium: DEFAULT_MEDIUM, replicationFactor: 1 };
  return {
    account: accountOf(node),
    medium: (node.attributes.get("primary_medium") as string | undefined) ?? DEFAULT_MEDIUM,
    replicationFactor: Number(node.attributes.get("replication_factor") ?? 1),
  };
}

export function storageOf({ attributes }: Master, tx: Scope, node: Node): StorageOptions {
  const erasure = attributes.get(tx, node, "erasure_codec") as string;
  return {
    ...chargeOf(node),
    codec: attributes.get(tx, node, "compression_codec") as string,
    erasure: erasure === "none" ? undefined : erasure,
    durable: true,
    ...(node.type === "table" &&
      attributes.get(tx, node, "optimize_for") === "scan" && { prefersColumns: true }),
  };
}

export interface IntermediateOptions {
  account?: ByteString;
  medium?: string;
  replicationFactor?: number;
  codec?: string;
}

/** For the data that the jobs of an operation pass to each other. Throws on a name that does not exist. */
export function intermediateStorage(master: Master, options: IntermediateOptions = {}): StorageOptions {
  const { account = BuiltInAccount.Intermediate, medium = DEFAULT_MEDIUM, codec = DEFAULT_CODEC } = options;
  const place = "Cannot keep intermediate data";
  return {
    account: readAt(place, accountName(master), account),
    medium: readAt(place, mediumName(master), medium),
    replicationFactor: readAt(place, replicationFactor, BigInt(options.replicationFactor ?? 1)),
    codec: readAt(place, codecName, codec),
    durable: false,
  };
}
