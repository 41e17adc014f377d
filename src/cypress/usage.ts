import type { Guid } from "../base/guid.js";
import type { Locks } from "./locks.js";
import type { Node } from "./node.js";
import type { Records, StateMachine } from "./state-machine.js";
import type { Versions } from "./versions.js";

/** Reads are stored this seldom, so that they do not wait for the disk. A crash loses no more. */
const FLUSH_PERIOD_MS = 1000;

interface NodeUsage {
  /** Of its content. */
  accessTime: number;
  accessCount: number;
  /** Of its content or its attributes: `expiration_timeout` counts from here. */
  touchTime: number;
}

export interface Suppression {
  access: boolean;
  touch: boolean;
}

const NOTHING_SUPPRESSED: Suppression = { access: false, touch: false };

function timeoutOf(node: Node | undefined): unknown {
  return node?.attributes.get("expiration_timeout");
}

/** When each node was last used. It is not versioned, and changes no revision. */
export class Usage {
  private readonly records: Records<NodeUsage>;
  private readonly unstored = new Map<Guid, NodeUsage>();
  /** Nodes that the present mutation has deleted, or whose timeout it has restarted. */
  private readonly unsettled = new Set<Guid>();
  private suppressed = NOTHING_SUPPRESSED;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly state: StateMachine,
    private readonly versions: Versions,
    locks: Locks,
    private readonly onError: (error: unknown) => void,
  ) {
    this.records = state.define<NodeUsage>("usage");
    versions.nodes.onChange((before, after) => {
      if (before && !after) this.unsettled.add(before.id);
      else if (after && timeoutOf(after) !== timeoutOf(before)) this.unsettled.add(after.id);
    });
    // A node is in use for as long as it is locked, which covers one whose transaction commits late.
    locks.records.onChange((before, after) => {
      if (before && !after && timeoutOf(versions.nodes.get(before.node)) !== undefined)
        this.unsettled.add(before.node);
    });
  }

  of(node: Node): NodeUsage {
    const made = node.copyTime ?? node.creationTime;
    return (
      this.unstored.get(node.id) ??
      this.records.get(node.id) ?? { accessTime: made, accessCount: 0, touchTime: made }
    );
  }

  /** Holds for what `body` does before it returns, not for what it awaits. */
  suppressing<T>(suppression: Suppression, body: () => T): T {
    const outer = this.suppressed;
    this.suppressed = suppression;
    try {
      return body();
    } finally {
      this.suppressed = outer;
    }
  }

  /** The content of the node was used. */
  access(node: Node): void {
    if (!this.suppressed.access) {
      const usage = this.of(node);
      this.note(node, { ...usage, accessTime: Date.now(), accessCount: usage.accessCount + 1 });
    }
    this.touch(node);
  }

  /** The node was named by a request. */
  touch(node: Node): void {
    if (this.suppressed.touch || timeoutOf(node) === undefined || this.state.isStopped) return;
    const usage = { ...this.of(node), touchTime: Date.now() };
    this.note(node, usage);
    // If the first touch in a week were lost in a crash, the node would expire a week early.
    if (usage.touchTime - (this.records.get(node.id)?.touchTime ?? 0) > FLUSH_PERIOD_MS) {
      this.state.mutate(() => this.records.set(node.id, usage));
    }
  }

  /** Loading looks like changes to the listeners, but must not restart any timeout. */
  loaded(): void {
    this.unsettled.clear();
  }

  /** Call at the end of each mutation. */
  settle(): void {
    for (const id of this.unsettled) {
      const node = this.versions.nodes.get(id);
      if (node) this.records.set(id, { ...this.of(node), touchTime: Date.now() });
      else this.records.delete(id);
      this.unstored.delete(id);
    }
    this.unsettled.clear();
  }

  private note(node: Node, usage: NodeUsage): void {
    this.unstored.set(node.id, usage);
    this.timer ??= setTimeout(() => this.flush(), FLUSH_PERIOD_MS).unref();
  }

  private flush(): void {
    this.timer = undefined;
    if (this.state.isStopped) return;
    try {
      this.state.mutate(() => {
        for (const [id, usage] of this.unstored) if (this.versions.nodes.get(id)) this.records.set(id, usage);
      });
      this.unstored.clear();
    } catch (error) {
      this.onError(error);
    }
  }
}
