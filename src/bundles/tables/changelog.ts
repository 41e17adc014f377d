// What a commit did to one tablet is a record of the metastore, until a flush has put it into a chunk:
//
//   key   = changelog/<mount id>/<tick, 14 hexadecimal digits>
//   value = | u32 format | u32 rows | f64 memory that they take on a node | f64 data weight | versions |
import { viewOf } from "../../base/bytes.js";
import { getOrAdd } from "../../base/collections.js";
import { newerFormat } from "../../base/errors.js";
import type { Guid } from "../../base/guid.js";
import { Bulky, type Records, type StateMachine } from "../../cypress/state-machine.js";
import { LATEST, type Tick } from "../../rows/ticks.js";
import { VERSIONS_FORMAT } from "../../rows/versions.js";

const HEADER_BYTES = 24;
const TICK_DIGITS = 14;

export interface Amounts {
  rowCount: number;
  memoryBytes: number;
  /** Counted only for a table with the column `$cumulative_data_weight`. */
  dataWeight: number;
}

interface Entry extends Amounts {
  mount: Guid;
  tick: Tick;
}

/** The records of one mount. */
export class Backlog implements Amounts {
  rowCount = 0;
  memoryBytes = 0;
  dataWeight = 0;
  readonly ticks = new Set<Tick>();
  /** No record is newer. */
  newestTick: Tick = 0;
  private knownOldest: Tick | undefined;

  get oldestTick(): Tick {
    this.knownOldest ??= [...this.ticks].reduce((oldest, tick) => Math.min(oldest, tick), LATEST);
    return this.knownOldest;
  }

  count({ tick, rowCount, memoryBytes, dataWeight }: Entry, sign: 1 | -1): void {
    if (sign > 0) this.ticks.add(tick);
    else this.ticks.delete(tick);
    if (this.knownOldest !== undefined && tick <= this.knownOldest) this.knownOldest = undefined;
    this.newestTick = Math.max(this.newestTick, tick);
    this.rowCount += sign * rowCount;
    this.memoryBytes += sign * memoryBytes;
    this.dataWeight += sign * dataWeight;
  }
}

const NO_RECORDS = new Backlog();

function keyOf(mount: Guid, tick: Tick): string {
  return `${mount}/${tick.toString(16).padStart(TICK_DIGITS, "0")}`;
}

function entryOf(key: string, stored: Uint8Array): Entry {
  const view = viewOf(stored);
  const format = view.getUint32(0, true);
  if (format > VERSIONS_FORMAT) throw newerFormat("A tablet's changelog", format, VERSIONS_FORMAT);
  const [mount, digits] = key.split("/");
  const amounts = {
    rowCount: view.getUint32(4, true),
    memoryBytes: view.getFloat64(8, true),
    dataWeight: view.getFloat64(16, true),
  };
  return { mount, tick: Number.parseInt(digits, 16), ...amounts };
}

export class Changelog {
  private readonly records: Records<Bulky<Entry>>;
  private readonly backlogs = new Map<Guid, Backlog>();

  /** `onGrowth` is told of each change in the memory that a mount's records take. */
  constructor(
    private readonly state: StateMachine,
    onGrowth: (mount: Guid, bytes: number) => void,
  ) {
    const summarizer = { headBytes: HEADER_BYTES, summarize: entryOf };
    this.records = state.defineBulky("changelog", summarizer).onChange((before, after) => {
      const { summary } = (after ?? before) as Bulky<Entry>;
      const sign = after ? 1 : -1;
      const backlog = getOrAdd(this.backlogs, summary.mount, () => new Backlog());
      backlog.count(summary, sign);
      if (backlog.ticks.size === 0) this.backlogs.delete(summary.mount);
      onGrowth(summary.mount, sign * summary.memoryBytes);
    });
  }

  of(mount: Guid): Backlog {
    return this.backlogs.get(mount) ?? NO_RECORDS;
  }

  /** Call it inside a mutation, once for a mount and a tick. Returns the versions as one array. */
  append(mount: Guid, tick: Tick, versions: readonly Uint8Array[], amounts: Amounts): Uint8Array {
    const header = Buffer.allocUnsafe(HEADER_BYTES);
    header.writeUInt32LE(VERSIONS_FORMAT, 0);
    header.writeUInt32LE(amounts.rowCount, 4);
    header.writeDoubleLE(amounts.memoryBytes, 8);
    header.writeDoubleLE(amounts.dataWeight, 16);
    const stored = Buffer.concat([header, ...versions]);
    this.records.set(keyOf(mount, tick), new Bulky({ mount, tick, ...amounts }, stored));
    return stored.subarray(HEADER_BYTES);
  }

  /** Call it inside a mutation. */
  truncate(mount: Guid, through: Tick = LATEST): void {
    for (const tick of [...this.of(mount).ticks])
      if (tick <= through) this.records.delete(keyOf(mount, tick));
  }

  /** The versions of each record, oldest first. Nothing may be appended or truncated meanwhile. */
  async read(mount: Guid): Promise<Uint8Array[]> {
    const { size } = this.of(mount).ticks;
    const stored = size === 0 ? [] : await this.state.readStored(`${this.records.prefix}${mount}/`);
    if (stored.length !== size)
      throw new Error(`the metastore has ${stored.length} of its ${size} changelog records`);
    return stored.map(([, bytes]) => bytes.subarray(HEADER_BYTES));
  }
}
