import type { Credentials } from "../auth/credentials.js";
import type { ByteString } from "../base/bytes.js";
import type { DynamicTables } from "../bundles/dynamic-tables.js";
import type { Fleet } from "../bundles/fleet.js";
import type { Permission } from "../cypress/access/acl.js";
import type { Actor } from "../cypress/creating.js";
import type { Master } from "../cypress/master.js";
import type { Prerequisites } from "../cypress/prerequisites.js";
import type { Format } from "../formats/registry.js";
import type { WorkerPool } from "../jobs/threads/worker-pool.js";
import type { QueryTracker } from "../query/tracker.js";
import type { Scheduler } from "../scheduler/scheduler.js";
import type { Yson, YsonMap } from "../yson/node.js";
import type { Fields, ValuesOf } from "../yson/shape.js";

export type ApiVersion = 3 | 4;
export type DataKind = "null" | "structured" | "tabular" | "binary";

export interface Services {
  master: Master;
  scheduler: Scheduler;
  workers: WorkerPool;
  /** The bounds on the server's own work. */
  limits: { threads: number; memoryBytes: number };
  credentials: Credentials;
  fleet: Fleet;
  dynamicTables: DynamicTables;
  queries: QueryTracker;
}

/** The bytes of a request and of its reply. */
export interface Transfer {
  readonly input: AsyncIterable<Uint8Array>;
  readonly inputFormat: Format;
  readonly outputFormat: Format;
  /** Aborted when the client goes away. */
  readonly signal: AbortSignal;
  /** Call before the first `write`. */
  setResponseParameters(parameters: YsonMap): void;
  /** Resolves when the client can take more. */
  write(bytes: Uint8Array): Promise<void>;
}

export interface Request {
  version: ApiVersion;
  user: ByteString;
  parameters: YsonMap;
  /** Of a command with structured input. */
  value?: Yson;
  /** The address at which the client reached us. */
  host: string;
}

export type Context = Services & Request & Actor & { prerequisites: Prerequisites };

interface Declaration<F extends Fields> {
  name: string;
  /** Its name in v3, where that differs. */
  v3Name?: string;
  /** Both, if missing. */
  versions?: ApiVersion[];
  input?: DataKind;
  /** `structured`, if missing. */
  output?: DataKind;
  params: F;
  /** Who may run it: any user, a superuser, or one with these permissions on what it touches, which `run` checks. */
  permission: "any_user" | "superuser" | readonly Permission[];
  /** v4 wraps the result in a map under this key. */
  resultKey?: string;
  /** Without a result v3 replies with nothing, and v4 with an empty map. `"v3"`: only v4 has one. */
  noResult?: true | "v3";
  /** Its reply shows nothing that a crash could undo, so it does not wait for the commits of others. */
  skipsCommitWait?: true;
}

type Result = Yson | undefined;

/** Runs at once on the master's state. A `mutation` is atomic and honours mutation ids. */
interface LightCommand<F extends Fields> extends Declaration<F> {
  kind: "read" | "mutation";
  run(params: ValuesOf<F>, context: Context): Result;
}

/** Moves data, or waits. A `compound` runs others. */
interface TransferCommand<F extends Fields> extends Declaration<F> {
  kind: "download" | "upload" | "compound";
  run(params: ValuesOf<F>, context: Context, transfer: Transfer): Promise<Result>;
}

export type Command<F extends Fields = Fields> = LightCommand<F> | TransferCommand<F>;

export function defineCommand<F extends Fields>(command: Command<F>): Command {
  return command as Command;
}

export function isLight(command: Command): command is LightCommand<Fields> {
  return command.kind === "read" || command.kind === "mutation";
}

export function isVolatile(command: Command): boolean {
  return command.kind !== "read" && command.kind !== "download";
}

export function outputOf(command: Command, version: ApiVersion): DataKind {
  return command.noResult && version === 3 ? "null" : (command.output ?? "structured");
}
