import { quote } from "../base/bytes.js";
import { Groups } from "../base/collections.js";
import { Code, failure, YtError } from "../base/errors.js";
import { type Guid, objectGuid } from "../base/guid.js";
import { MiB } from "../base/limits.js";
import type { Actor } from "../cypress/creating.js";
import type { Master } from "../cypress/master.js";
import type { Records } from "../cypress/state-machine.js";
import { finishTableUpload } from "../cypress/table-upload.js";
import type { Executor } from "../jobs/job.js";
import type { WorkerPool } from "../jobs/threads/worker-pool.js";
import { mapOf, type YsonMap } from "../yson/node.js";
import { type Fields, readFields } from "../yson/shape.js";
import type { Controller, FinishedOutput, SpecOf } from "./controller.js";
import { mapController } from "./controllers/map.js";
import { reduceController } from "./controllers/reduce.js";
import { sortController } from "./controllers/sort.js";
import { BUILT_IN_JOB_CPU, chunksOfOutputs, JobRunner, type JobServices } from "./job-runner.js";
import type { FinalState, Job, Operation, Resources } from "./operation.js";
import { Slots } from "./slots.js";
import { commonFields } from "./spec.js";

const OPERATION_TYPE_CODE = 1000;
/** More would not make a job quicker, and the sort addresses its memory with 31 bits. */
const JOB_MEMORY_MAX = 512 * MiB;

export const CONTROLLERS: readonly Controller[] = [mapController, reduceController, sortController];

export function controllerOf(type: string): Controller {
  const controller = CONTROLLERS.find((each) => each.type === type);
  if (controller) return controller;
  throw failure(
    `Unknown operation type ${quote(type)}; there are ${CONTROLLERS.map((each) => each.type).join(", ")}`,
  );
}

export function specFields(type: string): Fields {
  return { ...commonFields, ...controllerOf(type).fields };
}

function readSpec({ type, spec }: Pick<Operation, "type" | "spec">): SpecOf<Fields> {
  return readFields(specFields(type), spec, "spec option") as SpecOf<Fields>;
}

export interface SchedulerOptions {
  workers: WorkerPool;
  executor: Executor;
  threads: number;
  memory: number;
  onError(error: unknown): void;
}

interface Run {
  abort: AbortController;
  jobs: JobRunner;
  done: Promise<void>;
}

/** Takes operations from start to end. All it needs to go on after a crash is in the master's records. */
export class Scheduler {
  readonly operations: Records<Operation>;
  private readonly plans: Records<unknown>;
  private readonly jobsByOperation = new Groups<Guid, Guid, Job>();
  private readonly runs = new Map<Guid, Run>();
  private readonly services: JobServices;
  private readonly resources: Resources;

  constructor(
    private readonly master: Master,
    private readonly options: SchedulerOptions,
  ) {
    const { threads, memory, executor } = options;
    this.operations = master.state.define<Operation>("operation");
    this.plans = master.state.define<unknown>("operation_plan");
    const jobs = master.state.define<Job>("job").onChange((before, after) => {
      master.collector.replace(chunksOfOutputs(before?.outputs), chunksOfOutputs(after?.outputs));
      if (after) this.jobsByOperation.set(after.operation, after.id, after);
      else if (before) this.jobsByOperation.delete(before.operation, before.id);
    });
    this.services = { master, jobs, executor, slots: new Slots(threads) };
    // Half of the memory is left for transfers, and for freed buffers that the collector has yet to find.
    const share = Math.floor((memory / 2 / threads) * BUILT_IN_JOB_CPU);
    this.resources = { threads, jobMemory: Math.min(share, JOB_MEMORY_MAX) };
  }

  /** Goes on with the operations that were running when the server last stopped. */
  revive(): void {
    for (const operation of this.operations.values())
      if (operation.state === "running") this.launch(operation);
  }

  /** Stops the jobs, and leaves the operations to be revived. The master must have stopped. */
  async close(): Promise<void> {
    const runs = [...this.runs.values()];
    for (const { abort } of runs) abort.abort(new YtError(Code.Unavailable, "The server is stopping"));
    await Promise.all(runs.map((run) => run.done));
  }

  get(id: Guid): Operation {
    const operation = this.operations.get(id);
    if (operation) return operation;
    throw new YtError(Code.NoSuchOperation, `No such operation ${id}`, { operation_id: id });
  }

  jobsOf(id: Guid): Job[] {
    return [...this.jobsByOperation.of(id).values(), ...(this.runs.get(id)?.jobs.running.values() ?? [])];
  }

