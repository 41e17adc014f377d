// The attributes that say how a table or a file keeps its chunks.
import type { StorageOptions } from "../chunks/chunk-writer.js";
import { codecName } from "../chunks/codecs.js";
import type { Yson, YsonMap } from "../yson/node.js";
import { integer, mapped, oneOf, optional, type ValuesOf } from "../yson/shape.js";
import type { Master } from "./master.js";
import type { Node } from "./node.js";
import type { Scope } from "./transactions.js";

const REPLICATION_FACTOR_MAX = 20;

const erasureCodec = oneOf("none");
const optimizeFor = oneOf("lookup", "scan");

export function registerStorageAttributes({ attributes }: Master): void {
  const stored = [
    { name: "compression_codec", shape: codecName, fallback: "lz4" },
    { name: "erasure_codec", shape: erasureCodec, fallback: "none" },
    { name: "optimize_for", shape: optimizeFor, fallback: "lookup" },
    { name: "replication_factor", shape: mapped(integer(1, REPLICATION_FACTOR_MAX), BigInt), fallback: 1n },
  ];
  for (const { name, shape, fallback } of stored) {
    attributes.register(
      { name, shape, types: ["map_node"] },
      {
        name,
        shape,
        fallback,
        inherited: true,
        types: name === "optimize_for" ? ["table"] : ["table", "file"],
      },
    );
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

export function storageOf({ attributes }: Master, tx: Scope, node: Node): StorageOptions {
  return { codec: attributes.get(tx, node, "compression_codec") as string, durable: true };
}
