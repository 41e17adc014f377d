// A light source of HTTP requests: node:http as a client would cost more than the servers that it measures.
import assert from "node:assert/strict";
import { once } from "node:events";
import { connect } from "node:net";

/**
 * Sends GETs over `connections` connections, each waiting for its last reply, until `isDone()`. Every reply must be
 * a 200 that ends in `ending`. Returns the latencies in milliseconds.
 */
export async function load(url, { connections, nextPath, ending, isDone, pauseMs = 0 }) {
  const { hostname, port, host } = new URL(url);
  const latencies = [];
  const lane = async () => {
    const socket = connect(Number(port), hostname).setNoDelay(true).setEncoding("latin1");
    let [reply, sentAt] = ["", 0];
    const send = () => {
      if (isDone()) return socket.end();
      sentAt = performance.now();
      return socket.write(`GET ${nextPath()} HTTP/1.1\r\nHost: ${host}\r\n\r\n`);
    };
    socket.on("connect", send).on("data", (piece) => {
      reply += piece;
      assert(reply.startsWith("HTTP/1.1 200"), reply);
      if (!reply.endsWith(ending)) return;
      latencies.push(performance.now() - sentAt);
      reply = "";
      if (pauseMs > 0) setTimeout(send, pauseMs);
      else send();
    });
    await once(socket, "close");
  };
  await Promise.all(Array.from({ length: connections }, lane));
  return latencies;
}

export async function requestsPerSecond(url, options, durationMs = 3000) {
  const start = performance.now();
  const { length } = await load(url, { ...options, isDone: () => performance.now() - start >= durationMs });
  return (length * 1000) / (performance.now() - start);
}
