import { sum } from "../base/collections.js";
import { type Guid, objectGuid } from "../base/guid.js";
import { type ChunkRef, type ChunkTotals, totalsOf } from "../chunks/chunk-ref.js";
import { diskSpaceOf } from "../chunks/disk-space.js";
import { type ChunkCollector, idsOf } from "./chunk-collector.js";
import { ReferenceCounts } from "./reference-counts.js";
import type { Records, StateMachine } from "./state-machine.js";

const CHUNK_LIST_TYPE_CODE = 101;

export interface ListTotals extends ChunkTotals {
  chunkCount: number;
  /** The disk space is `erasureSize`, and `replicatedSize` for each copy. */
  replicatedSize: number;
  erasureSize: number;
}

/** The chunks of `lists`, then its own. */
export interface ChunkList {
  id: Guid;
  lists: Guid[];
  chunks: ChunkRef[];
  totals: ListTotals;
}

function totalsOfChunk(chunk: ChunkRef): ListTotals {
  const size = diskSpaceOf(chunk, 1);
  const [replicatedSize, erasureSize] = chunk.erasure ? [0, size] : [size, 0];
  return { ...totalsOf([chunk]), chunkCount: 1, replicatedSize, erasureSize };
}

function added(parts: readonly ListTotals[]): ListTotals {
  return {
    ...totalsOf(parts),
    chunkCount: sum(parts, (part) => part.chunkCount),
    replicatedSize: sum(parts, (part) => part.replicatedSize),
    erasureSize: sum(parts, (part) => part.erasureSize),
  };
}

/** Immutable lists of chunks that share their parts, so a copy or an append writes one small record. */
export class ChunkLists {
  /** Whatever holds list ids reports them here. */
  readonly references = new ReferenceCounts();
  private readonly records: Records<ChunkList>;

  constructor(state: StateMachine, collector: ChunkCollector) {
    this.records = state.define<ChunkList>("chunk_list").onChange((before, after) => {
      this.references.replace(before?.lists, after?.lists);
      collector.count(idsOf(before?.chunks), idsOf(after?.chunks));
    });
  }

  /** The same content as at most one list. Call it inside a mutation. */
  join(lists: Guid[], chunks: ChunkRef[] = []): Guid[] {
    if (chunks.length === 0 && lists.length <= 1) return lists;
    const id = objectGuid(CHUNK_LIST_TYPE_CODE);
    const totals = added([this.totals(lists), ...chunks.map(totalsOfChunk)]);
    // From here on the owners of the list pay.
    this.records.set(id, { id, lists, chunks: chunks.map(({ charge, ...chunk }) => chunk), totals });
    this.references.candidates.add(id);
    return [id];
  }

  totals(lists: readonly Guid[]): ListTotals {
    return added(lists.map((id) => this.get(id).totals));
  }

  /** Lists with the first `count` chunks, which share all that they can. Call it inside a mutation. */
  firstChunks(lists: readonly Guid[], count: number): Guid[] {
    const taken: Guid[] = [];
    const pending = lists.toReversed();
    for (let left = count; left > 0; ) {
      const list = this.get(pending.pop() as Guid);
      const inLists = list.totals.chunkCount - list.chunks.length;
      if (list.totals.chunkCount <= left) {
        taken.push(list.id);
        left -= list.totals.chunkCount;
      } else if (inLists < left)
        return this.join([...taken, ...list.lists], list.chunks.slice(0, left - inLists));
      else for (const id of list.lists.toReversed()) pending.push(id);
    }
    return taken;
  }

  /** The chunks from index `first` on, found without looking at those before. */
  chunksFrom(lists: readonly Guid[], first: number): ChunkRef[] {
    const count = this.totals(lists).chunkCount - first;
    const found: ChunkRef[] = [];
    for (const chunk of this.backwards(lists)) {
      if (found.length >= count) break;
      found.push(chunk);
    }
    return found.reverse();
  }

  /** From the last chunk to the first. No recursion: each append makes the tree one deeper. */
  *backwards(lists: readonly Guid[]): Generator<ChunkRef> {
    const pending = [...lists];
    for (let id = pending.pop(); id !== undefined; id = pending.pop()) {
      const list = this.get(id);
      for (let i = list.chunks.length - 1; i >= 0; i--) yield list.chunks[i];
      for (const part of list.lists) pending.push(part);
    }
  }

  chunks(lists: readonly Guid[]): ChunkRef[] {
    return [...this.backwards(lists)].reverse();
  }

  collect(): void {
    for (const id of this.references.takeUnreferenced()) this.records.delete(id);
  }

  get(id: Guid): ChunkList {
    return this.records.get(id) as ChunkList;
  }
}
