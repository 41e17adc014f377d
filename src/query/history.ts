// The records of queries, running and ended, and how many of them are kept.
import type { ByteString } from "../base/bytes.js";
import { sum } from "../base/collections.js";
import type { ErrorData } from "../base/errors.js";
import type { Guid } from "../base/guid.js";
import { GiB, MiB } from "../base/limits.js";
import { encodePlain } from "../base/plain-data.js";
import type { ChunkRef } from "../chunks/chunk-ref.js";
import type { Master } from "../cypress/master.js";
import type { Records } from "../cypress/state-machine.js";
import type { TableSchema } from "../schema/table-schema.js";
import type { YsonMap } from "../yson/node.js";

export const ENGINES = ["duckdb", "ql"] as const;
export const QUERY_STATES = ["draft", "pending", "running", "completed", "failed", "aborted"] as const;

export interface QueryResult {
  schema: TableSchema;
  chunks: ChunkRef[];
  isTruncated: boolean;
}

export interface Query {
  id: Guid;
  engine: (typeof ENGINES)[number];
  text: ByteString;
  user: ByteString;
  /** A name may be given to a new user, who must not inherit the history. */
  userId: Guid;
  state: (typeof QUERY_STATES)[number];
  /** No two are equal, so it serves as a cursor. */
  startTime: number;
  finishTime?: number;
  /** As they were given. */
  settings: YsonMap;
  annotations: YsonMap;
  error?: ErrorData;
  result?: QueryResult | "expired";
  /** What CREATE TABLE wrote. */
  created?: { path: ByteString; rowCount: number };
}

interface Bounds {
  count: number;
  /** Records are in the master's memory. */
  recordBytes: number;
  resultBytes: number;
}

/** One user cannot push out all that the others have. */
const USER_BOUNDS: Bounds = { count: 500, recordBytes: 8 * MiB, resultBytes: GiB / 2 };
const TOTAL_BOUNDS: Bounds = { count: 5000, recordBytes: 64 * MiB, resultBytes: 2 * GiB };
const AGE_MS_MAX = 30 * 86_400_000;

export const isLive = ({ state }: Query): boolean => state === "pending" || state === "running";

function chunksOf(query: Query | undefined): ChunkRef[] {
  return typeof query?.result === "object" ? query.result.chunks : [];
}

export class History {
  readonly records: Records<Query>;
  lastStartTime = 0;
  private readonly sizes = new WeakMap<Query, number>();

  constructor({ state, collector }: Master) {
    this.records = state.define<Query>("query").onChange((before, after) => {
      collector.replace(chunksOf(before), chunksOf(after));
      this.lastStartTime = Math.max(this.lastStartTime, after?.startTime ?? 0);
    });
  }

  newestFirst(): Query[] {
    return [...this.records.values()].sort((a, b) => b.startTime - a.startTime);
  }

  /** In a mutation, stores a query and makes room for it. */
  put(query: Query): void {
    this.records.set(query.id, query);
    if (isLive(query)) return;
    this.trim(USER_BOUNDS, query.userId);
    this.trim(TOTAL_BOUNDS);
  }

  /** Drops the results, and then the records, of the queries that ended longest ago. */
  trim(bounds = TOTAL_BOUNDS, userId?: Guid): void {
    const timeOf = ({ finishTime, startTime }: Query): number => finishTime ?? startTime;
    const ended = [...this.records.values()].filter(
      (query) => !isLive(query) && (userId ?? query.userId) === query.userId,
    );
    const left = { ...bounds };
    const oldestKept = Date.now() - AGE_MS_MAX;
    for (const query of ended.sort((a, b) => timeOf(b) - timeOf(a) || b.startTime - a.startTime)) {
      const resultBytes = sum(chunksOf(query), ({ diskSize }) => diskSize);
      left.resultBytes -= resultBytes;
      left.recordBytes -= this.sizeOf(query);
      if (--left.count < 0 || left.recordBytes < 0 || timeOf(query) < oldestKept)
        this.records.delete(query.id);
      else if (left.resultBytes < 0 && resultBytes > 0)
        this.records.set(query.id, { ...query, result: "expired" });
    }
  }

  private sizeOf(query: Query): number {
    const size = this.sizes.get(query) ?? encodePlain(query).length;
    this.sizes.set(query, size);
    return size;
  }
}
