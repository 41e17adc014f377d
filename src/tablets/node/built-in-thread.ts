// The entry point of the built-in node: a thread of the server, whose heartbeats are messages.
import { type MessagePort, parentPort } from "node:worker_threads";
import { type ErrorData, YtError } from "../../base/errors.js";
import { NodeAgent } from "./agent.js";
import type { Heartbeat, Orders } from "./heartbeat.js";

export type FromBuiltIn = { heartbeat: Heartbeat } | { error: ErrorData };
export type ToBuiltIn = Orders | undefined | "stop";

const server = parentPort as MessagePort;
const tell = (message: FromBuiltIn): void => server.postMessage(message);
const report = (error: unknown): void => tell({ error: YtError.from(error).toData() });
const stop = new AbortController();
let deliver: (orders: Orders | undefined) => void;
server.on("message", (message: ToBuiltIn) => (message === "stop" ? stop.abort() : deliver(message)));

await new NodeAgent({
  // The server knows this node's size.
  cores: 0,
  memory: 0,
  bindHost: "127.0.0.1",
  host: "127.0.0.1",
  port: 0,
  onError: report,
  send: (heartbeat, signal) =>
    new Promise((resolve, reject) => {
      stop.signal.throwIfAborted();
      deliver = resolve;
      signal.addEventListener("abort", () => reject(signal.reason));
      tell({ heartbeat });
    }),
  isPassing: () => true,
  onOnline() {},
  onTrouble: report,
}).run(stop.signal);
process.exit();
