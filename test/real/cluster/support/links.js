// Go-betweens on loopback, by which a test sees and spoils the traffic of one client.
import { once } from "node:events";
import { createServer as createHttpServer, request as send } from "node:http";
import { connect, createServer } from "node:net";
import { onTestFinished } from "vitest";

async function listen(server) {
  const sockets = new Set();
  server.on("connection", (socket) => sockets.add(socket));
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return server.address().port;
}

/** `url` leads to the same server. After `cut`, nothing passes until `mend`, and nobody is told so. */
export async function cuttableLink(target) {
  const url = new URL(target);
  const place = { host: url.hostname, port: Number(url.port) };
  let held;
  const pass = (action) => (held ? held.push(action) : action());
  const server = createServer((near) => {
    const far = connect(place);
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      from.on("data", (bytes) => pass(() => to.write(bytes)));
      from.on("close", () => pass(() => to.end())).on("error", () => {});
    }
  });
  url.port = await listen(server);
  return {
    url: url.href,
    cut() {
      held ??= [];
    },
    mend() {
      const actions = held ?? [];
      held = undefined;
      for (const action of actions) action();
    },
  };
}

const REFUSALS = { refuse: [503, "SlowDown"], unknown: [501, "NotImplemented"] };

/**
 * A way to S3 that lists its `requests`. `spoil(request)` may return a key of `REFUSALS`, "break" for half
 * of the reply, or "lose" for none of it.
 */
export async function watchedS3() {
  const link = { requests: [], bytes: 0, spoil: () => undefined };
  const server = createHttpServer((request, response) => {
    const { method, url, headers } = request;
    link.requests.push({ method, url, range: headers.range });
    const fault = link.spoil(request);
    if (REFUSALS[fault]) {
      const [status, code] = REFUSALS[fault];
      request.resume().on("end", () => response.writeHead(status).end(`<Error><Code>${code}</Code></Error>`));
      return;
    }
    const count = (piece) => {
      link.bytes += piece.length;
    };
    const outgoing = send(process.env.AWS_ENDPOINT_URL + url, { method, headers }, (reply) => {
      if (fault === "lose") return reply.resume().on("end", () => response.destroy());
      response.writeHead(reply.statusCode, reply.headers);
      if (fault === "break")
        return reply.once("data", (piece) =>
          response.write(piece.subarray(0, piece.length >> 1), () => response.destroy()),
        );
      return reply.on("data", count).pipe(response);
    });
    request.on("data", count).pipe(outgoing.on("error", () => response.destroy()));
  });
  link.endpoint = `http://127.0.0.1:${await listen(server)}`;
  return link;
}
