import type { ChunkRef } from "../chunks/chunk-ref.js";
import { type ChunkId, type ChunkStore, epochOfChunk } from "../chunks/chunk-store.js";
import { ReferenceCounts } from "./reference-counts.js";
import type { ChangeListener, StateMachine } from "./state-machine.js";

const REMOTE_REMOVALS_AT_ONCE = 1000;

export function idsOf(chunks: readonly ChunkRef[] | undefined): ChunkId[] | undefined {
  return chunks?.map((chunk) => chunk.id);
}

/** Removes a chunk once no record names it and nobody holds it. */
export class ChunkCollector {
  removedCount = 0;
  private readonly references = new ReferenceCounts();
  private readonly listeners: ChangeListener<readonly ChunkRef[]>[] = [];
  private work: Promise<void> = Promise.resolve();
  private isScheduled = false;

  constructor(
    private readonly state: StateMachine,
    readonly store: ChunkStore,
    private readonly onError: (error: unknown) => void,
  ) {}

  /** For the change listener of any record that names chunks outside a chunk list. */
  replace(before: readonly ChunkRef[] | undefined, after: readonly ChunkRef[] | undefined): void {
    this.count(idsOf(before), idsOf(after));
    for (const listener of this.listeners) listener(before, after);
  }

  onReplace(listener: ChangeListener<readonly ChunkRef[]>): void {
    this.listeners.push(listener);
  }

  /** Drops and takes references that no account pays for. */
  count(before: readonly ChunkId[] | undefined, after: readonly ChunkId[] | undefined): void {
    this.references.replace(before, after);
    if (this.references.candidates.size === 0 || this.isScheduled) return;
    this.isScheduled = true;
    this.enqueue(() => {
      this.isScheduled = false;
      return this.remove([...this.references.takeUnreferenced()]);
    });
  }

  /** Keeps chunks while `use` runs: for readers, and for new chunks, which go unless `use` commits them. */
  holding<T>(chunks: readonly ChunkRef[], use: () => T | Promise<T>): Promise<T> {
    return this.holdingIds(idsOf(chunks) ?? [], use);
  }

  /** Keeps every chunk that is now in use. */
  holdingAll<T>(use: (ids: readonly ChunkId[]) => Promise<T>): Promise<T> {
    const ids = [...this.references.ids()];
    return this.holdingIds(ids, () => use(ids));
  }

  isInUse(id: ChunkId): boolean {
    return this.references.has(id);
  }

  /** Removes what crashes left behind, in the background. */
  sweep(): void {
    this.enqueue(async () => {
      const orphans = new Set<ChunkId>();
      for await (const id of this.store.list()) {
        if (this.state.isStopped) return;
        if (epochOfChunk(id) < this.state.epoch && !this.references.has(id)) orphans.add(id);
      }
      await this.remove([...orphans]);
    });
  }

  /** Resolves when the removals that are due have been done. */
  idle(): Promise<void> {
    return this.work;
  }

  private async holdingIds<T>(ids: readonly ChunkId[], use: () => T | Promise<T>): Promise<T> {
    this.count(undefined, ids);
    try {
      return await use();
    } finally {
      this.count(ids, undefined);
    }
  }

  private enqueue(step: () => Promise<void>): void {
    this.work = this.work.then(step).catch((error) => {
      if (!this.state.isStopped) this.onError(error);
    });
  }

  private async remove(ids: ChunkId[]): Promise<void> {
    // Until the change that freed them is durable, a crash would bring their references back.
    await this.state.durable();
    const step = this.store.isRemote ? REMOTE_REMOVALS_AT_ONCE : 1;
    for (let from = 0; from < ids.length; from += step) {
      // After a stop the next master may be running, and its sweep takes the rest.
      if (this.state.isStopped) return;
      const unused = ids.slice(from, from + step).filter((id) => !this.references.has(id));
      await this.store.remove(unused).then(() => {
        this.removedCount += unused.length;
      }, this.onError);
    }
  }
}
