import { setTimeout as sleep } from "node:timers/promises";
import { type ByteString, toText } from "../base/bytes.js";
import { YtError } from "../base/errors.js";
import type { Guid } from "../base/guid.js";
import type { MergeMode, MergeRequest } from "../chunks/chunk-merge.js";
import type { ChunkRef } from "../chunks/chunk-ref.js";
import { ACCOUNT, type Accounts } from "../cypress/accounts/accounts.js";
import type { Master } from "../cypress/master.js";
import type { Node } from "../cypress/node.js";
import { accountOf, storageOf } from "../cypress/storage-attributes.js";
import { dataOf, schemaOf } from "../cypress/system-attributes.js";
import type { WorkerPool } from "../jobs/threads/worker-pool.js";
import { mapOf, type Yson } from "../yson/node.js";
import { boolean, integer, mapped } from "../yson/shape.js";
import { planRuns, settledCount } from "./merge-plan.js";
import { replaceChunks } from "./replace-chunks.js";

/** A table waits this long after a write, so that a burst of appends is merged in one go. */
const DELAY_MS = 500;
const RETRY_MS_MAX = 5 * 60_000;

const count = mapped(integer(0, 1_000_000), BigInt);
const ACCOUNT_SETTINGS = [
  { name: "allow_using_chunk_merger", shape: boolean, fallback: true },
  { name: "chunk_merger_node_traversal_concurrency", shape: count, fallback: 4n },
  { name: "merge_job_rate_limit", shape: count, fallback: 100n },
];

/** What is known of a table that has a merger mode. None of it is stored: a start looks at each table again. */
interface Progress {
  /** Set while the table waits for its turn. */
  dueTime?: number;
  failureCount: number;
  /** The first `count` chunks are done with, for as long as the last of them is in its place. */
  settled?: { count: number; lastId: string };
}

function modeOf(node: Node | undefined): MergeMode | undefined {
  // The chunks of a dynamic table are its tablets' to compact.
  const isStatic = node?.type === "table" && !node.content.data?.dynamic;
  const mode = isStatic && node.attached ? node.attributes.get("chunk_merger_mode") : undefined;
  return mode === "none" ? undefined : (mode as MergeMode | undefined);
}

const sizesOf = (chunks: readonly ChunkRef[]): number[] => chunks.map((chunk) => chunk.uncompressedSize);

/** Merges the small chunks of tables in the background. One job runs at a time, to leave the threads to users. */
export class ChunkMerger {
  readonly replacements = { succeeded: 0, failed: 0 };
  private readonly tables = new Map<Guid, Progress>();
  private readonly waiting = new Set<Guid>();
  private readonly running = new Map<Guid, { account: ByteString; done: Promise<void> }>();
  private readonly lastJobTimes = new Map<ByteString, number>();
  private readonly stopping = new AbortController();
  private lastJob: Promise<unknown> = Promise.resolve();
  private timer: NodeJS.Timeout | undefined;
  private isStarted = false;
  private isReplacing = false;

  constructor(
    private readonly master: Master,
    private readonly accounts: Accounts,
    private readonly options: { workers: WorkerPool; onError(error: unknown): void; delayMs?: number },
  ) {
    master.versions.nodes.onChange((before, after) => this.note(before, after));
    const types = ["table"];
    master.attributes.register(
      ...ACCOUNT_SETTINGS.map((setting) => ({ ...setting, types: [ACCOUNT] })),
      { name: "chunk_merger_status", types, compute: ({ id }) => this.statusOf(id) },
      {
        name: "chunk_merger_traversal_info",
        types,
        opaque: true,
        compute: ({ id }) => mapOf({ chunk_count: BigInt(this.tailOf(id).first) }),
      },
    );
  }

  start(): void {
    this.isStarted = true;
    this.wake();
  }

  async close(): Promise<void> {
    this.stopping.abort();
    clearTimeout(this.timer);
    await Promise.all([...this.running.values()].map(({ done }) => done));
  }

