import type { ChunkRef } from "../chunks/chunk-ref.js";
import { type ChunkId, type ChunkStore, epochOfChunk } from "../chunks/chunk-store.js";
import { ReferenceCounts } from "./reference-counts.js";
import type { StateMachine } from "./state-machine.js";

function idsOf(chunks: readonly ChunkRef[] | undefined): ChunkId[] | undefined {
  return chunks?.map((chunk) => chunk.id);
}

/** Removes a chunk once no record names it and nobody holds it. */
export class ChunkCollector {
  private readonly references = new ReferenceCounts();
  private work: Promise<void> = Promise.resolve();
  private isScheduled = false;

  constructor(
    private readonly state: StateMachine,
    readonly store: ChunkStore,
    private readonly onError: (error: unknown) => void,
  ) {}

  /** For the change listener of any record that names chunks. */
  replace(before: readonly ChunkRef[] | undefined, after: readonly ChunkRef[] | undefined): void {
    this.references.replace(idsOf(before), idsOf(after));
    if (this.references.candidates.size === 0 || this.isScheduled) return;
    this.isScheduled = true;
    this.enqueue(() => {
      this.isScheduled = false;
      return this.remove([...this.references.takeUnreferenced()]);
    });
  }

  /** Keeps chunks while `use` runs: for readers, and for new chunks, which go unless `use` commits them. */
  async holding<T>(chunks: readonly ChunkRef[], use: () => T | Promise<T>): Promise<T> {
    this.replace(undefined, chunks);
    try {
      return await use();
    } finally {
      this.replace(chunks, undefined);
    }
  }

  /** Removes what crashes left behind, in the background. */
  sweep(): void {
    this.enqueue(async () => {
      const orphans: ChunkId[] = [];
      for await (const id of this.store.list()) {
        if (this.state.isStopped) return;
        if (epochOfChunk(id) < this.state.epoch && !this.references.has(id)) orphans.push(id);
      }
      await this.remove(orphans);
    });
  }

  /** Resolves when the removals that are due have been done. */
  idle(): Promise<void> {
    return this.work;
  }

  private enqueue(step: () => Promise<void>): void {
    this.work = this.work.then(step).catch((error) => {
      if (!this.state.isStopped) this.onError(error);
    });
  }

  private async remove(ids: ChunkId[]): Promise<void> {
    // Until the change that freed them is durable, a crash would bring their references back.
    await this.state.durable();
    for (const id of ids) await this.store.remove(id).catch(this.onError);
  }
}
