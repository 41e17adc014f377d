// The main thread's part of a query: it resolves tables, checks permissions and carries blocks.

import type { ByteString } from "../../base/bytes.js";
import { Code, YtError } from "../../base/errors.js";
import { TIMER_MS_MAX } from "../../base/time.js";
import type { DynamicTables } from "../../bundles/dynamic-tables.js";
import type { OpenTable } from "../../bundles/tables/open-table.js";
import type { Actor } from "../../cypress/creating.js";
import type { Master } from "../../cypress/master.js";
import type { Node } from "../../cypress/node.js";
import { resolveTyped } from "../../cypress/resolve.js";
import type { TableSchema } from "../../schema/table-schema.js";
import type { Statistics } from "../../tablets/ql/run/execution.js";
import { parsePath } from "../../ypath/path.js";
import type { Yson } from "../../yson/node.js";
import { SELECT_DEFAULTS, type SelectOptions } from "./options.js";
import type { Host, Task } from "./protocol.js";
import { runInThread } from "./threads.js";

export interface SelectOutput {
  /** Without it `write` gets blocks of whole rows, in which an id is a position in the schema. */
  format?: Yson;
  /** Called before the first `write`. */
  onSchema?(schema: TableSchema): void;
  /** If given, the whole result waits in memory until this has been called. */
  onStatistics?(statistics: Statistics): void;
  write(bytes: Uint8Array): Promise<void>;
}

interface Services {
  master: Master;
  dynamicTables: DynamicTables;
}

/** The longest that one row, or planning, may keep a thread from other queries. */
const STEP_MS_MAX = 10_000;

interface OpenScan {
  controller: AbortController;
  tablets: AsyncGenerator<Uint8Array>[];
}

function stop({ controller, tablets }: OpenScan): void {
  controller.abort(new YtError(Code.Canceled, "The query needs no more rows"));
  for (const blocks of tablets) blocks.return(undefined).catch(() => {});
}

async function run(
  { master, dynamicTables }: Services,
  actor: Actor,
  query: ByteString,
  { timeoutMs, readTime, ...options }: SelectOptions,
  task: Task,
  hooks: Pick<Host, "report" | "write"> & Pick<SelectOutput, "onSchema">,
  signal: AbortSignal,
): Promise<unknown> {
  const tables = new Map<ByteString, { node: Node; table: OpenTable }>();
  const opened = (path: ByteString) => tables.get(path) as { node: Node; table: OpenTable };
  const scans = new Map<number, OpenScan>();
  let lastScanId = 0;
  const controller = new AbortController();
  const onAbort = (): void => controller.abort(signal.reason);
  const timer = setTimeout(
    () => controller.abort(new YtError(Code.Timeout, `The query took over ${timeoutMs} ms, its "timeout"`)),
    Math.min(timeoutMs, TIMER_MS_MAX),
  );
  signal.addEventListener("abort", onAbort);
  try {
    signal.throwIfAborted();
    return await dynamicTables.reading(actor.user, readTime, (at) => {
      const host: Host = {
        describe: (paths) =>
          paths.map((path) => {
            const node = resolveTyped(master, actor.tx, parsePath(path), "table");
            master.access.requireColumns(actor, node, []);
            const table = dynamicTables.open(node, path);
            tables.set(path, { node, table });
            return { path, schema: table.schema, isSorted: table.isSorted };
          }),
        begin(reads, schema) {
          for (const { path, columns } of reads)
            master.access.requireColumns(actor, opened(path).node, columns);
          hooks.onSchema?.(schema);
        },
        openScan(path, spans, fragment) {
          const own = new AbortController();
          const tablets = dynamicTables.scan(opened(path).table, at, { spans, fragment }, own.signal);
          scans.set(++lastScanId, { controller: own, tablets: tablets.map(({ blocks }) => blocks) });
          return { id: lastScanId, tabletCount: tablets.length };
        },
        nextBlock: async (id, tablet) => (await scans.get(id)?.tablets[tablet].next())?.value,
        closeScan(id) {
          stop(scans.get(id) as OpenScan);
          scans.delete(id);
        },
        report: hooks.report,
        write: hooks.write,
      };
      const stepMsMax = Math.max(1, Math.min(timeoutMs, STEP_MS_MAX));
      return runInThread({ query, options: { ...options, stepMsMax }, task }, host, controller.signal);
    });
  } finally {
    clearTimeout(timer);
    signal.removeEventListener("abort", onAbort);
    for (const scan of scans.values()) stop(scan);
  }
}

export async function selectRows(
  services: Services,
  actor: Actor,
  query: ByteString,
  options: Partial<SelectOptions>,
  output: SelectOutput,
  signal: AbortSignal,
): Promise<{ schema: TableSchema; statistics: Statistics }> {
  let schema!: TableSchema;
  let statistics!: Statistics;
  const hooks = {
    onSchema(value: TableSchema): void {
      schema = value;
      output.onSchema?.(value);
    },
    report(value: Statistics): void {
      statistics = value;
      output.onStatistics?.(value);
    },
    write: (bytes: Uint8Array) => output.write(bytes),
  };
  const task: Task = {
    kind: "select",
    format: output.format,
    holdsResult: output.onStatistics !== undefined,
  };
  await run(services, actor, query, { ...SELECT_DEFAULTS, ...options }, task, hooks, signal);
  return { schema, statistics };
}

export async function explainQuery(
  services: Services,
  actor: Actor,
  query: ByteString,
  options: Partial<SelectOptions>,
  signal: AbortSignal,
): Promise<Yson> {
  const hooks = { report() {}, async write() {} };
  return (await run(
    services,
    actor,
    query,
    { ...SELECT_DEFAULTS, ...options },
    { kind: "explain" },
    hooks,
    signal,
  )) as Yson;
}
