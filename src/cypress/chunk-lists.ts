import { sum } from "../base/collections.js";
import { type Guid, objectGuid } from "../base/guid.js";
import { type ChunkRef, type ChunkTotals, totalsOf } from "../chunks/chunk-ref.js";
import type { ChunkCollector } from "./chunk-collector.js";
import { ReferenceCounts } from "./reference-counts.js";
import type { Records, StateMachine } from "./state-machine.js";

const CHUNK_LIST_TYPE_CODE = 101;

export interface ListTotals extends ChunkTotals {
  chunkCount: number;
}

/** The chunks of `lists`, then its own. */
interface ChunkList {
  id: Guid;
  lists: Guid[];
  chunks: ChunkRef[];
  totals: ListTotals;
}

/** Immutable lists of chunks that share their parts, so a copy or an append writes one small record. */
export class ChunkLists {
  /** Whatever holds list ids reports them here. */
  readonly references = new ReferenceCounts();
  private readonly records: Records<ChunkList>;

  constructor(state: StateMachine, collector: ChunkCollector) {
    this.records = state.define<ChunkList>("chunk_list").onChange((before, after) => {
      this.references.replace(before?.lists, after?.lists);
      collector.replace(before?.chunks, after?.chunks);
    });
  }

  /** The same content as at most one list. Call it inside a mutation. */
  join(lists: Guid[], chunks: ChunkRef[] = []): Guid[] {
    if (chunks.length === 0 && lists.length <= 1) return lists;
    const id = objectGuid(CHUNK_LIST_TYPE_CODE);
    const before = this.totals(lists);
    const totals = { ...totalsOf([before, ...chunks]), chunkCount: before.chunkCount + chunks.length };
    this.records.set(id, { id, lists, chunks, totals });
    this.references.candidates.add(id);
    return [id];
  }

  totals(lists: readonly Guid[]): ListTotals {
    const parts = lists.map((id) => this.get(id).totals);
    return { ...totalsOf(parts), chunkCount: sum(parts, (part) => part.chunkCount) };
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

  private get(id: Guid): ChunkList {
    return this.records.get(id) as ChunkList;
  }
}
