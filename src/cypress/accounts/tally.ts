import type { ByteString } from "../../base/bytes.js";
import { getOrAdd } from "../../base/collections.js";
import type { Guid } from "../../base/guid.js";
import type { ChunkRef } from "../../chunks/chunk-ref.js";
import type { ChunkId } from "../../chunks/chunk-store.js";
import { diskSpaceOf } from "../../chunks/disk-space.js";
import type { ChunkList, ChunkLists } from "../chunk-lists.js";
import { add, CHUNK_COUNT, DISK_SPACE, diskSpaceIn, type Resources } from "./resources.js";

/** The terms on which something keeps chunks. Equal terms are one object. */
export interface Terms {
  account: ByteString;
  medium: string;
  copies: number;
}

export interface HeldChunk {
  ref: ChunkRef;
  claims: { terms: Terms; count: number }[];
}

/** The most copies that any claim, of one account or of all, wants in each medium. */
export function copiesWanted({ claims }: HeldChunk, account?: ByteString): Map<string, number> {
  const wanted = new Map<string, number>();
  for (const { terms } of claims) {
    if (account !== undefined && terms.account !== account) continue;
    wanted.set(terms.medium, Math.max(terms.copies, wanted.get(terms.medium) ?? 0));
  }
  return wanted;
}

/**
 * What each account uses. An account pays for a chunk once, however many of its tables share it. A list
 * is walked only when it gains its first holder on some terms or loses its last, so an append or a copy
 * costs what it adds.
 */
export class Tally {
  readonly usage = new Map<ByteString, Resources>();
  /** The change in `usage` since this was last cleared. */
  readonly growth = new Map<ByteString, Resources>();
  readonly chunks = new Map<ChunkId, HeldChunk>();
  /** The list itself is kept, as its record is gone by the time that its last holder is. */
  private readonly lists = new Map<Terms, Map<Guid, { list: ChunkList; count: number }>>();

  /** `onChunk` hears of each chunk that has gained or lost a claim. */
  constructor(
    private readonly chunkLists: ChunkLists,
    private readonly onChunk: (id: ChunkId) => void = () => {},
  ) {}

  add(account: ByteString, resource: string, amount: number): void {
    for (const totals of [this.usage, this.growth])
      add(
        getOrAdd(totals, account, () => new Map()),
        resource,
        amount,
      );
  }

  countLists(terms: Terms, ids: readonly Guid[], step: 1 | -1): void {
    const counted = getOrAdd(this.lists, terms, () => new Map());
    const pending = [...ids];
    for (let id = pending.pop(); id !== undefined; id = pending.pop()) {
      const entry = counted.get(id) ?? { list: this.chunkLists.get(id), count: 0 };
      entry.count += step;
      if (entry.count === 0) counted.delete(id);
      else if (entry.count === 1 && step === 1) counted.set(id, entry);
      else continue;
      for (const part of entry.list.lists) pending.push(part);
      for (const chunk of entry.list.chunks) this.countChunk(terms, chunk, step);
    }
  }

  countChunk(terms: Terms, ref: ChunkRef, step: 1 | -1): void {
    const chunk = getOrAdd(this.chunks, ref.id, () => ({ ref, claims: [] }));
    const claim = chunk.claims.find((each) => each.terms === terms);
    if (claim && claim.count + step > 0) {
      claim.count += step;
      return;
    }
    this.charge(chunk, terms.account, -1);
    chunk.claims = claim
      ? chunk.claims.filter((each) => each !== claim)
      : [...chunk.claims, { terms, count: 1 }];
    this.charge(chunk, terms.account, 1);
    if (chunk.claims.length === 0) this.chunks.delete(ref.id);
    this.onChunk(ref.id);
  }

  private charge(chunk: HeldChunk, account: ByteString, sign: 1 | -1): void {
    const wanted = copiesWanted(chunk, account);
    if (wanted.size > 0) this.add(account, CHUNK_COUNT, sign);
    for (const [medium, copies] of wanted) {
      const bytes = sign * diskSpaceOf(chunk.ref, copies);
      this.add(account, DISK_SPACE, bytes);
      this.add(account, diskSpaceIn(medium), bytes);
    }
  }
}
