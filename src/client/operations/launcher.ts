// From the options of an operation to its spec, and from the spec to a running operation.
import { failure } from "../../base/errors.js";
import type { Context } from "../context.js";
import { Cypress } from "../cypress.js";
import { ErrorCode, hasCode } from "../errors.js";
import { pause } from "../http/driver.js";
import { resolveKeys } from "../io/key-ranges.js";
import { tableInfo, writeTarget } from "../io/table-info.js";
import { isSingle, type Job, type Ports, portsOf } from "../jobs/define.js";
import type { PlannedTable } from "../jobs/plan.js";
import { bindTable, columnKeys, type Direction, type RowFormat } from "../rows/row-format.js";
import type { TableSchema } from "../types/table-schema.js";
import { isMap, mergeMaps, ownKey, type YsonInput, type YsonInputMap } from "../values/value.js";
import { type SortKey, YPath } from "../ypath.js";
import type { OperationType } from "./info.js";
import { Operation } from "./operation.js";
import type {
  AnyJob,
  AnyTables,
  Grouping,
  JobOperationOptions,
  ShellJob,
  TableLike,
  Tables,
} from "./options.js";
import { type JobSections, scriptOf, scriptSections, shellSections } from "./user-jobs.js";

/** A table or an intermediate stream, with what the job on one side of it needs to know. */
export interface Endpoint {
  port: string;
  name: string;
  schema?: TableSchema;
}
export type TableEndpoint = Endpoint & { path: YPath };

/** The columns that a reducer's keys stand for. */
export function groupingOf(job: AnyJob, options: Grouping): Grouping {
  const script = scriptOf(job);
  if (!script) return options;
  const { name, by, sortBy, joinBy, input } = script.definition;
  if (options.reduceBy ?? options.sortBy ?? options.joinBy)
    throw failure(`The keys of job ${name} belong in its definition`);
  const inputs = [...portsOf(input).values()];
  const columns = (keys?: readonly SortKey[]): SortKey[] | undefined => keys && columnKeys(inputs, keys);
  return { reduceBy: columns(by), sortBy: columns(sortBy), joinBy: columns(joinBy) };
}

export class Launcher {
  constructor(
    readonly context: Context,
    private readonly options: JobOperationOptions,
  ) {}

  paths(tables: Tables): YPath[] {
    return ([tables].flat() as TableLike[]).map((table) =>
      this.context.path(
        typeof table === "object" && !(table instanceof YPath) && typeof table?.path === "object"
          ? table.path
          : (table as YPath),
      ),
    );
  }

  /** A typed job is sent only the columns that it names. */
  async inputs(
    tables: AnyTables,
    job: AnyJob | undefined,
    alsoNeeded: readonly SortKey[] = [],
  ): Promise<TableEndpoint[]> {
    const script = scriptOf(job);
    const extra = alsoNeeded.map((key) => (typeof key === "string" ? key : key.name));
    const assigned = this.#assign(tables, script, "input");
    if (assigned.length === 0) throw failure("An operation needs an input table");
    return Promise.all(
      assigned.map(async ({ port, path, rows }): Promise<TableEndpoint> => {
        if (!rows) return { port, name: path.path, path };
        const { schema } = await tableInfo(this.context, path, this.options.signal);
        // A foreign table has only the key that it is joined on, which its rows name.
        const more = path.attributes.foreign ? [] : extra;
        const columns = path.attributes.columns ?? (rows.columns && [...new Set([...rows.columns, ...more])]);
        return { port, name: path.path, path: path.with({ columns }), schema };
      }),
    );
  }

  /** Creates those that are missing. A typed job's output gets the schema of its rows, unless it is appended to. */
  async outputs(tables: AnyTables, job?: AnyJob, ports?: Ports): Promise<TableEndpoint[]> {
    const { signal, inferSchema = true } = this.options;
    const assigned = this.#assign(tables, scriptOf(job), "output", ports);
    const endpoints: TableEndpoint[] = [];
    for (const { port, path, rows } of assigned) {
      if (rows && endpoints.at(-1)?.port === port)
        throw failure(`An output of a job goes to one table; ${path.path} is a second`);
      const wanted = inferSchema ? rows?.schema : undefined;
      const attributes = { schema: path.attributes.append ? wanted : undefined };
      await new Cypress(this.context).create("table", new YPath(path.path), {
        ignoreExisting: true,
        attributes,
        signal,
      });
      const target = rows ? writeTarget(path, await tableInfo(this.context, path, signal), wanted) : { path };
      endpoints.push({ port, name: path.path, ...target });
    }
    return endpoints;
  }