  /** For every account, how many of its tables await a merge. */
  queueSizes(): Map<ByteString, number> {
    const sizes = new Map([...this.accounts.all.keys()].map((name) => [name, 0]));
    for (const id of this.waiting) {
      const account = this.accountOf(id);
      if (this.allowance(account)) sizes.set(account, (sizes.get(account) ?? 0) + 1);
    }
    return sizes;
  }

  private get delayMs(): number {
    return this.options.delayMs ?? DELAY_MS;
  }

  private accountOf(id: Guid): ByteString {
    return accountOf(this.master.tree.node(undefined, id));
  }

  /** Undefined if the account's tables are not to be merged. */
  private allowance(name: ByteString): { concurrency: number; jobsPerSecond: number } | undefined {
    const node = this.accounts.all.get(name)?.node;
    const setting = (each: { name: string }): Yson | undefined =>
      node && this.master.attributes.get(undefined, node, each.name);
    const [isAllowed, concurrency, rate] = ACCOUNT_SETTINGS.map(setting);
    return isAllowed && concurrency && rate
      ? { concurrency: Number(concurrency), jobsPerSecond: Number(rate) }
      : undefined;
  }

  private statusOf(id: Guid): string {
    if (this.running.has(id)) return "in_merge_pipeline";
    return this.waiting.has(id) && this.allowance(this.accountOf(id))
      ? "awaiting_merge"
      : "not_in_merge_pipeline";
  }

  private note(before: Node | undefined, after: Node | undefined): void {
    const { id, type } = (after ?? before) as Node;
    if (type === ACCOUNT) this.wake();
    const mode = modeOf(after);
    if (mode !== modeOf(before)) {
      this.waiting.delete(id);
      this.tables.delete(id);
      if (mode) this.tables.set(id, { failureCount: 0 });
    }
    if (!mode || this.isReplacing) return;
    if (mode !== modeOf(before) || before?.content !== after?.content) this.enqueue(id, this.delayMs);
    // Its new account may allow what the old one did not.
    else if (this.waiting.has(id)) this.wake();
  }

  private enqueue(id: Guid, delayMs: number): void {
    const progress = this.tables.get(id);
    if (!progress) return;
    if (!this.waiting.has(id)) progress.dueTime = performance.now() + delayMs;
    this.waiting.add(id);
    this.wake();
  }

  private wake(delayMs = this.delayMs): void {
    if (!this.isStarted || this.stopping.signal.aborted || this.waiting.size === 0) return;
    this.timer ??= setTimeout(() => {
      this.timer = undefined;
      this.launchDue();
    }, delayMs).unref();
  }

  private launchDue(): void {
    if (this.master.state.isStopped) return;
    let hasLaterWork = false;
    for (const id of this.waiting) {
      const account = this.accountOf(id);
      const allowance = this.allowance(account);
      if (!allowance || this.running.has(id)) continue;
      const progress = this.tables.get(id) as Progress;
      if ((progress.dueTime ?? 0) > performance.now()) hasLaterWork = true;
      else if (this.runningCount(account) < allowance.concurrency) {
        this.waiting.delete(id);
        if (!this.settleIfMerged(id, progress))
          this.running.set(id, { account, done: this.serve(id, progress) });
      }
    }
    if (hasLaterWork) this.wake(this.delayMs / 5);
  }

  private runningCount(account: ByteString): number {
    return [...this.running.values()].filter((each) => each.account === account).length;
  }

  private async serve(id: Guid, progress: Progress): Promise<void> {
    try {
      await this.traverse(id, progress);
      progress.failureCount = 0;
    } catch (error) {
      if (this.stopping.signal.aborted || this.master.state.isStopped) return;
      this.replacements.failed++;
      const path = this.tables.has(id) ? toText(this.master.tree.pathOf(undefined, id)) : `#${id}`;
      this.options.onError(YtError.from(error).at(`Cannot merge the chunks of ${path}`, { path }));
      this.waiting.delete(id);
      this.enqueue(id, Math.min(RETRY_MS_MAX, this.delayMs * 2 ** ++progress.failureCount));
    } finally {
      this.running.delete(id);
      this.wake(0);
    }
  }

