import { failure } from "../base/errors.js";
import { type Caller, type CallOptions, snakeCased } from "./context.js";
import type { RowFormat } from "./rows/row-format.js";
import type { TableSchema } from "./types/table-schema.js";
import {
  Attributed,
  attributesOf,
  type YsonInput,
  type YsonInputMap,
  type YsonValue,
} from "./values/value.js";
import type { PathLike } from "./ypath.js";

export type NodeType =
  | ("map_node" | "table" | "file" | "document" | "link" | "list_node" | "replicated_table" | "table_replica")
  | `${"string" | "int64" | "uint64" | "double" | "boolean"}_node`
  | (string & {});

export interface GetOptions extends CallOptions {
  /** Attributes to return with each node, which then comes as an `Attributed`. */
  attributes?: readonly string[];
  maxSize?: number;
  /** Read every uint64 as a `Uint64` and every whole double as a `Double`. */
  exact?: boolean;
}

export interface MutationOptions extends CallOptions {
  /** The call fails unless all of these are alive. */
  prerequisiteTransactionIds?: readonly string[];
}

export interface ChangeOptions extends MutationOptions {
  /** Create missing parents; for `remove`, remove the children. */
  recursive?: boolean;
  /** Replace what is there; for `remove`, accept that nothing is. */
  force?: boolean;
}

export interface CreateOptions extends ChangeOptions {
  ignoreExisting?: boolean;
  attributes?: YsonInputMap;
}

export interface MoveOptions extends ChangeOptions {
  preserveAccount?: boolean;
  preserveExpirationTime?: boolean;
  preserveExpirationTimeout?: boolean;
  preserveCreationTime?: boolean;
  preserveModificationTime?: boolean;
  preserveOwner?: boolean;
  /** Keep the node's own `acl`. Unless told, a move does and a copy does not. */
  preserveAcl?: boolean;
}

export interface CopyOptions extends MoveOptions {
  ignoreExisting?: boolean;
}

/** The commands on the tree. A client, a transaction and a batch all have them. */
export class Cypress {
  readonly #caller: Caller;

  constructor(caller: Caller) {
    this.#caller = caller;
  }

  /** `T` is what you expect; it is not checked. */
  async get<T = YsonValue>(path: PathLike, options: GetOptions = {}): Promise<T> {
    return (await this.#read("get", path, options)) as T;
  }

  /** The names of the children; with `attributes`, each as an `Attributed`. */
  list(
    path: PathLike,
    options: GetOptions & { attributes: readonly string[] },
  ): Promise<Attributed<string>[]>;
  list(path: PathLike, options?: GetOptions): Promise<string[]>;
  async list(path: PathLike, options: GetOptions = {}): Promise<unknown[]> {
    const result = await this.#read("list", path, options);
    if (options.maxSize === undefined && attributesOf(result).incomplete === true)
      throw failure(`${path} has more children than the server lists unasked; give a "maxSize"`);
    const names = (result instanceof Attributed ? result.value : result) as YsonValue[];
    return options.attributes
      ? names.map((name) => (name instanceof Attributed ? name : new Attributed(name, {})))
      : names;
  }

  async exists(path: PathLike, options: CallOptions = {}): Promise<boolean> {
    return (await this.#read("exists", path, options)) === true;
  }

  async set(path: PathLike, value: YsonInput, options: ChangeOptions = {}): Promise<void> {
    if (value === undefined) throw new TypeError(`Cannot set ${path} to undefined; null is the empty value`);
    await this.#change("set", { path }, options, undefined, value);
  }

  /** Returns the id of the node. */
  async create(type: NodeType, path: PathLike, options: CreateOptions = {}): Promise<string> {
    return (await this.#change("create", { path }, { ...options, type }, "node_id")) as string;
  }

  /** Creates a table with the schema of these rows. */
  async createTable(
    path: PathLike,
    rows?: RowFormat<unknown, unknown> | TableSchema,
    options: CreateOptions = {},
  ): Promise<string> {
    const schema = rows && "wire" in rows ? rows.schema : rows;
    return this.create("table", path, { ...options, attributes: { schema, ...options.attributes } });
  }

  /** Creates an object that has no path, such as an account. */
  async createObject(
    type: string,
    attributes: YsonInputMap,
    options: MutationOptions & { ignoreExisting?: boolean } = {},
  ): Promise<string> {
    return (await this.#change("create", {}, { ...options, type, attributes }, "object_id")) as string;
  }

  async remove(path: PathLike, options: ChangeOptions = {}): Promise<void> {
    await this.#change("remove", { path }, options);
  }

  async copy(sourcePath: PathLike, destinationPath: PathLike, options: CopyOptions = {}): Promise<string> {
    return (await this.#change("copy", { sourcePath, destinationPath }, options, "node_id")) as string;
  }

  async move(sourcePath: PathLike, destinationPath: PathLike, options: MoveOptions = {}): Promise<string> {
    return (await this.#change("move", { sourcePath, destinationPath }, options, "node_id")) as string;
  }

  async link(targetPath: PathLike, linkPath: PathLike, options: CreateOptions = {}): Promise<string> {
    return (await this.#change("link", { targetPath, linkPath }, options, "node_id")) as string;
  }

  #read(command: string, path: PathLike, { signal, exact, ...options }: GetOptions): Promise<YsonValue> {
    const parameters = { ...snakeCased(options), path: this.#caller.path(path) };
    return this.#caller.call({ command, parameters, resultKey: "value", exact, signal });
  }

  #change<Options extends CallOptions>(
    command: string,
    paths: Record<string, PathLike>,
    { signal, ...options }: Options,
    resultKey?: string,
    input?: YsonInput,
  ): Promise<YsonValue> {
    const resolved = Object.fromEntries(
      Object.entries(paths).map(([name, path]) => [name, this.#caller.path(path)]),
    );
    return this.#caller.call({
      command,
      parameters: snakeCased({ ...options, ...resolved }),
      input,
      mutating: true,
      resultKey,
      signal,
    });
  }
}
