import { type ByteString, quote, toText } from "../base/bytes.js";
import { Code, failure, YtError } from "../base/errors.js";
import { type Guid, objectGuid } from "../base/guid.js";
import { MiB } from "../base/limits.js";
import type { Actor } from "../cypress/creating.js";
import type { Master } from "../cypress/master.js";
import type { Records } from "../cypress/state-machine.js";
import type { Executor } from "../jobs/job.js";
import type { WorkerPool } from "../jobs/threads/worker-pool.js";
import { bare, type YsonMap } from "../yson/node.js";
import { controllerOf, readSpec } from "./controllers/index.js";
import { History } from "./history.js";
import { BUILT_IN_JOB_CPU } from "./job-runner.js";
import type { FinalState, Job, Operation, Resources } from "./operation.js";
import { OperationRun, type RunServices } from "./operation-run.js";
import { initialParameters, type ParameterUpdate, updatedParameters } from "./parameters.js";
import { Pools } from "./pools.js";
import { mayAct } from "./rights.js";
import { Slots } from "./slots.js";
import { OperationStore } from "./store.js";
import { NODE_ATTRIBUTES, operationToYson } from "./views.js";
import { closeWorkspace, openWorkspace } from "./workspace.js";

export { CONTROLLERS, controllerOf, specFields } from "./controllers/index.js";

const OPERATION_TYPE_CODE = 1000;
/** More would not make a job quicker, and the sort addresses its memory with 31 bits. */
const JOB_MEMORY_MAX = 512 * MiB;
const PRUNE_PERIOD_MS = 60_000;

export interface SchedulerOptions {
  workers: WorkerPool;
  executor: Executor;
  threads: number;
  memory: number;
  onError(error: unknown): void;
}

/** Half of the memory is left for transfers, and for freed buffers that the collector has yet to find. */
export function jobMemoryOf({ threads, memory }: Pick<SchedulerOptions, "threads" | "memory">): number {
  return Math.min(Math.floor((memory / 2 / threads) * BUILT_IN_JOB_CPU), JOB_MEMORY_MAX);
}

/**
 * Takes operations from start to end. All it needs to go on after a crash is in the master's records.
 * The methods that change an operation are for use inside a mutation.
 */
export class Scheduler {
  readonly store: OperationStore;
  readonly operations: Records<Operation>;
  readonly pools: Pools;
  private readonly history: History;
  /** A run stays until the last job of its operation has ended. */
  private readonly runs = new Map<Guid, OperationRun>();
  private readonly services: RunServices;
  private readonly jobMemory: number;
  private pruneTimer: NodeJS.Timeout | undefined;
  private isReviewDue = false;

  constructor(
    private readonly master: Master,
    { threads, memory, ...options }: SchedulerOptions,
  ) {
    const store = new OperationStore(master);
    this.store = store;
    this.operations = store.operations;
    this.pools = new Pools(master, () => this.reviewSoon());
    this.history = new History(master, store, (operation, user) =>
      operationToYson(this, operation, NODE_ATTRIBUTES, user),
    );
    const finish = this.finish.bind(this);
    this.services = {
      ...options,
      master,
      store,
      pools: this.pools,
      slots: new Slots(options.executor.remote?.cpuCount ?? threads),
      finish,
    };
    this.jobMemory = jobMemoryOf({ threads, memory });
  }

  /** Goes on with the operations that had not ended when the server last stopped. */
  revive(): void {
    const {
      executor: { remote },
      slots,
    } = this.services;
    remote?.start(() => slots.resize(remote.cpuCount));
    for (const operation of [...this.store.live.values()]) {
      try {
        if (operation.state === "running" && readSpec(operation).fail_on_job_restart) {
          throw failure('The server restarted while jobs could be running, and "fail_on_job_restart" is set');
        }
        this.launch(operation);
      } catch (error) {
        this.master.state.mutate(() => this.finish(operation.id, "failed", YtError.from(error)));
      }
    }
    this.pruneTimer = setInterval(() => this.reviewSoon(), PRUNE_PERIOD_MS).unref();
    this.review();
  }