  /** The chunks that may still be merged, and the index of the first. */
  private tailOf(id: Guid): { first: number; chunks: ChunkRef[] } {
    const progress = this.tables.get(id);
    if (!progress) return { first: 0, chunks: [] };
    const { chunkLists, tree } = this.master;
    const { lists } = dataOf(tree.node(undefined, id));
    const { settled } = progress;
    const [last, ...chunks] = settled ? chunkLists.chunksFrom(lists, settled.count - 1) : [];
    if (settled && last?.id === settled.lastId) return { first: settled.count, chunks };
    return { first: 0, chunks: chunkLists.chunks(lists) };
  }

  private settle(progress: Progress, first: number, chunks: readonly ChunkRef[]): void {
    const count = settledCount(sizesOf(chunks));
    if (count > 0) progress.settled = { count: first + count, lastId: chunks[count - 1].id };
  }

  private settleIfMerged(id: Guid, progress: Progress): boolean {
    const { first, chunks } = this.tailOf(id);
    if (planRuns(sizesOf(chunks)).length > 0) return false;
    this.settle(progress, first, chunks);
    return true;
  }

  /** One pass over the tail. If it changed anything, the table gets another turn. */
  private async traverse(id: Guid, progress: Progress): Promise<void> {
    const { first, chunks } = this.tailOf(id);
    let hasMerged = false;
    // From the end, so that a replacement does not move the runs that are still to come.
    for (const { start, end } of planRuns(sizesOf(chunks)).reverse()) {
      await this.awaitRate(id);
      const job = this.lastJob.then(() => this.runJob(id, first + start, chunks.slice(start, end)));
      this.lastJob = job.catch(() => {});
      const outcome = await job;
      if (outcome === "dropped") return this.enqueue(id, this.delayMs);
      hasMerged ||= outcome === "merged";
    }
    if (hasMerged) this.enqueue(id, 0);
    else this.settle(progress, first, chunks);
  }

  private async awaitRate(id: Guid): Promise<void> {
    if (!this.tables.has(id)) return;
    const account = this.accountOf(id);
    const gapMs = 1000 / (this.allowance(account)?.jobsPerSecond ?? Number.POSITIVE_INFINITY);
    const now = performance.now();
    const time = Math.max(now, (this.lastJobTimes.get(account) ?? -gapMs) + gapMs);
    this.lastJobTimes.set(account, time);
    if (time > now) await sleep(time - now, undefined, { signal: this.stopping.signal });
  }

  private async runJob(
    id: Guid,
    at: number,
    chunks: ChunkRef[],
  ): Promise<"merged" | "unchanged" | "dropped"> {
    const { master } = this;
    const { collector, state } = master;
    const table = master.versions.nodes.get(id);
    const mode = modeOf(table);
    if (!table || !mode || !this.allowance(accountOf(table))) return "dropped";
    // While the job waited, the table may have let go of the chunks, and they may be gone.
    const { chunks: held } = this.accounts.ledger.committed;
    if (!chunks.every((chunk) => held.has(chunk.id))) return this.countDropped();
    const request: MergeRequest = {
      path: master.tree.pathOf(undefined, id),
      mode,
      chunks,
      schema: schemaOf(table),
      storage: storageOf(master, undefined, table),
    };
    return collector.holding(chunks, async () => {
      const merged = await this.options.workers.call("mergeChunks", request);
      if (merged.length === chunks.length) return "unchanged";
      const replace = (): boolean => state.mutate(() => replaceChunks(master, id, at, request, merged));
      if (!(await collector.holding(merged, () => this.unnoted(replace)))) return this.countDropped();
      this.replacements.succeeded++;
      return "merged";
    });
  }

  private countDropped(): "dropped" {
    this.replacements.failed++;
    return "dropped";
  }

  /** The merger's own change of a table is no reason to look at it again. */
  private unnoted<T>(change: () => T): T {
    this.isReplacing = true;
    try {
      return change();
    } finally {
      this.isReplacing = false;
    }
  }
}