  pendingJobCount(id: Guid): number {
    return this.get(id).state === "running" ? (this.runs.get(id)?.jobs.pendingCount ?? 0) : 0;
  }

  /** Call inside a mutation. A malformed spec throws; one that does not fit its tables fails the operation. */
  start({ tx, user }: Actor, type: string, spec: YsonMap): Guid {
    const { master, resources } = this;
    const parsed = readSpec({ type, spec });
    const id = objectGuid(OPERATION_TYPE_CODE);
    const [inputTx, outputTx] = ["input", "output"].map((role) =>
      master.transactions.start(tx, {
        owner: user,
        attributes: mapOf({ title: `Scheduler ${role} transaction for operation ${id}`, operation_id: id }),
      }),
    );
    const transactions = { userTx: tx?.id, inputTx: inputTx.id, outputTx: outputTx.id };
    const operation: Operation = {
      id,
      type,
      spec,
      user,
      state: "running",
      startTime: Date.now(),
      resources,
      ...transactions,
    };
    this.operations.set(id, operation);
    try {
      const plan = master.state.mutate(() =>
        controllerOf(type).prepare(parsed, { master, user, inputTx, outputTx }),
      );
      this.plans.set(id, plan);
      master.state.afterMutation(() => this.launch(operation));
    } catch (error) {
      this.finish(id, "failed", YtError.from(error));
    }
    return id;
  }

  /** Call inside a mutation. */
  abort(id: Guid, reason: YtError): void {
    if (this.operations.get(id)?.state !== "running") {
      throw new YtError(Code.NoSuchSchedulerOperation, `No such running operation ${id}`, {
        operation_id: id,
      });
    }
    this.finish(id, "aborted", reason);
  }

  private launch(operation: Operation): void {
    const abort = new AbortController();
    const { id } = operation;
    const spec = readSpec(operation);
    const limits = { id, failedJobsMax: spec.max_failed_job_count, signal: abort.signal };
    const jobs = new JobRunner(this.services, limits, this.jobsOf(id));
    const done = this.drive(operation, spec, jobs, abort.signal)
      .catch((error) => this.master.state.isStopped || this.options.onError(error))
      .then(() => jobs.idle())
      .finally(() => this.runs.delete(id));
    this.runs.set(id, { abort, jobs, done });
  }

  private async drive(
    operation: Operation,
    spec: SpecOf<Fields>,
    jobs: JobRunner,
    signal: AbortSignal,
  ): Promise<void> {
    const { state, transactions } = this.master;
    const { id, resources } = operation;
    const end = (finalState: FinalState, error: YtError): void => {
      if (this.get(id).state === "running") state.mutate(() => this.finish(id, finalState, error));
    };
    const unwatch = [operation.inputTx, operation.outputTx].map((tx) =>
      transactions.watch(tx as Guid, () =>
        end(
          "aborted",
          new YtError(Code.NoSuchTransaction, "The transaction of the operation has ended or expired"),
        ),
      ),
    );
    try {
      // A job has effects beyond the master, so none may run for an operation that a crash could undo.
      await state.durable();
      const context = {
        operationId: id,
        resources,
        workers: this.options.workers,
        signal,
        runJob: jobs.run.bind(jobs),
      };
      const outputs = await controllerOf(operation.type).run(spec, this.plans.get(id), context);
      signal.throwIfAborted();
      state.mutate(() => this.complete(operation, outputs));
    } catch (error) {
      end("failed", YtError.from(error));
    } finally {
      for (const stop of unwatch) stop();
    }
  }

  private complete(operation: Operation, outputs: FinishedOutput[]): void {
    const { transactions } = this.master;
    const tx = transactions.get(operation.outputTx as Guid);
    for (const { upload, chunks } of outputs) finishTableUpload(this.master, tx, upload, chunks);
    transactions.commit(tx.id);
    this.finish(operation.id, "completed");
  }

  private finish(id: Guid, state: FinalState, error?: YtError): void {
    const { inputTx, outputTx, ...operation } = this.get(id);
    for (const tx of [inputTx, outputTx]) this.master.transactions.abort(tx as Guid);
    for (const job of [...this.jobsByOperation.of(id).values()]) {
      if (job.outputs) this.services.jobs.set(job.id, { ...job, outputs: undefined });
    }
    this.plans.delete(id);
    const spec = new Map(operation.spec);
    spec.delete("secure_vault");
    this.operations.set(id, { ...operation, spec, state, finishTime: Date.now(), error: error?.toData() });
    this.master.state.afterMutation(() => this.runs.get(id)?.abort.abort(error));
  }
}
