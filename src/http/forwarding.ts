// A standby relays each request to the leader as it came, and the reply with its trailers. The leader does
// all the checking, so a standby needs to know nothing of users.
import { timingSafeEqual } from "node:crypto";
import { once } from "node:events";
import { Agent, type IncomingMessage, type ServerResponse, request as send } from "node:http";
import { connect as connectPlain, type Socket } from "node:net";
import type { Duplex } from "node:stream";
import { pipeline } from "node:stream/promises";
import { connect as connectTls, type TLSSocket } from "node:tls";
import { Code, failure, YtError } from "../base/errors.js";
import { MiB } from "../base/limits.js";

/** The leader's secret, a space, and the address of the client. */
const RELAY_HEADER = "x-tsaurus-relayed";
const OF_ONE_HOP = new Set(["connection", "keep-alive", "expect", "te", "upgrade", RELAY_HEADER]);
const CONNECT_MS_MAX = 2000;
/** Less than the leader keeps a connection, so that it does not close one as we use it. */
const IDLE_MS_MAX = 60_000;
const HEADER_BYTES_MAX = 16 * MiB;

export interface RelayTarget {
  url: string;
  /** The SHA-256 of its certificate, under TLS. It is pinned, so the certificate need not name the address. */
  fingerprint?: string;
  /** Shows the leader that a request comes from a standby. */
  secret: string;
}

export function isRelayed(request: IncomingMessage): boolean {
  return request.headers[RELAY_HEADER] !== undefined;
}

/** The client of a request that a standby has relayed. Undefined for any other, whatever it claims. */
export function relayedClient(request: IncomingMessage, secret: string): string | undefined {
  const [claimed = "", address] = request.headers[RELAY_HEADER]?.toString().split(" ") ?? [];
  const [given, known] = [Buffer.from(claimed), Buffer.from(secret)];
  return given.length === known.length && timingSafeEqual(given, known) ? address : undefined;
}

function pairsOf(raw: readonly string[]): [string, string][] {
  return raw.flatMap((name, i): [string, string][] => (i % 2 === 0 ? [[name, raw[i + 1]]] : []));
}

async function connect({ url, fingerprint }: RelayTarget): Promise<Socket> {
  const { hostname, port, protocol } = new URL(url);
  const isSecure = protocol === "https:";
  const place = { host: hostname.replace(/^\[|\]$/g, ""), port: Number(port || (isSecure ? 443 : 80)) };
  const socket = isSecure ? connectTls({ ...place, rejectUnauthorized: false }) : connectPlain(place);
  const timer = setTimeout(() => socket.destroy(failure("it does not answer")), CONNECT_MS_MAX);
  await once(socket, isSecure ? "secureConnect" : "connect").finally(() => clearTimeout(timer));
  if (
    isSecure &&
    (!fingerprint || (socket as TLSSocket).getPeerCertificate().fingerprint256 !== fingerprint)
  ) {
    socket.destroy();
    throw failure("its certificate is not the one that the leader has published");
  }
  return socket.setNoDelay();
}

/** Hands a connection to a request only when it is open and checked. */
class LeaderAgent extends Agent {
  constructor(private readonly target: RelayTarget) {
    super({ keepAlive: true, timeout: IDLE_MS_MAX });
  }

  override createConnection(_: unknown, done: (error: Error | null, socket: Duplex) => void): undefined {
    connect(this.target).then(
      (socket) => done(null, socket),
      (error) => done(error, undefined as never),
    );
  }
}

async function passBack(reply: IncomingMessage, response: ServerResponse): Promise<void> {
  for (const name of response.getHeaderNames()) response.removeHeader(name);
  const hasTrailers = response.req.httpVersion !== "1.0";
  for (const [name, value] of pairsOf(reply.rawHeaders)) {
    const key = name.toLowerCase();
    if (!OF_ONE_HOP.has(key) && key !== "transfer-encoding" && (hasTrailers || key !== "trailer"))
      response.appendHeader(name, value);
  }
  response.writeHead(reply.statusCode as number);
  try {
    await pipeline(reply, response, { end: false });
    response.addTrailers(pairsOf(reply.rawTrailers));
    response.end();
  } catch {
    // Anything gentler would pass for a whole reply.
    response.destroy();
  }
}

/** The connections to one leader. */
export class Relay {
  private readonly agent: LeaderAgent;

  constructor(private readonly target: RelayTarget) {
    this.agent = new LeaderAgent(target);
  }

  /** Resolves with an error if the leader was not reached. The request is then untouched, and may be sent again. */
  async pass(request: IncomingMessage, response: ServerResponse): Promise<YtError | undefined> {
    const { url, secret } = this.target;
    const headers = pairsOf(request.rawHeaders).filter(([name]) => !OF_ONE_HOP.has(name.toLowerCase()));
    headers.push([RELAY_HEADER, `${secret} ${request.socket.remoteAddress}`]);
    if (!request.headers.host) headers.push(["Host", `localhost:${request.socket.localPort}`]);
    const outgoing = send({
      agent: this.agent,
      method: request.method,
      path: request.url,
      headers: headers.flat(),
      maxHeaderSize: HEADER_BYTES_MAX,
    });
    let isSent = false;
    outgoing.on("error", () => {});
    outgoing.once("socket", () => {
      isSent = true;
      // A client may wait for an answer before it sends a body.
      if (!request.complete) outgoing.flushHeaders();
      request.pipe(outgoing);
    });
    const abandon = (): void => {
      if (response.writableFinished && outgoing.writableEnded) return;
      outgoing.destroy();
      // After an early refusal, the client's next request is behind the rest of this body.
      request.unpipe(outgoing);
      request.resume();
    };
    response.once("close", abandon);
    try {
      const [reply] = await once(outgoing, "response");
      await passBack(reply, response);
      return undefined;
    } catch (thrown) {
      const { message } = thrown as Error;
      response.off("close", abandon);
      if (!isSent) return new YtError(Code.Unavailable, `Cannot reach the leader at ${url}: ${message}`);
      request.unpipe(outgoing);
      throw new YtError(
        Code.Unavailable,
        `The leader at ${url} was lost, and may or may not have served the request`,
      );
    }
  }

  /** Fails the requests that are on their way. */
  close(): void {
    this.agent.destroy();
  }
}
