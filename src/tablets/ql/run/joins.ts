// Joins run on the server, batch by batch, and keep the order of their input.
import type { ByteString } from "../../../base/bytes.js";
import { getOrAdd } from "../../../base/collections.js";
import { MiB } from "../../../base/limits.js";
import type { Value } from "../../../schema/expression/values.js";
import { itemsOf } from "../functions/trees.js";
import type { ArrayJoinPlan, JoinPlan, TableJoinPlan } from "../plan/plan.js";
import { compileKey, compileTerm } from "../plan/terms.js";
import { fromYson, hashKey, type Row, weightOf } from "../values.js";
import { RowLoader } from "./blocks.js";
import type { Memory } from "./memory.js";
import type { Pacer } from "./pacer.js";
import { carrying, type Program } from "./program.js";
import type { Scanner } from "./scanner.js";

/** False: it needs no more. */
export type BatchConsumer = (rows: Iterable<Row | undefined>) => Promise<boolean>;

export interface JoinContext {
  pacer: Pacer;
  memory: Memory;
  scanner: Scanner;
  rangesMax: number;
  /** What every program of the query has. */
  program: Pick<Program, "width" | "inputRowsMax" | "stepMsMax">;
}

const BATCH_ROWS_MAX = 8192;
const BATCH_BYTES_MAX = 4 * MiB;

/** The rows of the other table, by the `hashKey` of the join's key. */
type Matches = Map<Value, Row[]>;

class TableJoiner {
  private whole: Matches | undefined;

  constructor(
    private readonly join: TableJoinPlan,
    private readonly context: JoinContext,
    private readonly next: BatchConsumer,
  ) {}

  /** Rows are made on demand, so they are gathered into batches of a bounded size here. */
  async accept(rows: Iterable<Row | undefined>): Promise<boolean> {
    const parts = this.join.selfKey.map(compileTerm);
    let batch: { row: Row; key: Value[] }[] = [];
    let bytes = 0;
    const outlet = {
      get isFull() {
        return batch.length >= BATCH_ROWS_MAX || bytes >= BATCH_BYTES_MAX;
      },
      drain: async (): Promise<boolean> => {
        const taken = batch;
        [batch, bytes] = [[], 0];
        return taken.length === 0 || this.joinBatch(taken);
      },
    };
    const gather = (row: Row | undefined): boolean => {
      if (!row) return true;
      const key = parts.map((part) => part(row));
      batch.push({ row, key });
      bytes += weightOf(row) + weightOf(key);
      return true;
    };
    return (await this.context.pacer.each(rows, gather, outlet)) && outlet.drain();
  }

  private async joinBatch(batch: readonly { row: Row; key: Value[] }[]): Promise<boolean> {
    const { inputs, isLeft, isByKey } = this.join;
    const memory = this.context.memory.part();
    if (!isByKey) this.whole ??= await this.fetch(this.context.memory);
    const matches =
      this.whole ??
      (await this.fetch(
        memory,
        batch.map(({ key }) => key),
      ));
    function* joined(): Generator<Row | undefined> {
      for (const { row, key } of batch) {
        const others = matches.get(hashKey(key)) ?? [];
        if (others.length === 0) yield isLeft ? row : undefined;
        for (const other of others) {
          const both = row.slice();
          for (const { slot } of inputs) both[slot] = other[slot];
          yield both;
        }
      }
    }
    const needsMore = await this.next(joined());
    memory.free();
    return needsMore;
  }

  private async fetch(memory: Memory, keys?: Value[][]): Promise<Matches> {
    const { pacer, scanner, rangesMax, program } = this.context;
    const { read, inputs, filter, foreignKey } = this.join;
    const finder = read.key.finder();
    const ranges = keys
      ? read.key.ranges(finder.combine(finder.among(foreignKey, keys), read.constraint, false), rangesMax)
      : read.ranges;
    const wanted = keys && new Set(keys.map(hashKey));
    const carried = carrying(inputs, new Set(inputs.map(({ slot }) => slot)));
    const loader = new RowLoader(carried.inputs);
    const keyOf = compileKey(foreignKey);
    const matches: Matches = new Map();
    const keep = (row: Row): boolean => {
      const key = keyOf(row);
      if (wanted && !wanted.has(key)) return true;
      memory.take(weightOf(row) + weightOf([key]));
      getOrAdd(matches, key, () => []).push(row);
      return true;
    };
    const step = { kind: "project", terms: carried.terms, limit: Number.POSITIVE_INFINITY } as const;
    await scanner.scan(read, ranges, { ...program, inputs, filter, step, startsSmall: false }, (run) =>
      pacer.each(loader.rows(run, program.width), keep),
    );
    return matches;
  }
}

/** Lists are walked side by side; a shorter one goes on with nulls. */
function arrayJoiner({ lists, inputs, filter, isLeft }: ArrayJoinPlan, next: BatchConsumer): BatchConsumer {
  const parts = lists.map(compileTerm);
  const passes = filter && compileTerm(filter);
  function* unfolded(rows: Iterable<Row | undefined>): Generator<Row | undefined> {
    for (const row of rows) {
      let isMatched = false;
      const items = row
        ? parts.map((part) => part(row)).map((list) => (list && itemsOf(list as ByteString)) || [])
        : [];
      for (let i = 0; row && items.some(({ length }) => i < length); i++) {
        const both = row.slice();
        for (const { id, slot, type } of inputs) both[slot] = fromYson(items[id][i], type);
        const isKept = !passes || passes(both) === true;
        isMatched ||= isKept;
        yield isKept ? both : undefined;
      }
      yield isLeft && !isMatched ? row : undefined;
    }
  }
  return (rows) => next(unfolded(rows));
}

/** A join gives undefined in place of a row that it drops, so that no one step of the pacer runs long. */
export function chainJoins(
  joins: readonly JoinPlan[],
  context: JoinContext,
  last: BatchConsumer,
): BatchConsumer {
  return joins.reduceRight((next: BatchConsumer, join) => {
    if (join.kind === "array") return arrayJoiner(join, next);
    const joiner = new TableJoiner(join, context, next);
    return (rows) => joiner.accept(rows);
  }, last);
}
