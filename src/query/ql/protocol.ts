// What the main thread and a query thread say to each other, on a port of each query's own.
import type { MessagePort } from "node:worker_threads";
import type { ByteString } from "../../base/bytes.js";
import type { ErrorData } from "../../base/errors.js";
import type { KeySpan } from "../../rows/key-spans.js";
import type { TableSchema } from "../../schema/table-schema.js";
import type { Fragment } from "../../tablets/ql/fragment.js";
import type { PlanOptions } from "../../tablets/ql/plan/plan.js";
import type { TableShape } from "../../tablets/ql/plan/scope.js";
import type { RunOptions, Statistics } from "../../tablets/ql/run/execution.js";
import type { Yson, YsonMap } from "../../yson/node.js";

export interface QueryOptions extends PlanOptions, RunOptions {
  placeholders: YsonMap;
  syntaxVersion: number;
  memoryBytes: number;
}

export type Task =
  | { kind: "explain" }
  /** Without `format` the result is blocks of rows. With `holdsResult` none of it is written before `report`. */
  | { kind: "select"; format?: Yson; holdsResult: boolean };

export interface Request {
  query: ByteString;
  options: QueryOptions;
  task: Task;
  port: MessagePort;
}

/** The main thread, as a query sees it. */
export interface Host {
  describe(paths: ByteString[]): TableShape[];
  /** Checks that the user may read these columns. */
  begin(reads: { path: ByteString; columns: ByteString[] }[], schema: TableSchema): void;
  openScan(path: ByteString, spans: KeySpan[], fragment: Fragment): { id: number; tabletCount: number };
  nextBlock(scan: number, tablet: number): Promise<Uint8Array | undefined>;
  closeScan(scan: number): void;
  report(statistics: Statistics): void;
  write(bytes: Uint8Array): Promise<void>;
}

export type Outcome = { value: unknown } | { error: ErrorData };

export type ToMain =
  { type: "call"; id: number; method: keyof Host; args: unknown[] } | ({ type: "end" } & Outcome);

export type ToThread = ({ type: "reply"; id: number } & Outcome) | { type: "abort"; error: ErrorData };

export interface ThreadConfig {
  /** For all its queries together. */
  memoryBytes: number;
}
