import type { ChunkFactory } from "../../chunks/chunk-writer.js";
import type { ChunkStoreConfig } from "../../chunks/open-store.js";
import type { RedundantStore } from "../../chunks/redundant-store.js";
import type { ArtifactCache } from "../process/artifacts.js";
import type { Sandbox } from "../process/sandbox-view.js";
import type { Channel } from "./channel.js";

/** What a worker thread starts from. */
export interface WorkerConfig {
  chunks: ChunkStoreConfig;
  epoch: number;
  /** For job directories and cached files; cleared at each start. */
  scratchFolder: string;
  /** Without it, user commands run as plain processes. */
  sandbox?: Sandbox;
}

export interface TaskContext {
  store: RedundantStore;
  /** The chunks that it starts are removed if the task fails. */
  factory: ChunkFactory;
  artifacts: ArtifactCache;
  scratchFolder: string;
  sandbox?: Sandbox;
  /** The task's input, and where its output goes. */
  channel: Channel;
  signal: AbortSignal;
}
