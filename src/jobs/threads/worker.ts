// The entry point of a worker thread. It runs any number of tasks at once, so a slow client holds none up.
import { join } from "node:path";
import { BroadcastChannel, type MessagePort, parentPort, workerData } from "node:worker_threads";
import { YtError } from "../../base/errors.js";
import { ChunkFactory } from "../../chunks/chunk-writer.js";
import { damageChannelName, openChunkStore } from "../../chunks/open-store.js";
import { ArtifactCache } from "../process/artifacts.js";
import { TASKS, type TaskName } from "../tasks/index.js";
import { Channel } from "./channel.js";
import type { TaskContext, WorkerConfig } from "./task-context.js";

export interface TaskRequest {
  name: TaskName;
  args: unknown;
  port: MessagePort;
}

const { chunks, epoch, scratchFolder, sandbox }: WorkerConfig = workerData;
const store = openChunkStore(chunks, (id) => {
  const reports = new BroadcastChannel(damageChannelName(chunks));
  reports.postMessage(id);
  reports.close();
});
const artifacts = new ArtifactCache(join(scratchFolder, "artifacts"), store);

async function serve({ name, args, port }: TaskRequest): Promise<void> {
  const controller = new AbortController();
  const channel: Channel = new Channel(port, (message) => {
    if (message.type !== "abort") return;
    controller.abort(YtError.fromData(message.error));
    channel.fail(controller.signal.reason);
  });
  const factory = new ChunkFactory(store, epoch);
  const task = TASKS[name] as (args: unknown, context: TaskContext) => Promise<unknown>;
  try {
    const value = await task(args, {
      store,
      factory,
      artifacts,
      scratchFolder,
      sandbox,
      channel,
      signal: controller.signal,
    });
    channel.control({ type: "result", value });
  } catch (thrown) {
    await factory.discardAll();
    const error = YtError.from(thrown);
    channel.control({
      type: "failure",
      error: error.toData(),
      stack: (error.cause as Error | undefined)?.stack,
    });
  }
  channel.end();
}

parentPort?.on("message", serve);
