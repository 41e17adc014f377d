// //sys/operations, and how long finished operations stay in it.
import type { ByteString } from "../base/bytes.js";
import { getOrAdd } from "../base/collections.js";
import { guidParts } from "../base/guid.js";
import { MiB } from "../base/limits.js";
import { ensureSystemNode } from "../cypress/creating.js";
import type { Master } from "../cypress/master.js";
import { resolve } from "../cypress/resolve.js";
import { parsePath } from "../ypath/path.js";
import { withAttributes, type Yson, type YsonMap } from "../yson/node.js";
import { duration, integer, mapped } from "../yson/shape.js";
import { hasEnded, type Operation } from "./operation.js";
import type { OperationStore } from "./store.js";

const PATH = "//sys/operations";
const TYPE = { name: "operation_map", code: 1002 };
const DEFAULTS = { retention_time: 7n * 24n * 3_600_000n, max_finished_count: 1000n };
/** Job records, with their stderr, are in the master's memory. Past this the oldest operations lose theirs. */
const JOB_HISTORY_BYTES_MAX = 64 * MiB;

/** As in YTsaurus, operations are grouped by the last byte of their id. */
function groupOf({ id }: Operation): string {
  return (guidParts(id)[3] & 0xff).toString(16).padStart(2, "0");
}

export class History {
  constructor(
    private readonly master: Master,
    private readonly store: OperationStore,
    describe: (operation: Operation, user: ByteString) => YsonMap,
  ) {
    const groups = (user: ByteString, isWanted: (group: string) => boolean): Map<string, YsonMap> => {
      const all = new Map<string, YsonMap>();
      for (const operation of store.operations.values()) {
        const group = groupOf(operation);
        if (!isWanted(group)) continue;
        getOrAdd(all, group, () => new Map()).set(
          operation.id,
          withAttributes(new Map(), describe(operation, user)),
        );
      }
      return all;
    };
    master.types.register({
      ...TYPE,
      kind: "virtual",
      emptyContent: {},
      compute: (user): Yson => groups(user, () => true),
      find: (key, user) => groups(user, (group) => group === key).get(key),
    });
    const types = [TYPE.name];
    master.attributes.register(
      {
        name: "retention_time",
        types,
        shape: mapped(duration, (ms) => BigInt(Math.ceil(ms))),
        fallback: DEFAULTS.retention_time,
      },
      {
        name: "max_finished_count",
        types,
        shape: mapped(integer(1), BigInt),
        fallback: DEFAULTS.max_finished_count,
      },
    );
    master.initializers.push(() => ensureSystemNode(master, PATH, TYPE.name));
  }

  /** Forgets what is past its retention. The operation that ended last keeps its jobs. */
  prune(): void {
    const { store } = this;
    const oldest = Date.now() - this.setting("retention_time");
    const ended = [...store.operations.values()].filter(hasEnded);
    ended.sort((a, b) => (a.finishTime ?? 0) - (b.finishTime ?? 0));
    const excess = ended.length - this.setting("max_finished_count");
    for (const [i, { id, finishTime = 0 }] of ended.entries()) {
      if (i < excess || finishTime < oldest) this.master.state.mutate(() => store.drop(id));
      else if (store.jobBytes > JOB_HISTORY_BYTES_MAX && i < ended.length - 1) {
        this.master.state.mutate(() => store.dropJobs(id));
      } else break;
    }
  }

  private setting(name: keyof typeof DEFAULTS): number {
    const { node } = resolve(this.master, undefined, parsePath(PATH));
    return Number((node.type === TYPE.name ? node.attributes.get(name) : undefined) ?? DEFAULTS[name]);
  }
}
