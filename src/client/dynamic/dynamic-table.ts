import { failure } from "../../base/errors.js";
import { type CallOptions, type Context, snakeCased } from "../context.js";
import { Cypress } from "../cypress.js";
import { pause } from "../http/driver.js";
import { type FormatLike, formatOf } from "../io/raw-tables.js";
import type { YsonInput, YsonInputMap, YsonMap } from "../values/value.js";
import type { YPath } from "../ypath.js";
import { type ReadTimeOptions, sendRows, timestampOf } from "./requests.js";

/** `transient` while tablets change, and `mixed` if they differ. */
export type TabletState = "unmounted" | "mounted" | "frozen" | "transient" | "mixed";

export interface TabletRange extends CallOptions {
  /** Both are included. All tablets, unless told. */
  firstTabletIndex?: number;
  lastTabletIndex?: number;
}

export interface StateOptions extends TabletRange {
  /** Whether to resolve only when the tablets are in their new state. True unless told. */
  wait?: boolean;
  /** How long to wait; two minutes unless told. */
  timeoutMs?: number;
}

export interface MountOptions extends StateOptions {
  /** Mount for reading only. */
  freeze?: boolean;
  cellId?: string;
  targetCellIds?: readonly string[];
}

export interface ReshardOptions extends TabletRange {
  /** The first key of each tablet, as stored and with computed columns. That of the first tablet is `[]`. */
  pivotKeys?: readonly (readonly YsonInput[])[];
  tabletCount?: number;
  /** Cut the range of the first key column, an integer, into equal parts. */
  uniform?: boolean;
  /** Choose the pivot keys from the data. */
  enableSlicing?: boolean;
}

export interface RawWriteOptions extends CallOptions {
  /** Keep the columns that a row leaves out. */
  update?: boolean;
  /** Fold the values of aggregate columns into those already there. */
  aggregate?: boolean;
  atomicity?: "full" | "none";
  durability?: "sync" | "async";
}

export interface RawLookupOptions extends ReadTimeOptions {
  columnNames?: readonly string[];
  keepMissingRows?: boolean;
}

const WAIT_MS_DEFAULT = 120_000;
const POLL_MS = { first: 5, most: 500 };

/** A dynamic table of any kind and schema. Made by `dynamic.table`. */
export class DynamicTable {
  constructor(
    protected readonly context: Context,
    readonly path: YPath,
  ) {}

  mount(options: MountOptions = {}): Promise<void> {
    return this.#change("mount_table", options.freeze ? "frozen" : "mounted", options);
  }

  /** `force` does not wait for the tablets to write out what they hold in memory. */
  unmount(options: StateOptions & { force?: boolean } = {}): Promise<void> {
    return this.#change("unmount_table", "unmounted", options);
  }

  /** Stops writes, and goes on serving reads. */
  freeze(options: StateOptions = {}): Promise<void> {
    return this.#change("freeze_table", "frozen", options);
  }

  unfreeze(options: StateOptions = {}): Promise<void> {
    return this.#change("unfreeze_table", "mounted", options);
  }

  /** Applies changed attributes to mounted tablets. */
  remount(options: TabletRange = {}): Promise<void> {
    return this.command("remount_table", options);
  }

  /** The tablets must be unmounted. */
  reshard(options: ReshardOptions): Promise<void> {
    return this.command("reshard_table", options);
  }

  state(options?: CallOptions): Promise<TabletState> {
    return this.cypress.get<TabletState>(this.path.attribute("tablet_state"), options);
  }

  /** Drops the rows of an ordered table's tablet that come before the row index. */
  async trim(tabletIndex: number, rowIndex: number | bigint, { signal }: CallOptions = {}): Promise<void> {
    const parameters = { path: this.path, tablet_index: tabletIndex, trimmed_row_count: rowIndex };
    await this.context.call({ command: "trim_rows", parameters, mutating: true, signal });
  }

  /** Writes rows in one of the server's formats, all or none. It is never sent twice, as the table may be ordered. */
  async insertRaw(
    format: FormatLike,
    rows: Uint8Array | string,
    options: RawWriteOptions = {},
  ): Promise<void> {
    await this.#sendRaw("insert_rows", format, rows, options, false);
  }

  async deleteRaw(
    format: FormatLike,
    keys: Uint8Array | string,
    options: Omit<RawWriteOptions, "update" | "aggregate"> = {},
  ): Promise<void> {
    await this.#sendRaw("delete_rows", format, keys, options, true);
  }

  /** Keys and rows are in the same format. */
  lookupRaw(format: FormatLike, keys: Uint8Array | string, options: RawLookupOptions = {}): Promise<Buffer> {
    const all = { ...options, ...timestampOf(options), outputFormat: formatOf(format) };
    return this.#sendRaw("lookup_rows", format, keys, all, true);
  }

  /** Cypress knows nothing of tablet transactions. */
  protected get cypress(): Cypress {
    return new Cypress(this.context.under(undefined));
  }

  private async command(command: string, { signal, ...options }: CallOptions): Promise<void> {
    const parameters = { ...snakeCased(options), path: this.path };
    await this.context.under(undefined).call({ command, parameters, mutating: true, signal });
  }

  async #sendRaw(
    command: string,
    format: FormatLike,
    content: Uint8Array | string,
    { signal, ...options }: CallOptions,
    isRepeatable: boolean,
  ): Promise<Buffer> {
    const parameters: YsonInputMap = {
      ...snakeCased(options),
      path: this.path,
      input_format: formatOf(format),
    };
    const body = typeof content === "string" ? Buffer.from(content) : content;
    return (await sendRows(this.context, command, parameters, { body, signal, isRepeatable })).bytes;
  }

  async #change(command: string, wanted: TabletState, given: StateOptions): Promise<void> {
    const { wait = true, timeoutMs = WAIT_MS_DEFAULT, ...options } = given;
    const { firstTabletIndex: first = 0, lastTabletIndex: last = Number.POSITIVE_INFINITY, signal } = options;
    await this.command(command, options);
    const deadline = performance.now() + timeoutMs;
    for (let ms = POLL_MS.first; wait; ms *= 2) {
      const tablets = await this.cypress.get<YsonMap[]>(this.path.attribute("tablets"), { signal });
      const late = tablets.findIndex(({ state }, i) => i >= first && i <= last && state !== wanted);
      if (late < 0) return;
      if (performance.now() > deadline) {
        const { path } = this.path;
        const { state, cell_id: cell, cell_leader_address: node } = tablets[late];
        const bundle = await this.cypress.get(this.path.attribute("tablet_cell_bundle"), { signal });
        const cause = cell && !node ? `: bundle "${bundle}" has no node for its cell ${cell}` : "";
        throw failure(`Tablet ${late} of ${path} is ${state}, not ${wanted}, after ${timeoutMs} ms${cause}`, {
          path,
        });
      }
      await pause(Math.min(ms, POLL_MS.most), signal);
    }
  }
}
