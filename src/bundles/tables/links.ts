import { connect } from "node:net";
import { Code, YtError } from "../../base/errors.js";
import type { Guid } from "../../base/guid.js";
import type { Peer } from "../../tablets/peer.js";
import { type NodeService, PROTOCOL_VERSION, type ServerService } from "../../tablets/protocol.js";
import { SocketPeer } from "../../tablets/socket-peer.js";
import type { Fleet, Placement } from "../fleet.js";

const RECONNECT_MS = 200;
/** After this many connections to one placement have failed or ended, the cell is placed anew. */
const ATTEMPTS_MAX = 5;

/** What the cells on one node share. The server counts it, as every write passes through here. */
export class NodeLoad {
  /** Of `tablet_dynamic`, in bytes. */
  limit = 0;
  used = 0;
  /** The part of `used` that running flushes will free. */
  leaving = 0;
  flushCount = 0;
  compactionCount = 0;
  readonly cells = new Set<Guid>();

  constructor(readonly address: string) {}
}

/** The connection to the node that serves one cell at one epoch. */
export class Link {
  isOpen = false;
  readonly peer: Peer<NodeService>;
  /** By scan. Each resolves when more is wanted. */
  readonly outputs = new Map<number, (bytes: Uint8Array) => Promise<void>>();
  private readonly connection: SocketPeer<NodeService>;

  constructor(
    readonly placement: Placement,
    readonly load: NodeLoad,
    onChange: () => void,
  ) {
    const { cell, epoch, secret, host, port } = placement;
    const setLimit = (bytes: number): void => {
      load.limit = bytes;
      this.isOpen = !this.peer.failure;
      onChange();
    };
    const service: ServerService = {
      dynamicLimit: setLimit,
      output: ({ scan, bytes }) =>
        this.outputs.get(scan)?.(bytes) ??
        Promise.reject(new YtError(Code.Canceled, "The scan was called off")),
    };
    this.connection = new SocketPeer(connect({ host, port }), service, () => {
      this.isOpen = false;
      onChange();
    });
    this.connection.trust();
    this.peer = this.connection.peer;
    this.peer
      .call("hello", { version: PROTOCOL_VERSION, secret, cell, epoch })
      .then(setLimit, (error) => this.connection.close(error));
  }

  close(reason: string): void {
    this.connection.close(new YtError(Code.Unavailable, reason));
  }
}

/** Keeps a link to each cell that is placed. */
export class Links {
  private readonly links = new Map<Guid, { link: Link; attempts: number }>();
  private readonly loads = new Map<string, NodeLoad>();
  private isClosed = false;

  /** `onChange` is called when a cell's link opens or ends, or its node's limit changes. */
  constructor(
    private readonly fleet: Fleet,
    private readonly onChange: (cell: Guid) => void,
  ) {
    fleet.onPlacement((cell) => this.follow(cell));
  }

  /** The open link to the cell's present placement. */
  to(cell: Guid): Link | undefined {
    const link = this.links.get(cell)?.link;
    return link?.isOpen && this.fleet.cell(cell)?.epoch === link.placement.epoch ? link : undefined;
  }

  whyClosed(cell: Guid): YtError {
    const link = this.links.get(cell)?.link;
    const cause = link?.peer.failure;
    if (!cause) return this.fleet.whyUnplaced(cell);
    return new YtError(
      Code.Unavailable,
      `Cannot reach cell ${cell} on node ${link.load.address}: ${cause.message}`,
    );
  }

  close(): void {
    this.isClosed = true;
    for (const cell of [...this.links.keys()]) this.follow(cell);
  }

  private follow(cell: Guid): void {
    const placement = this.isClosed ? undefined : this.fleet.placement(cell);
    const old = this.links.get(cell)?.link;
    if (old && old.placement.epoch === placement?.epoch) return;
    this.links.delete(cell);
    if (old) {
      old.close("the cell has left its node");
      old.load.cells.delete(cell);
      if (old.load.cells.size === 0) this.loads.delete(old.placement.secret);
    }
    if (placement) this.open(placement, 1);
  }

  private open(placement: Placement, attempts: number): void {
    const { cell, secret, node } = placement;
    // A node has a new secret whenever it starts afresh.
    const load = this.loads.get(secret) ?? new NodeLoad(node);
    this.loads.set(secret, load);
    load.cells.add(cell);
    const link: Link = new Link(placement, load, () => {
      if (link.peer.failure) setTimeout(() => this.retry(link), RECONNECT_MS).unref();
      this.onChange(cell);
    });
    this.links.set(cell, { link, attempts });
  }

  private retry(failed: Link): void {
    const { placement, peer } = failed;
    const entry = this.links.get(placement.cell);
    if (entry?.link !== failed) return;
    if (entry.attempts % ATTEMPTS_MAX === 0) this.fleet.report(placement.cell, placement.epoch, peer.failure);
    if (this.fleet.placement(placement.cell)?.epoch === placement.epoch)
      this.open(placement, entry.attempts + 1);
  }
}