  /** Stops the jobs, and leaves the operations to be revived. The master must have stopped. */
  async close(): Promise<void> {
    clearInterval(this.pruneTimer);
    const reason = new YtError(Code.Unavailable, "The server is stopping");
    await Promise.all([...this.runs.values()].map((run) => run.stop(reason)));
    await this.services.executor.remote?.close();
  }

  get(id: Guid): Operation {
    const operation = this.operations.get(id);
    if (operation) return operation;
    throw new YtError(Code.NoSuchOperation, `No such operation ${id}`, { operation_id: id });
  }

  mayRead(user: ByteString, operation: Operation): boolean {
    return mayAct(this.master, user, "read", operation);
  }

  /** The last operation that was started with the alias. */
  idOfAlias(alias: ByteString): Guid {
    const matches = [...this.operations.values()].filter((operation) => operation.alias === alias);
    if (matches.length === 0)
      throw new YtError(Code.NoSuchOperation, `No operation has the alias ${quote(alias)}`);
    return matches.reduce((a, b) => (a.startTime > b.startTime ? a : b)).id;
  }

  jobsOf(id: Guid): Job[] {
    return [...this.store.jobsOf(id), ...this.runningJobsOf(id)];
  }

  runningJobsOf(id: Guid): Job[] {
    return this.runs.get(id)?.jobs.running ?? [];
  }

  pendingJobCount(id: Guid): number {
    return this.store.live.has(id) ? (this.runs.get(id)?.jobs.pendingCount ?? 0) : 0;
  }

  job(id: Guid, operation?: Guid): Job {
    const job =
      this.store.jobs.get(id) ??
      [...this.runs.values()].flatMap((run) => run.jobs.running).find((each) => each.id === id);
    if (job && (operation ?? job.operation) === job.operation) return job;
    // Some clients look for one code, and some for the other.
    const message = operation ? `Operation ${operation} has no job ${id}` : `No such job ${id}`;
    throw new YtError(Code.NoSuchSchedulerJob, message, { job_id: id }, [
      new YtError(Code.NoSuchJob, "It never ran, or its record is no longer kept"),
    ]);
  }

  /** A malformed spec or a full pool throws; a spec that does not fit its tables fails the operation. */
  start(actor: Actor, type: string, given: YsonMap): Guid {
    const { master, store } = this;
    const resources: Resources = { threads: this.services.slots.capacity, jobMemory: this.jobMemory };
    const spec = readSpec({ type, spec: given });
    const { alias } = spec;
    const live = [...store.live.values()];
    const parameters = initialParameters(spec, actor.user, this.pools.defaultTree());
    this.pools.requireUse(actor.user, parameters);
    const account = bare(given.get("intermediate_data_account") ?? null);
    if (typeof account === "string") master.access.requireAccount(actor, account);
    this.pools.checkRoom(parameters, live);
    if (alias !== undefined && live.some((other) => other.alias === alias)) {
      throw failure(`Operation alias ${quote(alias)} is in use by operation ${this.idOfAlias(alias)}`);
    }
    const id = objectGuid(OPERATION_TYPE_CODE);
    this.operations.set(id, {
      id,
      type,
      spec: new Map([...given].filter(([key]) => key !== "secure_vault")),
      user: actor.user,
      alias,
      state: "pending",
      suspended: spec.suspend_operation_after_materialization,
      completing: false,
      startTime: Math.max(Date.now(), store.lastStartTime + 1),
      parameters,
    });
    try {
      const request = { id, controller: controllerOf(type), spec, resources };
      store.workspaces.set(
        id,
        master.state.mutate(() => openWorkspace(master, actor, request)),
      );
    } catch (error) {
      this.finish(id, "failed", YtError.from(error));
      return id;
    }
    master.state.afterMutation(() => this.launch(this.get(id)));
    this.admit();
    return id;
  }

  abort(id: Guid, reason: YtError): void {
    this.finish(this.liveOperation(id).id, "aborted", reason);
  }

  suspend(id: Guid, abortsJobs: boolean): void {
    this.change(id, { suspended: true }, (run) => {
      if (abortsJobs) run.jobs.abortRunning(failure("The operation was suspended"));
    });
  }

  resume(id: Guid): void {
    if (!this.liveOperation(id).suspended) {
      throw new YtError(Code.InvalidOperationState, `Operation ${id} is not suspended`, { operation_id: id });
    }
    this.change(id, { suspended: false }, () => this.reviewSoon());
  }

