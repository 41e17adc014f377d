import { ByteSink } from "../../base/byte-sink.js";
import { bytesOf } from "../../base/bytes.js";
import { Code, YtError } from "../../base/errors.js";
import { notRetained } from "../../chunks/versioned/selection.js";
import { rowKey } from "../../chunks/versioned/tablet-chunk.js";
import type { DecodedRequest } from "../../jobs/dynamic/requests.js";
import { answerEnd } from "../../jobs/dynamic/requests.js";
import { AFTER, clipSpans, type KeySpan } from "../../rows/key-spans.js";
import { skipRows } from "../../rows/layout.js";
import { LATEST, type Tick } from "../../rows/ticks.js";
import type { Fragment } from "../../tablets/ql/fragment.js";
import type { Keeper } from "./keeper.js";
import type { Link } from "./links.js";
import type { LiveTablet } from "./live-tablet.js";
import { type OpenTable, READABLE } from "./open-table.js";

/** The answers for this many keys are in memory at once. */
const LOOKUP_WINDOW_KEYS = 1024;
/** How often a read is sent again because the tablet has left the node that it was sent to. */
const RESENDS_MAX = 5;

/** One moment, for all the tables that a request reads. */
export interface ReadPoint {
  tick: Tick;
  timestamp: bigint;
}

export interface LookupOptions {
  columns?: number[];
  skipsRowCache?: boolean;
  /** Asked for only if the lookup has to wait. */
  signal(): AbortSignal;
}

export interface TabletScan {
  tabletIndex: number;
  /** Lazy: the scan starts when the first block is asked for, and stops when the reader does. */
  blocks: AsyncGenerator<Uint8Array>;
}

/** Lookups and scans of mounted tablets. */
export class Reads {
  private lastScan = 0;

  constructor(private readonly keeper: Keeper) {}

  /** For each window of keys, a row or `MISSING_ROW` for each of them, in their order. They are durable. */
  async *lookup(
    table: OpenTable,
    { tick }: ReadPoint,
    keys: DecodedRequest,
    options: LookupOptions,
  ): AsyncGenerator<Uint8Array> {
    const { parts, order } = keys;
    const { columns, skipsRowCache, signal } = options;
    for (const { tabletIndex } of parts) table.tablet(tabletIndex, READABLE);
    const keyCount = order?.length ?? parts[0]?.rowCount ?? 0;
    const taken = parts.map(() => 0);
    const ask = async (position: number, count: number): Promise<Uint8Array> => {
      const { tabletIndex, bytes: all, rowCount } = parts[position];
      const start = taken[position];
      taken[position] = count === rowCount ? all.length : skipRows(bytesOf(all).view, start, count);
      const bytes = all.subarray(start, taken[position]);
      const send = ({ mount }: LiveTablet, { peer }: Link) =>
        peer.call("lookup", { mount: mount.id, tick, bytes, columns, skipsRowCache });
      return (await this.ask(table, tabletIndex, tick, send, signal)).bytes;
    };
    for (let from = 0; from < keyCount; from += LOOKUP_WINDOW_KEYS) {
      const count = Math.min(LOOKUP_WINDOW_KEYS, keyCount - from);
      const answers = await (order ? gather(order.subarray(from, from + count), ask) : ask(0, count));
      await this.keeper.master.state.durable();
      yield answers;
    }
  }

  scan(
    table: OpenTable,
    at: ReadPoint,
    all: readonly KeySpan[],
    fragment: Fragment,
    signal: AbortSignal,
  ): TabletScan[] {
    return table.spans.flatMap((bounds, tabletIndex) => {
      const spans = clipSpans(all, bounds);
      if (spans.length === 0) return [];
      table.tablet(tabletIndex, READABLE);
      // An ordered table has no versions, and is read as it is now.
      const tick = table.isSorted ? at.tick : LATEST;
      return { tabletIndex, blocks: this.scanTablet(table, tabletIndex, { spans, tick, fragment }, signal) };
    });
  }

