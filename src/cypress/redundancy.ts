// What the tree shows of media, and of how safe chunks really are.
import { type ByteString, fromText } from "../base/bytes.js";
import { Groups } from "../base/collections.js";
import type { ChunkId } from "../chunks/chunk-store.js";
import { diskSpaceOf } from "../chunks/disk-space.js";
import { erasureCode } from "../chunks/erasure-codes.js";
import { lossesTolerated, planPieces } from "../chunks/pieces.js";
import type { RedundantStore } from "../chunks/redundant-store.js";
import { mapOf, withAttributes, type Yson } from "../yson/node.js";
import type { Ledger } from "./accounts/ledger.js";
import type { HeldChunk } from "./accounts/tally.js";
import { ensureSystemNode } from "./creating.js";
import type { Master } from "./master.js";
import type { Node } from "./node.js";
import type { ChunkHealth, Scrubber } from "./scrubber.js";
import { storageOf } from "./storage-attributes.js";
import type { Scope } from "./transactions.js";

/** The paths of the tables and files that have each of the chunks. It looks at every node. */
export function ownersOf(master: Master, ids: ReadonlySet<ChunkId>): (id: ChunkId) => ByteString[] {
  const owners = new Groups<ChunkId, ByteString, true>();
  for (const node of ids.size > 0 ? master.versions.nodes.values() : []) {
    for (const { id } of master.chunkLists.backwards(node.content.data?.lists ?? [])) {
      if (ids.has(id)) owners.set(id, master.tree.pathOf(undefined, node.id), true);
    }
  }
  return (id) => [...owners.of(id).keys()].sort();
}

export const isLost = (health: ChunkHealth): boolean => health.lossesTolerated < 0;
export const isUnderreplicated = (health: ChunkHealth): boolean =>
  health.isUnderreplicated && !isLost(health);

interface Parts {
  master: Master;
  ledger: Ledger;
  scrubber: Scrubber;
  store: RedundantStore;
}

function registerAttribute({ master, ledger, scrubber, store }: Parts): void {
  const redundancyOf = (node: Node, tx: Scope): Yson => {
    const { medium = "", replicationFactor = 1, erasure } = storageOf(master, tx, node);
    const { chunks } = ledger.total;
    const healths = master.chunkLists
      .chunks(node.content.data?.lists ?? [])
      .map(({ id }) => scrubber.health(chunks.get(id) as HeldChunk));
    // Without chunks, it tells what a write would get.
    const planned = planPieces(
      { copies: new Map([[medium, replicationFactor]]), erasure },
      store.candidatesFor(node.id),
    );
    const all =
      healths.length > 0
        ? healths
        : [{ pieces: planned, lossesTolerated: lossesTolerated(planned, erasure) }];
    const least = (measure: (each: (typeof all)[number]) => number): bigint =>
      BigInt(all.map(measure).reduce((a, b) => Math.min(a, b)));
    return mapOf({
      requested_losses: BigInt(erasure ? erasureCode(erasure).lossesTolerated : replicationFactor - 1),
      tolerated_losses: least((each) => Math.max(0, each.lossesTolerated)),
      location_count: least(({ pieces }) => new Set(pieces.map((piece) => piece.location)).size),
      underreplicated_chunk_count: BigInt(healths.filter(isUnderreplicated).length),
      lost_chunk_count: BigInt(healths.filter(isLost).length),
    });
  };
  master.attributes.register({
    name: "redundancy",
    types: ["table", "file"],
    opaque: true,
    compute: redundancyOf,
  });
}

function registerObjects({ master, ledger, scrubber, store }: Parts): void {
  const showChunk = (chunk: HeldChunk): Yson => {
    const { ref } = chunk;
    const { pieces, lossesTolerated: tolerated } = scrubber.health(chunk);
    const replicas = pieces.map(({ location, part }) => {
      const { address, medium } = store.locations[location];
      return withAttributes(
        fromText(address),
        mapOf({ medium, index: part === undefined ? undefined : BigInt(part) }),
      );
    });
    const attributes = mapOf({
      id: ref.id,
      type: ref.erasure ? "erasure_chunk" : "chunk",
      compression_codec: ref.codec,
      erasure_codec: ref.erasure ?? "none",
      row_count: BigInt(ref.rowCount),
      data_weight: BigInt(ref.dataWeight),
      uncompressed_data_size: BigInt(ref.uncompressedSize),
      compressed_data_size: BigInt(ref.compressedSize),
      disk_space: BigInt(diskSpaceOf(ref, 1)),
      stored_replicas: replicas,
      available: tolerated >= 0,
    });
    return withAttributes(null, attributes);
  };
  master.objectFinders.push((id) => {
    const chunk = ledger.total.chunks.get(id);
    return chunk && showChunk(chunk);
  });

  const showChunks = (test: (health: ChunkHealth) => boolean) => (): Map<string, Yson> =>
    new Map(
      scrubber
        .troubled()
        .flatMap((chunk) => (test(scrubber.health(chunk)) ? [[chunk.ref.id, showChunk(chunk)]] : [])),
    );
  const showMedia = (): Map<string, Yson> =>
    new Map(
      [...store.media.keys()].map((name) => {
        const locations = store.locations.flatMap(({ medium, address }) =>
          medium === name ? [fromText(address)] : [],
        );
        return [name, withAttributes(null, mapOf({ name, type: "medium", locations }))];
      }),
    );
  const maps = [
    { path: "//sys/lost_chunks", name: "lost_chunk_map", code: 403, compute: showChunks(isLost) },
    {
      path: "//sys/underreplicated_chunks",
      name: "underreplicated_chunk_map",
      code: 405,
      compute: showChunks(isUnderreplicated),
    },
    { path: "//sys/media", name: "medium_map", code: 409, compute: showMedia },
  ];
  for (const { path, name, code, compute } of maps) {
    master.types.register({ name, code, kind: "virtual", emptyContent: {}, compute });
    master.attributes.register({ name: "count", types: [name], compute: () => BigInt(compute().size) });
    master.initializers.push(() => ensureSystemNode(master, path, name));
  }
}

export function registerRedundancy(parts: Parts): void {
  registerAttribute(parts);
  registerObjects(parts);
}
