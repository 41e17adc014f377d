import type { Guid } from "../../base/guid.js";
import { MiB } from "../../base/limits.js";
import type { Tick } from "../../rows/ticks.js";
import type { QueryOptions } from "./protocol.js";

export interface SelectOptions extends Omit<QueryOptions, "stepMsMax"> {
  timeoutMs: number;
  /** The moment that is read; now, if empty. */
  readTime: { transaction_id?: Guid; timestamp?: Tick };
}

/** But for the memory, they are YTsaurus's. */
export const SELECT_DEFAULTS: SelectOptions = {
  inputRowsMax: 1_000_000,
  outputRowsMax: 1_000_000,
  rangesMax: 200_000,
  failsIfIncomplete: true,
  allowsFullScan: true,
  allowsJoinWithoutIndex: false,
  canonicalNulls: false,
  placeholders: new Map(),
  syntaxVersion: 1,
  memoryBytes: 256 * MiB,
  timeoutMs: 60_000,
  readTime: {},
};
