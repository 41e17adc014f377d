import { once } from "node:events";
import { createServer, request } from "node:http";
import { onTestFinished } from "vitest";

/**
 * A loopback proxy in front of a test's own server. `faultFor(command, count)` says what happens to the
 * count-th request of a command: nothing, `{ status, headers, body }` in place of the server's answer,
 * "hang", "lose reply" after the server has acted, or `{ cutAfter }` that many bytes of the reply.
 */
export async function flakyProxy(target, faultFor) {
  const seen = [];
  const proxy = createServer({ maxHeaderSize: 1 << 20 }, async (incoming, response) => {
    const command = incoming.url.split("/").at(-1);
    const count =
      seen.push({ command, headers: incoming.headers }) &&
      seen.filter((one) => one.command === command).length;
    const fault = await faultFor(command, count);
    if (fault === "hang") return;
    if (fault?.status) return void response.writeHead(fault.status, fault.headers).end(fault.body);
    const { method, headers } = incoming;
    const forwarded = request(target + incoming.url, { method, headers, agent: false }, async (reply) => {
      const body = Buffer.concat(await reply.toArray());
      if (fault === "lose reply") return void response.destroy();
      response.writeHead(reply.statusCode, { ...reply.headers, connection: "keep-alive" });
      if (fault?.cutAfter < body.length)
        return void response.write(body.subarray(0, fault.cutAfter), () => response.destroy());
      response.addTrailers(fault?.trailers ?? reply.trailers);
      response.end(body);
    });
    incoming.pipe(forwarded.on("error", () => response.destroy()));
  });
  await once(proxy.listen(0, "127.0.0.1"), "listening");
  const close = () => {
    proxy.close();
    proxy.closeAllConnections();
  };
  onTestFinished(close);
  const countOf = (command) => seen.filter((one) => one.command === command).length;
  return { address: `127.0.0.1:${proxy.address().port}`, seen, countOf, close };
}
