import { setMaxListeners } from "node:events";
import { type ByteString, toText } from "../base/bytes.js";
import { Code, failure, YtError } from "../base/errors.js";
import type { Guid } from "../base/guid.js";
import { TIMER_MS_MAX } from "../base/time.js";
import type { ChunkRef } from "../chunks/chunk-ref.js";
import type { WorkerPool } from "../jobs/threads/worker-pool.js";
import { bare, isUint64, type Yson, type YsonMap } from "../yson/node.js";
import type { Fields } from "../yson/shape.js";
import { ysonText } from "../yson/tree.js";
import type { RunContext, SpecOf } from "./controller.js";
import { controllerOf, readSpec } from "./controllers/index.js";
import { JobRunner, type JobServices } from "./job-runner.js";
import type { FinalState, Operation, StoredResult, Workspace } from "./operation.js";
import type { Pools } from "./pools.js";
import type { Share } from "./slots.js";
import { isSystemText } from "./spec.js";
import { chunksOfResult } from "./store.js";
import { commitOutputs, stderrTargetOf } from "./workspace.js";

/** Each holds descriptors and blocks, and an operation may have thousands of tables or partitions. */
const PLANNING_CALLS_MAX = 4;

export interface RunServices extends JobServices {
  pools: Pools;
  workers: WorkerPool;
  /** Call inside a mutation. */
  finish(id: Guid, state: FinalState, error?: YtError): void;
  onError(error: unknown): void;
}

function scalarText(node: Yson): ByteString | undefined {
  const value = bare(node);
  if (typeof value === "boolean") return value ? "1" : "0";
  if (isUint64(value)) return String(value.uint64);
  return typeof value === "object" ? undefined : String(value);
}

/** `YT_SECURE_VAULT` has everything; a scalar also gets a variable of its own, if one can hold it. */
function vaultVariables(vault: YsonMap | undefined): [string, string][] {
  if (!vault) return [];
  const variables: [string, string][] = [["YT_SECURE_VAULT", toText(ysonText(vault))]];
  for (const [key, node] of vault) {
    const value = scalarText(node);
    if (value === undefined || key.includes("=") || !isSystemText(key) || !isSystemText(value)) continue;
    variables.push([`YT_SECURE_VAULT_${toText(key)}`, toText(value)]);
  }
  return variables;
}

/** An operation that has not ended, in one life of the server. */
export class OperationRun {
  readonly jobs: JobRunner;
  private readonly id: Guid;
  private readonly spec: SpecOf<Fields>;
  private readonly workspace: Workspace;
  private readonly abort = new AbortController();
  private readonly cleanUps: (() => void)[] = [];
  private readonly calls: Promise<unknown>[] = [];
  private callCount = 0;
  private driving: Promise<void> | undefined;

  constructor(
    private readonly services: RunServices,
    operation: Operation,
  ) {
    const { id } = operation;
    this.id = id;
    this.spec = readSpec(operation);
    this.workspace = services.store.workspaces.get(id) as Workspace;
    setMaxListeners(0, this.abort.signal);
    this.jobs = new JobRunner(services, {
      id,
      spec: this.spec,
      environment: vaultVariables(this.workspace.vault),
      stderrTarget: stderrTargetOf(this.workspace),
      shares: () => this.shares(),
    });
    if (operation.completing) this.jobs.complete();
  }

  /** Ends the operation when its transactions end. */
  watch(): void {
    const { transactions } = this.services.master;
    const onEnd = (): void =>
      this.end(
        "aborted",
        new YtError(Code.NoSuchTransaction, "The transaction of the operation has ended or expired"),
      );
    const txs = [...this.workspace.inputTxs, this.workspace.outputTx];
    this.cleanUps.push(...txs.map((tx) => transactions.watch(tx, onEnd)));
    if (txs.some((tx) => !transactions.records.get(tx))) onEnd();
  }

  /** Call when the pools let the operation run; again after a restart. */
  start(operation: Operation): void {
    if (this.abort.signal.aborted) return;
    this.driving ??= this.drive(operation).catch((error) => this.end("failed", YtError.from(error)));
  }

