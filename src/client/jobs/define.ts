import { fileURLToPath } from "node:url";
import { failure } from "../../base/errors.js";
import type { RowFormat } from "../rows/row-format.js";
import type { Infer, InferInput } from "../types/type.js";
import type { YsonMap } from "../values/value.js";
import type { SortKey } from "../ypath.js";
import { phase } from "./phase.js";

type AnyRows = RowFormat<unknown, unknown>;
/** One kind of rows, or several by name. */
export type Ports = AnyRows | { readonly [name: string]: AnyRows };

/** With several inputs, a row comes with the name of its own. */
export type InputRow<I extends Ports> = I extends AnyRows
  ? Infer<I>
  : { [K in keyof I]: I[K] extends AnyRows ? { table: K; row: Infer<I[K]> } : never }[keyof I];

/** `emit(row)`, or with several outputs `emit.name(row)`. */
export type Emit<O extends Ports> = O extends AnyRows
  ? (row: InferInput<O>) => void
  : { readonly [K in keyof O]: O[K] extends AnyRows ? (row: InferInput<O[K]>) => void : never };

type RowOf<I extends Ports> = I extends AnyRows
  ? Infer<I>
  : I[keyof I] extends infer R
    ? R extends AnyRows
      ? Infer<R>
      : never
    : never;
type KeyOfAny<Row> = Row extends unknown ? keyof Row & string : never;
/** The fields that all the inputs have. */
export type FieldOf<I extends Ports> = keyof RowOf<I> & string;

export interface JobContext<State> {
  /** This job's own copy. */
  state: State;
  /** Of the current row: the position of its table among the operation's inputs. */
  readonly tableIndex: number;
  /** Of the current row in its table. It needs `rowIndex: true` in the definition. */
  readonly rowIndex: number;
  readonly secureVault: YsonMap;
  /** Adds to a custom statistic of the operation. */
  count(name: string, amount?: number): void;
}

type Result = void | Promise<void>;

interface Definition<I extends Ports, O extends Ports, State> {
  /** Finds the job among those that its module defines and imports. */
  name: string;
  input: I;
  output: O;
  /** What each job starts with: anything that `structuredClone` can copy. `with` replaces it. */
  state?: State;
  /** Whether the job needs `job.rowIndex`. */
  rowIndex?: boolean;
  /** The module that defines the job, if it is not the caller: pass `import.meta.url` through a factory. */
  module?: string | URL;
  start?(emit: Emit<O>, job: JobContext<State>): Result;
  finish?(emit: Emit<O>, job: JobContext<State>): Result;
}

export interface MapperDefinition<I extends Ports, O extends Ports, State> extends Definition<I, O, State> {
  map(row: InputRow<I>, emit: Emit<O>, job: JobContext<State>): Result;
}

export interface ReducerDefinition<I extends Ports, O extends Ports, State, By extends FieldOf<I>>
  extends Definition<I, O, State> {
  /** The fields whose values are equal within a group. Foreign tables are joined on them. */
  by: readonly SortKey<By>[];
  /** The order of the rows of the tables that are not foreign; it starts with `by`. */
  sortBy?: readonly SortKey<KeyOfAny<RowOf<I>>>[];
  /** `rows` can be iterated once, and need not be to its end. */
  reduce(key: Pick<RowOf<I>, By>, rows: Iterable<InputRow<I>>, emit: Emit<O>, job: JobContext<State>): Result;
}

/** A reducer that joins foreign tables on a shorter key than the one that keeps rows in one job. */
export interface JoinReducerDefinition<I extends Ports, O extends Ports, State, JoinBy extends FieldOf<I>>
  extends Omit<ReducerDefinition<I, O, State, JoinBy>, "by"> {
  /** The fields whose values are equal within a group. Several jobs may each get a part of a group, with all its foreign rows. */
  joinBy: readonly SortKey<JoinBy>[];
  /** It starts with `joinBy`. In `reduce`, rows that are equal in these fields go to one job. */
  by: readonly SortKey<KeyOfAny<RowOf<I>>>[];
}

/** A definition without its types, as the launcher and the runner see it. */
export interface AnyDefinition {
  name: string;
  input: Ports;
  output: Ports;
  rowIndex?: boolean;
  by?: readonly SortKey[];
  sortBy?: readonly SortKey[];
  joinBy?: readonly SortKey[];
  start?(emit: unknown, job: JobContext<unknown>): Result;
  finish?(emit: unknown, job: JobContext<unknown>): Result;
  map?(row: unknown, emit: unknown, job: JobContext<unknown>): Result;
  reduce?(key: unknown, rows: Iterable<unknown>, emit: unknown, job: JobContext<unknown>): Result;
}

