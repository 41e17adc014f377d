// Jobs are arbitrary code, and without authentication everyone is root. So a request must come from
// this machine, and not from a web page that a browser on it happens to show.
import type { IncomingHttpHeaders, IncomingMessage } from "node:http";
import { isIPv4 } from "node:net";
import { HttpError } from "./http-error.js";

export function isLoopback(hostname: string): boolean {
  const name = hostname.toLowerCase();
  return (
    ["localhost", "localhost.", "::1", "[::1]"].includes(name) || (isIPv4(name) && name.startsWith("127."))
  );
}

function hostOfUrl(url: string): string | undefined {
  return URL.canParse(url) ? new URL(url).host : undefined;
}

function isFromForeignPage(headers: IncomingHttpHeaders, host: string): boolean {
  const site = headers["sec-fetch-site"];
  if (site !== undefined && site !== "same-origin" && site !== "none") return true;
  return [headers.origin, headers.referer].some(
    (url) => url !== undefined && hostOfUrl(url) !== host.toLowerCase(),
  );
}

/** Returns the address by which the client knows us. */
export function admit({ headers, socket }: IncomingMessage): string {
  const host = headers.host ?? `localhost:${socket.localPort}`;
  // A page can point a name of its own at 127.0.0.1; the Host header then gives it away.
  if (!isLoopback(host.replace(/:\d+$/, ""))) {
    throw new HttpError(403, `Host ${JSON.stringify(host)} is refused: use localhost or 127.0.0.1`);
  }
  if (isFromForeignPage(headers, host)) throw new HttpError(403, "Requests from other web pages are refused");
  return host;
}

/** An image or a link makes an older browser send a GET that tells nothing of the page it came from. */
export function refuseBrowserGet({ method, headers }: IncomingMessage): void {
  if ((method === "GET" || method === "HEAD") && headers["user-agent"]?.startsWith("Mozilla/")) {
    throw new HttpError(403, "A browser must send a command that changes data by POST or PUT");
  }
}
