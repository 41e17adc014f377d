// The entry point of a query thread. It plans and coordinates any number of queries at once.
import { type MessagePort, parentPort, workerData } from "node:worker_threads";
import { YtError } from "../../base/errors.js";
import { MiB } from "../../base/limits.js";
import { controlAttributes } from "../../formats/format.js";
import { Format } from "../../formats/registry.js";
import { EncodedRows } from "../../jobs/wire.js";
import type { RowRun } from "../../rows/layout.js";
import { explain } from "../../tablets/ql/plan/explain.js";
import { type Plan, readsOf } from "../../tablets/ql/plan/plan.js";
import { planQuery } from "../../tablets/ql/plan/planner.js";
import { execute } from "../../tablets/ql/run/execution.js";
import { Memory } from "../../tablets/ql/run/memory.js";
import { within } from "../../tablets/ql/run/pacer.js";
import type { OpenScan } from "../../tablets/ql/run/scanner.js";
import { parseQuery } from "../../tablets/ql/syntax/parser.js";
import { pathsOf } from "../../tablets/ql/syntax/query.js";
import type { Yson } from "../../yson/node.js";
import type { Host, Request, Task, ThreadConfig, ToMain, ToThread } from "./protocol.js";

/** So much of a result is held back, so that nearly every failure comes before the reply's first byte. */
const HELD_BYTES_MAX = 8 * MiB;

const threadMemory = new Memory((workerData as ThreadConfig).memoryBytes, "The queries that run now");

/** Calls the main thread. */
class Link {
  readonly signal: AbortSignal;
  private readonly waiting = new Map<number, { resolve(value: never): void; reject(error: unknown): void }>();
  private lastId = 0;

  constructor(private readonly port: MessagePort) {
    const controller = new AbortController();
    this.signal = controller.signal;
    port.on("message", (message: ToThread) => {
      if (message.type === "abort") {
        controller.abort(YtError.fromData(message.error));
        for (const { reject } of this.waiting.values()) reject(this.signal.reason);
        return;
      }
      const waiter = this.waiting.get(message.id);
      this.waiting.delete(message.id);
      if ("error" in message) waiter?.reject(YtError.fromData(message.error));
      else waiter?.resolve(message.value as never);
    });
  }

  call<M extends keyof Host>(method: M, ...args: Parameters<Host[M]>): Promise<Awaited<ReturnType<Host[M]>>> {
    return new Promise((resolve, reject) => {
      this.signal.throwIfAborted();
      const id = ++this.lastId;
      this.waiting.set(id, { resolve, reject });
      const given = method === "write" ? [(args[0] as Uint8Array).buffer as ArrayBuffer] : [];
      this.port.postMessage({ type: "call", id, method, args } satisfies ToMain, given);
    });
  }

  readonly openScan: OpenScan = async (path, spans, fragment) => {
    const { id, tabletCount } = await this.call("openScan", path, spans, fragment);
    return {
      tablets: Array.from({ length: tabletCount }, (_, tablet) => ({
        next: () => this.call("nextBlock", id, tablet),
      })),
      // After an abort the main thread has closed every scan itself.
      close: () => void this.call("closeScan", id).catch(() => {}),
    };
  };
}

/** The result's bytes on their way to the main thread. */
class Reply {
  private held: Uint8Array[] | undefined = [];

  constructor(
    private readonly link: Link,
    private readonly memory: Memory,
    private readonly holdsAll: boolean,
  ) {}

  /** It owns the bytes, which have a buffer to themselves. */
  readonly write = async (bytes: Uint8Array): Promise<void> => {
    if (!this.held) return this.link.call("write", bytes);
    this.memory.take(bytes.length);
    this.held.push(bytes);
    if (this.memory.used > HELD_BYTES_MAX && !this.holdsAll) await this.release();
  };

  async release(): Promise<void> {
    const { held = [] } = this;
    this.held = undefined;
    for (const bytes of held) await this.link.call("write", bytes);
    this.memory.free();
  }
}

function encoderOf(format: Yson, { schema }: Plan, reply: Reply): EncodedRows {
  const context = { tables: [{ path: "the result", schema }], control: controlAttributes.read(null) };
  const rows = new EncodedRows(new Format(format), context, reply.write);
  for (const { name } of schema.columns) rows.names.idOf(name);
  return rows;
}

async function select(
  plan: Plan,
  { options }: Request,
  task: Task & { kind: "select" },
  link: Link,
): Promise<void> {
  const memory = new Memory(options.memoryBytes, "The query", threadMemory);
  try {
    const reply = new Reply(link, memory.part(), task.holdsResult);
    const encoder = task.format === undefined ? undefined : encoderOf(task.format, plan, reply);
    let rowIndex = 0;
    const send = async (run: RowRun): Promise<boolean> => {
      encoder?.accept({ ...run, tableIndex: 0, rangeIndex: 0, rowIndex });
      rowIndex += run.rowCount;
      await (encoder?.drain() ?? reply.write(new Uint8Array(run.bytes.subarray(run.start, run.end))));
      return true;
    };
    const statistics = await execute(
      plan,
      options,
      { openScan: link.openScan, memory, signal: link.signal },
      send,
    );
    await encoder?.finish();
    await link.call("report", statistics);
    await reply.release();
  } finally {
    memory.free();
  }
}

async function answer(request: Request, link: Link): Promise<Yson | undefined> {
  const { options, task } = request;
  const prepare = <T>(work: () => T): T => {
    try {
      return work();
    } catch (error) {
      throw YtError.from(error).at("Bad query");
    }
  };
  const query = prepare(() => parseQuery(request.query, options.placeholders, options.syntaxVersion));
  const tables = new Map((await link.call("describe", pathsOf(query))).map((table) => [table.path, table]));
  // Constants are computed here, and may be as costly as a row.
  const plan = prepare(() =>
    within(options.stepMsMax, "planning it", () => planQuery(query, tables, options)),
  );
  await link.call(
    "begin",
    readsOf(plan).map(({ path, columns }) => ({ path, columns })),
    plan.schema,
  );
  if (task.kind === "explain") return explain(query, plan);
  await select(plan, request, task, link);
  return undefined;
}

parentPort?.on("message", async (request: Request) => {
  const outcome = await answer(request, new Link(request.port)).then(
    (value) => ({ value }),
    (error) => ({ error: YtError.from(error).toData() }),
  );
  request.port.postMessage({ type: "end", ...outcome } satisfies ToMain);
});
