// What a tablet node and the server say to each other. A session joins one node process to one life of the
// master: it has its own secret, and its cells get epochs that no other session has had.
import type { Guid } from "../../base/guid.js";
import type { ChunkStoreConfig } from "../../chunks/open-store.js";
import type { NodeLimits } from "./limits.js";

export const HEARTBEAT_COMMAND = "tablet_node_heartbeat";

export interface Heartbeat {
  /** The node's tsaurus, which must be the server's. */
  version: string;
  host: string;
  port: number;
  /** Tells this process from others that have had its address. */
  process_id: Guid;
  /** The node's size, for as long as no bundle's config applies to it. */
  cores: number;
  memory: number;
  /** Missing while it has no session. */
  session_id?: Guid;
  /** The revision of the orders that it follows. */
  revision: number;
  usage?: NodeLimits;
  is_leaving: boolean;
}

export interface Stores {
  chunks: ChunkStoreConfig;
  dataFolder: string;
  /** A file by which a node knows that it sees the server's own data folder. */
  landmark?: string;
}

export interface AssignedCell {
  id: Guid;
  epoch: number;
}

/** The reply. It is held back for a heartbeat's period unless it has news. */
export interface Orders {
  sessionId: Guid;
  secret: string;
  masterEpoch: number;
  stores: Stores;
  /** With no reply for this long, the node must take its cells to be elsewhere. The built-in node has none. */
  timeoutMs?: number;
  revision: number;
  limits: NodeLimits;
  cells: AssignedCell[];
}

/** The attribute of an error after which a node must not try again. */
export const IS_FINAL = "is_final";