  /** Resolves when all its work has ended. */
  async stop(reason: YtError): Promise<void> {
    for (const cleanUp of this.cleanUps.splice(0)) cleanUp();
    this.abort.abort(reason);
    this.jobs.stop(reason);
    await this.driving;
    await Promise.all([this.jobs.idle(), ...this.calls]);
  }

  private end(state: FinalState, error: YtError): void {
    const { master, store, finish, onError } = this.services;
    try {
      if (store.live.has(this.id) && !master.state.isStopped)
        master.state.mutate(() => finish(this.id, state, error));
    } catch (thrown) {
      onError(thrown);
    }
  }

  private shares(): Share[] | undefined {
    const operation = this.services.store.live.get(this.id);
    if (!operation || operation.suspended) return undefined;
    const { id, startTime, parameters } = operation;
    return [
      ...this.services.pools.chainOf(parameters),
      { id, startTime, weight: parameters.weight, limits: parameters.limits },
    ];
  }

  private limitTime(operation: Operation): void {
    const { time_limit } = this.spec;
    if (time_limit === undefined) return;
    const leftMs = (operation.runTime ?? operation.startTime) + time_limit - Date.now();
    if (leftMs <= 0) {
      this.end(
        "failed",
        failure(`Operation is running for too long: over ${time_limit} ms (time_limit)`, { time_limit }),
      );
      return;
    }
    const timer = setTimeout(() => this.limitTime(operation), Math.min(leftMs, TIMER_MS_MAX)).unref();
    this.cleanUps.push(() => clearTimeout(timer));
  }

  private readonly call: RunContext["call"] = (name, args) => {
    const lane = this.callCount++ % PLANNING_CALLS_MAX;
    const { signal } = this.abort;
    const result = Promise.resolve(this.calls[lane]).then(() =>
      this.services.workers.call(name, args, { signal }),
    );
    this.calls[lane] = result.catch(() => {});
    return result;
  };

  private async drive(operation: Operation): Promise<void> {
    const { master, store, finish } = this.services;
    const { id, spec, workspace, jobs, call } = this;
    // A job has effects beyond the master, so none may run for an operation that a crash could undo.
    await master.state.durable();
    this.abort.signal.throwIfAborted();
    this.limitTime(operation);
    await this.dropDamagedResults();
    jobs.replay(store.resultsOf(id));
    const context: RunContext = {
      resources: workspace.resources,
      call,
      runJobs: jobs.runAll.bind(jobs),
      holdTablets: (selection, use) => master.liveTables.hold(selection, this.abort.signal, use),
    };
    const outputs = await controllerOf(operation.type).run(spec, workspace.plan, context);
    this.abort.signal.throwIfAborted();
    master.state.mutate(() => {
      commitOutputs(master, workspace.outputTx, outputs);
      finish(id, "completed");
    });
  }

  /**
   * Intermediate data is not synced, so a power cut may have damaged it. A command that runs again may
   * write other rows, so all later stages, which have read the old ones, run again too.
   */
  private async dropDamagedResults(): Promise<void> {
    const { master, store, executor } = this.services;
    const areWhole = (chunks: ChunkRef[]): Promise<boolean> =>
      executor.remote?.areChunksWhole(chunks, this.abort.signal) ?? this.call("areChunksWhole", chunks);
    const results = store.resultsOf(this.id).filter(({ key }) => key !== undefined);
    const stageOf = ({ stage }: StoredResult): number => stage ?? Number.POSITIVE_INFINITY;
    const isWhole = await Promise.all(
      results.map((result) => result.stage === undefined || areWhole(chunksOfResult(result))),
    );
    const firstDamaged = results.reduce(
      (least, result, i) => (isWhole[i] ? least : Math.min(least, stageOf(result))),
      Number.POSITIVE_INFINITY,
    );
    const lost = results.filter((result, i) => !isWhole[i] || stageOf(result) > firstDamaged);
    this.abort.signal.throwIfAborted();
    if (lost.length > 0) master.state.mutate(() => store.loseResults(this.id, lost));
  }
}
