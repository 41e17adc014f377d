import { join } from "node:path";
import { type ByteString, quote } from "../base/bytes.js";
import { clamp } from "../base/collections.js";
import { Code, type ErrorData, failure, YtError } from "../base/errors.js";
import { type Guid, randomGuid } from "../base/guid.js";
import { MiB } from "../base/limits.js";
import type { Actor } from "../cypress/creating.js";
import { History, isLive, type Query } from "./history.js";
import type { QueryRun, QueryServices } from "./run.js";
import type { SqlProcesses } from "./sql/processes.js";

export const QueryCode = { NotFound: 3901, ResultNotFound: 3902, StateMismatch: 3904 } as const;

export interface TrackerOptions extends QueryServices {
  memory: number;
  scratchFolder: string;
  onError(error: unknown): void;
}

export interface QueryRequest extends Pick<Query, "engine" | "text" | "settings" | "annotations"> {
  isDraft: boolean;
  rowLimit: number;
  timeoutMs: number;
}

/** A query that is pending or running. */
interface Live {
  query: Query;
  actor: Actor;
  request: QueryRequest;
  stop: AbortController;
  /** Once it has started; resolves when it holds nothing more. */
  running?: Promise<void>;
  waiters: Set<() => void>;
}

/** Each running query has a quarter of the server's memory, but DuckDB cannot even spill with much less than this. */
const QUERY_MEMORY_SHARE = 1 / 4;
const QUERY_MEMORY_BYTES_MIN = 128 * MiB;
const THREAD_MEMORY_BYTES_MIN = 96 * MiB;
const RUNNING_MAX = 3;
const LIVE_PER_USER_MAX = 100;
/** DuckDB quotes values in its messages, and an error must fit into a header. */
const MESSAGE_LENGTH_MAX = 2000;

function storable(thrown: unknown): ErrorData {
  const data = YtError.from(thrown).toData();
  const { message } = data;
  return message.length > MESSAGE_LENGTH_MAX
    ? { ...data, message: `${message.slice(0, MESSAGE_LENGTH_MAX).toWellFormed()}...` }
    : data;
}

/** Queries, running and finished. */
export class QueryTracker {
  private readonly history: History;
  private readonly live = new Map<Guid, Live>();
  private readonly queryMemory: number;
  private processes: Promise<SqlProcesses> | undefined;
  private workerLoaded: Promise<void> | undefined;
  private isClosed = false;

  constructor(private readonly options: TrackerOptions) {
    this.history = new History(options.master);
    this.queryMemory = Math.max(QUERY_MEMORY_BYTES_MIN, Math.floor(options.memory * QUERY_MEMORY_SHARE));
  }

  start(): void {
    const error = storable(failure("The server restarted during the query; nothing was changed"));
    this.options.master.state.mutate(() => {
      for (const query of this.history.newestFirst().filter(isLive))
        this.end(query.id, { state: "failed", error });
      this.history.trim();
    });
  }

  async close(): Promise<void> {
    this.isClosed = true;
    const all = [...this.live.values()];
    for (const { stop, waiters } of all) {
      stop.abort(new YtError(Code.Unavailable, "The server is stopping"));
      for (const wake of waiters) wake();
    }
    await Promise.all(all.map(({ running }) => running));
    await (await this.processes)?.close();
  }

  /** In a mutation. */
  submit(actor: Actor, request: QueryRequest): Guid {
    const { master } = this.options;
    const { engine, text, settings, annotations, isDraft } = request;
    const { user } = actor;
    if ([...this.live.values()].filter(({ query }) => query.user === user).length >= LIVE_PER_USER_MAX)
      throw failure(`User ${quote(user)} has ${LIVE_PER_USER_MAX} queries that have not ended, the limit`);
    const query: Query = {
      id: randomGuid(),
      engine,
      text,
      user,
      userId: master.access.subjects.get(user).id,
      state: isDraft ? "draft" : "pending",
      startTime: Math.max(Date.now(), this.history.lastStartTime + 1),
      settings,
      annotations,
    };
    this.history.put(query);
    if (isDraft) return query.id;
    master.state.afterMutation(() => {
      const stop = new AbortController();
      this.live.set(query.id, { query, actor: { user, tx: actor.tx }, request, stop, waiters: new Set() });
      this.startPending();
    });
    return query.id;
  }

  /** To anyone but its user and superusers, a query does not exist. */
  get(user: ByteString, id: Guid): Query {
    const query = this.history.records.get(id);
    if (query && this.visibleTo(user)(query)) return query;
    throw new YtError(QueryCode.NotFound, `No such query ${id}`, { query_id: id });
  }

  /** The newest first. */
  list(user: ByteString): Query[] {
    return this.history.newestFirst().filter(this.visibleTo(user));
  }

  /** In a mutation. */
  annotate(user: ByteString, id: Guid, annotations: Query["annotations"]): void {
    this.history.put({ ...this.get(user, id), annotations });
  }

