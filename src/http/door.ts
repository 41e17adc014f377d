// Jobs are arbitrary code, so a web page that a user's browser happens to show must not be able to send a request.
// Without authentication everyone is root, and a request must also come from this machine.
import type { IncomingMessage } from "node:http";
import { isIPv4 } from "node:net";
import { HttpError } from "./http-error.js";

const HOST = /^(?:[\w.-]{1,253}|\[[\da-f:.]{2,45}\])(?::\d{1,5})?$/i;

export function isLoopback(hostname: string): boolean {
  const name = hostname.toLowerCase();
  return (
    ["localhost", "localhost.", "::1", "[::1]"].includes(name) || (isIPv4(name) && name.startsWith("127."))
  );
}

function hostOfUrl(url: string): string | undefined {
  return URL.canParse(url) ? new URL(url).host : undefined;
}

/** The address by which the client knows us. */
export function admitHost({ headers, socket }: IncomingMessage, hasAuth: boolean): string {
  const host = headers.host ?? `localhost:${socket.localPort}`;
  // A page can point a name of its own at 127.0.0.1; the Host header then gives it away.
  // With authentication that gains nothing, since a browser has no cookie of ours for such a name.
  if (!hasAuth && !isLoopback(host.replace(/:\d+$/, ""))) {
    throw new HttpError(403, `Host ${JSON.stringify(host)} is refused: use localhost or 127.0.0.1`);
  }
  if (!HOST.test(host)) throw new HttpError(400, "The Host header is not a host name with an optional port");
  return host;
}

export function refuseForeignPage({ headers }: IncomingMessage, host: string, publicUrl?: string): void {
  const site = headers["sec-fetch-site"];
  const isForeign = (url: string | undefined): boolean =>
    url !== undefined &&
    ![host.toLowerCase(), publicUrl && hostOfUrl(publicUrl)].includes(hostOfUrl(url) ?? "");
  if (
    (site !== undefined && site !== "same-origin" && site !== "none") ||
    [headers.origin, headers.referer].some(isForeign)
  )
    throw new HttpError(403, "Requests from other web pages are refused");
}

export function isFromBrowser({ headers }: IncomingMessage): boolean {
  return headers["user-agent"]?.startsWith("Mozilla/") ?? false;
}

export function isGet({ method }: IncomingMessage): boolean {
  return method === "GET" || method === "HEAD";
}

/** An image or a link makes an older browser send a GET that tells nothing of the page it came from. */
export function refuseBrowserGet(request: IncomingMessage): void {
  if (isGet(request) && isFromBrowser(request)) {
    throw new HttpError(403, "A browser must send a command that changes data by POST or PUT");
  }
}
