// The attributes of accounts, and those that tell what a node uses.
import { getOrAdd } from "../../base/collections.js";
import { type ChunkRef, totalsOf } from "../../chunks/chunk-ref.js";
import { mapOf, type Yson } from "../../yson/node.js";
import { boolean, string } from "../../yson/shape.js";
import type { AttributeDefinition } from "../attributes.js";
import type { Master } from "../master.js";
import type { Node } from "../node.js";
import { chargeOf, mediumName } from "../storage-attributes.js";
import { ACCOUNT, type Accounts } from "./accounts.js";
import { type Account, subtreeOf, TOP } from "./hierarchy.js";
import {
  CHUNK_COUNT,
  DISK_SPACE,
  diskSpaceIn,
  limitsShape,
  NODE_COUNT,
  type Resources,
  resourcesToYson,
  totalOf,
  usageToYson,
} from "./resources.js";

function nodeAttributes(
  { tree, chunkLists, collector }: Master,
  { ledger }: Accounts,
): AttributeDefinition[] {
  const usageOf = (node: Node): Resources => {
    const usage = new Map([[NODE_COUNT, 1]]);
    if (!node.content.data) return usage;
    const { chunkCount, replicatedSize, erasureSize } = chunkLists.totals(node.content.data.lists);
    const { medium, copies } = ledger.termsOf(chargeOf(node));
    const bytes = replicatedSize * copies + erasureSize;
    return usage.set(CHUNK_COUNT, chunkCount).set(DISK_SPACE, bytes).set(diskSpaceIn(medium), bytes);
  };
  const show = (usage: Resources): Yson => usageToYson(collector.store.media.keys(), usage);
  const statistics = (name: string, groupOf: (chunk: ChunkRef) => string): AttributeDefinition => ({
    name,
    types: ["table", "file"],
    opaque: true,
    compute(node) {
      const groups = new Map<string, ChunkRef[]>();
      for (const chunk of chunkLists.backwards(node.content.data?.lists ?? [])) {
        getOrAdd(groups, groupOf(chunk), () => []).push(chunk);
      }
      return new Map([...groups].map(([group, chunks]) => [group, chunkStatistics(chunks)]));
    },
  });
  return [
    { name: "resource_usage", compute: (node) => show(usageOf(node)) },
    {
      name: "recursive_resource_usage",
      opaque: true,
      compute: (node, tx) => show(totalOf(Array.from(tree.subtree(tx, node), usageOf))),
    },
    statistics("compression_statistics", (chunk) => chunk.codec),
    statistics("erasure_statistics", (chunk) => chunk.erasure ?? "none"),
  ];
}

function chunkStatistics(chunks: readonly ChunkRef[]): Yson {
  const { uncompressedSize, compressedSize, dataWeight } = totalsOf(chunks);
  return mapOf({
    chunk_count: BigInt(chunks.length),
    uncompressed_data_size: BigInt(uncompressedSize),
    compressed_data_size: BigInt(compressedSize),
    data_weight: BigInt(dataWeight),
  });
}

function accountAttributes(master: Master, accounts: Accounts): AttributeDefinition[] {
  const types = [ACCOUNT];
  const { media } = master.collector.store;
  const { ledger } = accounts;
  const computed = (name: string, compute: (account: Account) => Yson): AttributeDefinition => ({
    name,
    types,
    compute(node) {
      const account = accounts.all.get(node.key);
      return account && compute(account);
    },
  });
  const usage = (name: string, of: (account: Account) => Resources | undefined): AttributeDefinition =>
    computed(name, (account) => usageToYson(media.keys(), of(account) ?? new Map()));
  /** `disk_space` is also violated when the space of any one medium is. */
  const violates = (account: Account, resource: string): boolean =>
    accounts
      .violations(account)
      .some((name) => (resource === DISK_SPACE ? name.startsWith(resource) : name === resource));
  const limits = limitsShape(media, mediumName(master));
  return [
    { name: "name", types, compute: (node) => node.key },
    { name: "parent_name", types, shape: string, fallback: TOP },
    { name: "resource_limits", types, shape: limits, fallback: limits.read(new Map()) },
    { name: "allow_children_limit_overcommit", types, shape: boolean, fallback: false },
    usage("resource_usage", ({ name }) => ledger.total.usage.get(name)),
    usage("committed_resource_usage", ({ name }) => ledger.committed.usage.get(name)),
    usage("recursive_resource_usage", (account) => accounts.recursiveUsage(account)),
    usage("recursive_committed_resource_usage", (account) =>
      accounts.recursiveUsage(account, ledger.committed),
    ),
    computed("violated_resource_limits", (account) =>
      resourcesToYson(media.keys(), (name) => violates(account, name)),
    ),
    computed("recursive_violated_resource_limits", (account) =>
      resourcesToYson(media.keys(), (name) =>
        BigInt(subtreeOf(account).filter((each) => violates(each, name)).length),
      ),
    ),
  ];
}

export function registerUsageAttributes(master: Master, accounts: Accounts): void {
  master.attributes.register(...nodeAttributes(master, accounts), ...accountAttributes(master, accounts));
}