export class Job<
  Kind extends "mapper" | "reducer" = "mapper" | "reducer",
  I extends Ports = Ports,
  O extends Ports = Ports,
  State = unknown,
> {
  /** For the compiler only. */
  declare readonly types: { input: I; output: O };

  constructor(
    readonly kind: Kind,
    readonly definition: AnyDefinition,
    readonly file: string,
    readonly state: State,
  ) {}

  /** The same job with another state to start from. */
  with(state: State): Job<Kind, I, O, State> {
    return new Job(this.kind, this.definition, this.file, state);
  }
}

/** Filled only inside a job. */
export const definitions: AnyDefinition[] = [];

/** The rows of each port by its name, which is "" for a lone one. */
export function portsOf(ports: Ports): Map<string, AnyRows> {
  return new Map(isSingle(ports) ? [["", ports]] : Object.entries(ports));
}

export function isSingle(ports: Ports): ports is AnyRows {
  return typeof (ports as AnyRows | undefined)?.wire?.decoder === "function";
}

function fileOfCaller(callee: (...parameters: never[]) => unknown): string | undefined {
  const { prepareStackTrace, stackTraceLimit } = Error;
  const trace: { stack?: NodeJS.CallSite[] } = {};
  Object.assign(Error, {
    prepareStackTrace: (_: Error, sites: NodeJS.CallSite[]) => sites,
    stackTraceLimit: 1,
  });
  try {
    Error.captureStackTrace(trace, callee);
    return trace.stack?.[0]?.getFileName() ?? undefined;
  } finally {
    Object.assign(Error, { prepareStackTrace, stackTraceLimit });
  }
}

function define<Kind extends "mapper" | "reducer", I extends Ports, O extends Ports, State>(
  kind: Kind,
  given: Definition<I, O, State>,
  caller: string | undefined,
): Job<Kind, I, O, State> {
  const definition = given as unknown as AnyDefinition;
  const { name, input, output, by } = definition;
  if (typeof name !== "string" || name === "") throw failure(`A ${kind} needs a name`);
  const method = kind === "mapper" ? "map" : "reduce";
  if (typeof definition[method] !== "function") throw failure(`Job ${name} needs the function ${method}`);
  if (kind === "reducer" && !by?.length) throw failure(`Job ${name} needs "by", the fields to group by`);
  for (const [side, ports] of Object.entries({ input, output })) {
    const all = ports ? [...portsOf(ports).values()] : [undefined];
    if (!all.every((rows) => rows && isSingle(rows)))
      throw failure(`The ${side} of job ${name} must be a row type, or an object of them`);
    const wires = new Set(all.map((rows) => rows?.wire.name));
    if (wires.size > 1)
      throw failure(
        `The ${side}s of job ${name} share one format, and cannot mix ${[...wires].join(" and ")} rows`,
      );
  }
  if (phase.isJob) definitions.push(definition);
  const module = String(given.module ?? caller ?? "");
  return new Job(
    kind,
    definition,
    module.startsWith("file:") ? fileURLToPath(module) : module,
    given.state as State,
  );
}

/**
 * Defines a job that is called for each row. Call it at the top level of a module: a job imports that
 * module, bundled with all that it imports, to find it.
 */
export function mapper<I extends Ports, O extends Ports, State = undefined>(
  definition: MapperDefinition<I, O, State>,
): Job<"mapper", I, O, State> {
  return define("mapper", definition, fileOfCaller(mapper));
}

/** Defines a job that is called for each group of rows. One that emits the rows it reads can be a combiner. */
export function reducer<I extends Ports, O extends Ports, const JoinBy extends FieldOf<I>, State = undefined>(
  definition: JoinReducerDefinition<I, O, State, JoinBy>,
): Job<"reducer", I, O, State>;
export function reducer<I extends Ports, O extends Ports, const By extends FieldOf<I>, State = undefined>(
  definition: ReducerDefinition<I, O, State, By>,
): Job<"reducer", I, O, State>;
export function reducer(definition: Definition<Ports, Ports, unknown>): Job<"reducer"> {
  return define("reducer", definition, fileOfCaller(reducer));
}