  async sections(job: AnyJob, inputs: Endpoint[], outputs: Endpoint[]): Promise<JobSections> {
    const { signal } = this.options;
    const script = scriptOf(job);
    if (!script) return shellSections(this.context, job as ShellJob, signal);
    const plan = (endpoints: Endpoint[], ports: Ports, direction: Direction): PlannedTable[] =>
      endpoints.map(({ port, name, schema }) => {
        const { layout } = bindTable(
          name,
          portsOf(ports).get(port) as RowFormat,
          schema as TableSchema,
          direction,
        );
        return { port, name, layout };
      });
    const { input, output } = script.definition;
    return scriptSections(
      this.context,
      job,
      plan(inputs, input, "read"),
      plan(outputs, output, "write"),
      signal,
    );
  }

  async run(type: OperationType, main: YsonInputMap): Promise<Operation> {
    const { title, pool, maxFailedJobCount, secureVault, jobCount, spec, wait = true, signal } = this.options;
    const { config } = this.context;
    const common = {
      title,
      pool,
      max_failed_job_count: maxFailedJobCount,
      secure_vault: secureVault,
      job_count: jobCount,
    };
    const resolved = (path: unknown): Promise<YPath> | YsonInput =>
      path instanceof YPath ? resolveKeys(this.context, path, signal) : (path as YsonInput);
    const { input_table_paths: inputs, table_path: table } = main;
    const tables = {
      input_table_paths: Array.isArray(inputs) ? await Promise.all(inputs.map(resolved)) : undefined,
      table_path: await resolved(table),
    };
    signal?.throwIfAborted();
    const operation = await this.#start(
      type,
      mergeMaps({ pool: config.pool }, main, tables, config.spec, common, spec),
    );
    config.log("info", `Started ${type} operation ${operation.id}`);
    if (!wait) return operation;
    try {
      return await operation.wait(this.options);
    } catch (error) {
      // It may have ended by itself in the meantime.
      if (signal?.aborted)
        await operation.abort({ reason: "The client's signal was aborted" }).catch(() => {});
      throw error;
    }
  }

  async #start(operation_type: OperationType, spec: YsonInputMap): Promise<Operation> {
    const { startOperationRetryCount, startOperationRetryIntervalMs, log } = this.context.config;
    for (let attempt = 1; ; attempt++) {
      try {
        // Without the signal: cut off here, we could not learn the id of what we have to abort.
        const id = await this.context.call({
          command: "start_operation",
          parameters: { operation_type, spec },
          mutating: true,
          resultKey: "operation_id",
        });
        return new Operation(this.context, id as string);
      } catch (error) {
        const isBusy =
          hasCode(error, ErrorCode.TooManyOperations) || hasCode(error, ErrorCode.SchedulerDisconnected);
        if (!isBusy || attempt >= startOperationRetryCount) throw error;
        log(
          "error",
          `The scheduler cannot take the operation now; trying again in ${startOperationRetryIntervalMs / 1000} s`,
        );
        await pause(startOperationRetryIntervalMs, this.options.signal);
      }
    }
  }

  /** Pairs each table with the input or output of the job that it was given for. */
  #assign(
    tables: AnyTables,
    script: Job | undefined,
    side: "input" | "output",
    ports = script?.definition[side],
  ): { port: string; path: YPath; rows?: RowFormat }[] {
    if (tables === undefined) throw failure(`The operation needs "${side}"`);
    if (!ports || isSingle(ports))
      return this.paths(tables as Tables).map((path) => ({ port: "", path, rows: ports }));
    const names = Object.keys(ports);
    const given = isMap(tables) ? Object.keys(tables) : [];
    if (given.length !== names.length || !names.every((name) => given.includes(name))) {
      throw failure(
        `Job ${script?.definition.name} needs "${side}" to be an object with the tables of ${names.join(", ")}`,
      );
    }
    return names.flatMap((port) =>
      this.paths(ownKey(tables as Record<string, Tables>, port) as Tables).map((path) => ({
        port,
        path,
        rows: ports[port],
      })),
    );
  }
}