  /** In a mutation. */
  abort(user: ByteString, id: Guid, message: string): void {
    const query = this.get(user, id);
    if (!isLive(query))
      throw new YtError(
        QueryCode.StateMismatch,
        `Query ${id} cannot be aborted: its state is ${query.state}`,
        { query_id: id },
      );
    this.end(id, { state: "aborted", error: storable(new YtError(Code.Canceled, message)) });
  }

  /** Resolves when the query has ended, the time has passed or the signal is aborted. */
  wait(query: Query, ms: number, signal: AbortSignal): Promise<void> {
    const waiters = isLive(query) ? this.live.get(query.id)?.waiters : undefined;
    if (!waiters) return Promise.resolve();
    return new Promise((resolve) => {
      const wake = (): void => {
        clearTimeout(timer);
        waiters.delete(wake);
        resolve();
      };
      const timer = setTimeout(wake, ms);
      waiters.add(wake);
      signal.addEventListener("abort", wake);
    });
  }

  private visibleTo(user: ByteString): (query: Query) => boolean {
    const { access } = this.options.master;
    const [isSuperuser, id] = [access.isSuperuser(user), access.subjects.user(user)?.id];
    return ({ userId }) => isSuperuser || userId === id;
  }

  /** In a mutation. Does nothing to a query that has ended. */
  private end(id: Guid, outcome: Partial<Query>): void {
    const query = this.history.records.get(id);
    if (!query || !isLive(query)) return;
    this.history.put({ ...query, ...outcome, finishTime: Math.max(Date.now(), query.startTime) });
    this.options.master.state.afterMutation(() => {
      const live = this.live.get(id);
      if (!live) return;
      if (outcome.state === "aborted") live.stop.abort(new YtError(Code.Canceled, "The query was aborted"));
      if (!live.running) this.live.delete(id);
      for (const wake of live.waiters) wake();
    });
  }

  /** Of the users with the fewest running queries, the one who has waited longest goes first. */
  private startPending(): void {
    const slots = clamp(Math.floor(this.options.memory / this.queryMemory), 1, RUNNING_MAX);
    while (!this.isClosed) {
      const all = [...this.live.values()];
      const running = all.filter((live) => live.running);
      const loadOf = ({ query }: Live): number =>
        running.filter((other) => other.query.user === query.user).length;
      const [next] = all.filter((live) => !live.running).sort((a, b) => loadOf(a) - loadOf(b));
      if (!next || running.length >= slots) return;
      next.running = Promise.resolve()
        .then(() => this.run(next))
        .catch(this.options.onError)
        .finally(() => {
          this.live.delete(next.query.id);
          this.startPending();
        });
    }
  }

  private async run({ query: { id, engine, text }, actor, request, stop }: Live): Promise<void> {
    const { state } = this.options.master;
    const { signal } = stop;
    const late = new YtError(
      Code.Timeout,
      `The query ran for over ${request.timeoutMs} ms, its setting "timeout"`,
    );
    const timer = setTimeout(() => stop.abort(late), request.timeoutMs);
    const run: QueryRun = {
      services: this.options,
      id,
      actor,
      text,
      rowLimit: request.rowLimit,
      signal,
      stop: (reason) => stop.abort(reason),
      complete: (outcome, alongside) => {
        signal.throwIfAborted();
        state.mutate(() => {
          alongside?.();
          this.end(id, { state: "completed", ...outcome });
        });
      },
    };
    try {
      signal.throwIfAborted();
      state.mutate(() => this.history.put({ ...(this.history.records.get(id) as Query), state: "running" }));
      await (engine === "ql" ? (await import("./run-ql.js")).runQl(run) : this.runSql(run));
    } catch (error) {
      const outcome = { state: "failed", error: storable(signal.aborted ? signal.reason : error) } as const;
      if (!state.isStopped) state.mutate(() => this.end(id, outcome));
    } finally {
      clearTimeout(timer);
    }
  }

  /** The first time, the process, a worker thread and the modules here all load side by side. */
  private async runSql(run: QueryRun): Promise<void> {
    this.workerLoaded ??= this.options.workers.call("loadSql", undefined).catch(() => {});
    const { workerLoaded } = this;
    const processes = await this.sqlProcesses();
    await processes.using(run.signal, async (process) => {
      await (await import("./sql/run-sql.js")).runSql(run, process, workerLoaded);
    });
  }

  private sqlProcesses(): Promise<SqlProcesses> {
    const { threads, scratchFolder } = this.options;
    const memoryBytes = this.queryMemory;
    this.processes ??= import("./sql/processes.js").then(
      ({ SqlProcesses }) =>
        new SqlProcesses({
          folder: join(scratchFolder, "queries"),
          memoryBytes,
          threads: clamp(Math.floor(memoryBytes / THREAD_MEMORY_BYTES_MIN), 1, threads),
        }),
    );
    return this.processes;
  }
}