  /** Sends a read when the tablet is served, and again if it moves meanwhile and `mayResend` allows. */
  private async ask<T>(
    table: OpenTable,
    index: number,
    tick: Tick,
    send: (tablet: LiveTablet, link: Link) => Promise<T>,
    signal: () => AbortSignal,
    mayResend = (): boolean => true,
  ): Promise<T> {
    const { keeper } = this;
    for (let resends = 0; ; resends++) {
      let link: Link | undefined;
      const act = (): Promise<T> => {
        const tablet = table.tablet(index, READABLE);
        if (tick < tablet.stored.retainedTick)
          throw notRetained(table.path, tick, tablet.stored.retainedTick);
        link = tablet.link as Link;
        return tablet.holding(send(tablet, link));
      };
      try {
        return await keeper.when(() => keeper.unserved(table.tablet(index, READABLE)), act, signal);
      } catch (error) {
        if (!link) throw error;
        if (link.isOpen || resends === RESENDS_MAX || !mayResend())
          throw table.tablet(index, READABLE).placed(YtError.from(error));
      }
    }
  }

  private async *scanTablet(
    table: OpenTable,
    index: number,
    { spans, tick, fragment }: { spans: KeySpan[]; tick: Tick; fragment: Fragment },
    signal: AbortSignal,
  ): AsyncGenerator<Uint8Array> {
    const scan = ++this.lastScan;
    const received: { bytes: Uint8Array; onTaken(): void }[] = [];
    let used: Link | undefined;
    let hasOutput = false;
    let ending: { error?: unknown } | undefined;
    let wake = (): void => {};
    const end = (outcome: { error?: unknown }): void => {
      ending ??= outcome;
      wake();
    };
    const send = (tablet: LiveTablet, link: Link): Promise<void> => {
      if (ending) throw new YtError(Code.Canceled, "The scan was called off");
      used = link;
      link.outputs.set(scan, (bytes) => {
        hasOutput = true;
        return new Promise((onTaken) => {
          received.push({ bytes, onTaken });
          wake();
        });
      });
      const { columns: ids } = fragment;
      const count = table.schema.columns.length;
      // An ordered tablet has its two indexes before the columns, and a query has them after.
      const columns = table.isSorted ? ids : ids.map((id) => (id < count ? id + 2 : id - count));
      const kept = table.isSorted
        ? spans
        : clipSpans(spans, { lower: rowKey(index, tablet.stored.trimmedRows), upper: AFTER });
      return link.peer.call("scan", {
        mount: tablet.mount.id,
        scan,
        tick,
        spans: kept,
        projection: { columns, ids },
        fragment,
      });
    };
    const onAbort = (): void => end({ error: signal.reason });
    signal.throwIfAborted();
    signal.addEventListener("abort", onAbort);
    this.ask(
      table,
      index,
      tick,
      send,
      () => signal,
      () => !hasOutput,
    ).then(
      () => end({}),
      (error) => end({ error }),
    );
    try {
      while (!ending || received.length > 0) {
        if (ending?.error) break;
        const next = received.shift();
        if (!next) await new Promise<void>((resolve) => (wake = resolve));
        else {
          next.onTaken();
          await this.keeper.master.state.durable();
          yield next.bytes;
        }
      }
      if (ending?.error) throw ending.error;
    } finally {
      if (!ending || ending.error) used?.peer.notify("cancelScan", scan);
      end({});
      signal.removeEventListener("abort", onAbort);
      used?.outputs.delete(scan);
      for (const { onTaken } of received) onTaken();
    }
  }
}

/** Asks each part for its keys of one window, and puts the answers into the order of the keys. */
async function gather(
  order: Uint16Array,
  ask: (position: number, count: number) => Promise<Uint8Array>,
): Promise<Uint8Array> {
  const counts = new Map<number, number>();
  for (const position of order) counts.set(position, (counts.get(position) ?? 0) + 1);
  const asked = [...counts].map(async ([position, count]) => {
    return [position, { ...bytesOf(await ask(position, count)), at: 0 }] as const;
  });
  const answers = new Map(await Promise.all(asked));
  const out = new ByteSink([...answers.values()].reduce((size, { bytes }) => size + bytes.length, 0));
  for (const position of order) {
    const answer = answers.get(position) as { bytes: Buffer; view: DataView; at: number };
    const end = answerEnd(answer.view, answer.at);
    out.copy(answer, answer.at, end);
    answer.at = end;
  }
  return out.content();
}
