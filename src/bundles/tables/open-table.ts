import { type ByteString, toText } from "../../base/bytes.js";
import { YtError } from "../../base/errors.js";
import type { Guid } from "../../base/guid.js";
import { tabletSpans } from "../../chunks/versioned/selection.js";
import { type DynamicState, type MountState, requireDynamic } from "../../cypress/dynamic/state.js";
import type { Node } from "../../cypress/node.js";
import { schemaOf } from "../../cypress/system-attributes.js";
import type { KeySpan } from "../../rows/key-spans.js";
import { isSorted } from "../../schema/dynamic-schema.js";
import type { TableSchema } from "../../schema/table-schema.js";
import { TabletCode } from "../../tablets/protocol.js";
import { type LiveTablet, tabletId } from "./live-tablet.js";

export const WRITABLE: readonly MountState[] = ["mounted"];
export const READABLE: readonly MountState[] = ["mounted", "freezing", "frozen"];

const knownSpans = new WeakMap<DynamicState, KeySpan[]>();

/** A dynamic table as one request finds it. */
export class OpenTable {
  readonly dynamic: DynamicState;
  readonly schema: TableSchema;
  readonly isSorted: boolean;

  constructor(
    readonly node: Node,
    readonly path: ByteString,
    private readonly live: ReadonlyMap<Guid, LiveTablet>,
  ) {
    this.dynamic = requireDynamic(node, path);
    this.schema = schemaOf(node);
    this.isSorted = isSorted(this.schema);
  }

  get tabletCount(): number {
    return this.dynamic.tablets.length;
  }

  /** The keys of each tablet. */
  get spans(): KeySpan[] {
    const spans = knownSpans.get(this.dynamic) ?? tabletSpans(this.dynamic.tablets, !this.isSorted);
    knownSpans.set(this.dynamic, spans);
    return spans;
  }

  get isAtomic(): boolean {
    return this.node.attributes.get("atomicity") !== "none";
  }

  /** The tablet, if it is now in one of the states and has not been unmounted since the table was opened. */
  tablet(index: number, states: readonly MountState[]): LiveTablet {
    const tablet = this.live.get(this.dynamic.tablets[index].mount?.id ?? "");
    if (tablet && states.includes(tablet.mount.state)) return tablet;
    const path = toText(this.path);
    const state = tablet?.mount.state ?? "unmounted";
    const advice = state.startsWith("unmount") ? "mount the table" : "unfreeze the table";
    throw new YtError(
      TabletCode.NotMounted,
      `Table ${path} is not mounted: its tablet ${index} is ${state}; ${advice}`,
      {
        path,
        tablet_id: tabletId(this.node.id, index),
        is_tablet_unmounted: state === "unmounted",
      },
    );
  }

  /** The index of a tablet that is in one of the states, starting the search at `from`. Throws if none is. */
  anyTablet(states: readonly MountState[], from = 0): number {
    const { tablets } = this.dynamic;
    for (let i = 0; i < tablets.length; i++) {
      const index = (from + i) % tablets.length;
      const state = tablets[index].mount?.state;
      if (state && states.includes(state)) return index;
    }
    return this.tablet(0, states).index;
  }

  requireSorted(command: string): void {
    if (this.isSorted) return;
    const path = toText(this.path);
    throw new YtError(TabletCode.MustBeSorted, `Table ${path} is not sorted, and ${command} needs keys`, {
      path,
    });
  }
}
