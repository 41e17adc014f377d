// expiration_time and expiration_timeout.
import { Code, hasCode } from "../base/errors.js";
import type { Guid } from "../base/guid.js";
import { formatTime } from "../base/time.js";
import { bare, mapOf, type Yson } from "../yson/node.js";
import { duration, instant, type Shape, shape } from "../yson/shape.js";
import type { AttributeDefinition } from "./attributes.js";
import type { Master } from "./master.js";
import type { Node } from "./node.js";
import type { Scope } from "./transactions.js";

const CHECK_PERIOD_MS = 200;
/** How long a node that is due, but locked, is left alone. */
const RETRY_MS = 1000;
/** Requests wait while nodes are removed. */
const CHECK_DURATION_MS_MAX = 20;
const LAST_TIME_MS = Date.UTC(10_000, 0) - 1;

export const EXPIRATION_ATTRIBUTES = ["expiration_time", "expiration_timeout"] as const;
type ExpirationAttribute = (typeof EXPIRATION_ATTRIBUTES)[number];

/** A time that can be shown again. */
export const calendarInstant: Shape<number> = shape("a time in the years 1970 to 9999", (node) => {
  const epochMs = instant.read(node);
  return epochMs >= 0 && epochMs <= LAST_TIME_MS ? epochMs : undefined;
});

/** Stored as it is shown, with the microseconds that it was given. */
const expirationTime: Shape<Yson> = shape(calendarInstant.description, (node) => {
  const epochMs = calendarInstant.read(node);
  const text = bare(node);
  const micros = /\.\d{3}(\d{1,3})/.exec(typeof text === "string" ? text : "")?.[1] ?? "";
  return formatTime(epochMs).replace(/000Z$/, `${micros.padEnd(3, "0")}Z`);
});

const expirationTimeout: Shape<Yson> = shape("a duration", (node) => {
  const timeoutMs = Math.round(duration.read(node));
  return Number.isSafeInteger(timeoutMs) ? BigInt(timeoutMs) : undefined;
});

/** In milliseconds; infinite if the attribute is not set. */
function limitOf(node: Node, name: ExpirationAttribute): number {
  const value = node.attributes.get(name);
  if (value === undefined) return Number.POSITIVE_INFINITY;
  return typeof value === "string" ? Date.parse(value) : Number(value);
}

export function expirationAttributes({ tree, usage }: Master): AttributeDefinition[] {
  const soonest = (start: Node, tx: Scope, name: ExpirationAttribute): Yson => {
    let holder = start;
    for (const node of tree.ancestry(tx, start))
      if (limitOf(node, name) < limitOf(holder, name)) holder = node;
    const value = holder.attributes.get(name);
    return value === undefined ? null : mapOf({ value, path: tree.pathOf(tx, holder.id) });
  };
  return [
    { name: "expiration_time", shape: expirationTime, clearable: true },
    { name: "expiration_timeout", shape: expirationTimeout, clearable: true },
    {
      name: "touch_time",
      compute: (node) =>
        node.attributes.has("expiration_timeout") ? formatTime(usage.of(node).touchTime) : undefined,
    },
    {
      name: "effective_expiration",
      opaque: true,
      compute: (node, tx) =>
        mapOf({
          time: soonest(node, tx, "expiration_time"),
          timeout: soonest(node, tx, "expiration_timeout"),
        }),
    },
  ];
}

/** Removes nodes when their time has come. Only committed attributes count. */
export class Expiration {
  /** When to look at each node again: never later than it can expire. */
  private readonly checkTimes = new Map<Guid, number>();
  private earliest = 0;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly master: Master,
    private readonly onError: (error: unknown) => void,
  ) {
    master.versions.nodes.onChange((before, after) => {
      if (after && EXPIRATION_ATTRIBUTES.some((name) => after.attributes.has(name))) {
        this.checkTimes.set(after.id, 0);
        this.earliest = 0;
      } else if (before) this.checkTimes.delete(before.id);
    });
  }

  /** It polls the clock, as a timer would not count the time that a laptop sleeps. */
  start(): void {
    this.timer = setInterval(() => {
      if (!this.master.state.isStopped && Date.now() >= this.earliest) this.checkAll();
    }, CHECK_PERIOD_MS).unref();
  }

  stop(): void {
    clearInterval(this.timer);
  }

  private checkAll(): void {
    const now = Date.now();
    this.earliest = Number.POSITIVE_INFINITY;
    for (const [id, time] of this.checkTimes) {
      const next = time <= now && Date.now() - now < CHECK_DURATION_MS_MAX ? this.check(id, now) : time;
      if (!this.checkTimes.has(id)) continue;
      this.checkTimes.set(id, next);
      this.earliest = Math.min(this.earliest, next);
    }
  }

  /** Removes the node if it is due and free. Returns when to look again. */
  private check(id: Guid, now: number): number {
    const { state, tree, locks, usage } = this.master;
    const node = tree.node(undefined, id);
    const lastUse = locks.countOn(id) > 0 ? now + CHECK_PERIOD_MS : usage.of(node).touchTime;
    const due = Math.min(limitOf(node, "expiration_time"), lastUse + limitOf(node, "expiration_timeout"));
    if (due > now) return due;
    try {
      if (tree.isInTree(undefined, id)) state.mutate(() => tree.remove(undefined, node));
    } catch (error) {
      if (!hasCode(error, Code.ConcurrentTransactionLockConflict)) this.onError(error);
    }
    return now + RETRY_MS;
  }
}