  /** Ends the operation now, with what its finished jobs have written. */
  complete(id: Guid): void {
    const replaced = this.store.workspaces.get(this.liveOperation(id).id)?.replacedInput;
    if (replaced !== undefined) {
      const message = `Operation ${id} replaces its input ${toText(replaced)}, so completing it early would lose rows; abort it instead`;
      throw new YtError(Code.InvalidOperationState, message, { operation_id: id });
    }
    this.change(id, { completing: true, suspended: false }, (run) => run.jobs.complete());
    this.admit();
  }

  updateParameters(id: Guid, update: ParameterUpdate, user: ByteString): void {
    const before = this.liveOperation(id);
    const parameters = updatedParameters(before.parameters, update);
    if (parameters.pool !== before.parameters.pool) {
      this.pools.requireUse(user, parameters);
      const others = [...this.store.live.values()].filter((other) => other.id !== id);
      this.pools.checkRoom(parameters, others);
      if (
        before.state === "running" &&
        !this.pools.mayRun(
          parameters,
          others.filter(({ state }) => state === "running"),
        )
      ) {
        throw failure(
          `Pool ${quote(parameters.pool)} has no room for another running operation (max_running_operation_count)`,
        );
      }
    }
    this.change(id, { parameters }, () => this.reviewSoon());
  }

  abortJob(id: Guid): void {
    const { operation, state } = this.job(id);
    if (state !== "running")
      throw new YtError(Code.NoSuchSchedulerJob, `Job ${id} is not running: it has ${state}`, { job_id: id });
    this.master.state.afterMutation(() =>
      this.runs.get(operation)?.jobs.abortJob(id, failure("Job aborted by user request")),
    );
  }

  private liveOperation(id: Guid): Operation {
    const operation = this.store.live.get(id);
    if (operation) return operation;
    throw new YtError(Code.NoSuchSchedulerOperation, `No such running operation ${id}`, { operation_id: id });
  }

  private change(id: Guid, fields: Partial<Operation>, effect: (run: OperationRun) => void): void {
    this.operations.set(id, { ...this.liveOperation(id), ...fields });
    this.master.state.afterMutation(() => {
      const run = this.runs.get(id);
      if (run) effect(run);
    });
  }

  private launch(operation: Operation): void {
    const run = new OperationRun(this.services, operation);
    this.runs.set(operation.id, run);
    run.watch();
    if (operation.state === "running") run.start(operation);
  }

  /** Starts the pending operations that their pools have room for, oldest first. */
  private admit(): void {
    const live = [...this.store.live.values()];
    const running = live.filter(({ state }) => state === "running");
    for (const operation of live
      .filter(({ state }) => state === "pending")
      .sort((a, b) => a.startTime - b.startTime)) {
      if (!operation.completing && !this.pools.mayRun(operation.parameters, running)) continue;
      running.push(operation);
      const started = { ...operation, state: "running" as const, runTime: Date.now() };
      this.master.state.mutate(() => this.change(operation.id, started, (run) => run.start(started)));
    }
  }

  private review(): void {
    this.admit();
    this.services.slots.dispatch();
    this.history.prune();
  }

  private reviewSoon(): void {
    if (this.isReviewDue || !this.pruneTimer) return;
    this.isReviewDue = true;
    setImmediate(() => {
      this.isReviewDue = false;
      try {
        if (!this.master.state.isStopped) this.review();
      } catch (error) {
        this.services.onError(error);
      }
    });
  }

  private finish(id: Guid, state: FinalState, error?: YtError): void {
    const { master, store } = this;
    const workspace = store.workspaces.get(id);
    const problem = workspace && closeWorkspace(master, workspace, store.resultsOf(id));
    const alerts = problem && new Map([["stderr_table_not_written", problem.toData()]]);
    store.dropWorkspace(id);
    this.operations.set(id, {
      ...this.get(id),
      state,
      suspended: false,
      finishTime: Date.now(),
      error: error?.toData(),
      alerts,
    });
    master.state.afterMutation(() => {
      this.runs
        .get(id)
        ?.stop(error ?? failure("The operation has completed"))
        .finally(() => this.runs.delete(id));
      this.reviewSoon();
    });
  }
}
