import type { IncomingMessage } from "node:http";
import type { Reply } from "./reply.js";

/** The first three have YTsaurus's names. */
export const CookieName = {
  Session: "YTCypressCookie",
  AccessToken: "yt_oauth_access_token",
  RefreshToken: "yt_oauth_refresh_token",
  /** Followed by the `state` of one attempt, so that tabs do not disturb each other. */
  StatePrefix: "yt_oauth_state_",
  /** Why the last sign-in failed, until the page has asked. */
  Problem: "yt_oauth_problem",
  /** The provider has no logout address, and still knows the user who left. */
  SignedOut: "yt_oauth_signed_out",
} as const;

/** Headers may be megabytes long, and this one is read before anyone has signed in. */
const HEADER_LENGTH_MAX = 64 * 1024;

/** The cookies of a request and of its reply. Scripts can read none of them. */
export class Cookies {
  private readonly received = new Map<string, string>();

  constructor(
    { headers }: IncomingMessage,
    private readonly reply: Reply,
    private readonly isSecure: boolean,
  ) {
    for (const pair of headers.cookie?.slice(0, HEADER_LENGTH_MAX).split(";") ?? []) {
      const equals = pair.indexOf("=");
      const name = pair.slice(0, equals).trim();
      if (equals > 0 && !this.received.has(name)) this.received.set(name, pair.slice(equals + 1).trim());
    }
  }

  get(name: string): string | undefined {
    try {
      return decodeURIComponent(this.received.get(name) ?? "") || undefined;
    } catch {
      return undefined;
    }
  }

  set(name: string, value: string, lifetimeMs: number, path = "/"): void {
    // Lax, since the way back from the provider is a link from another site.
    const attributes = `Max-Age=${Math.ceil(lifetimeMs / 1000)}; Path=${path}; HttpOnly; SameSite=Lax`;
    this.reply.addCookie(
      `${name}=${encodeURIComponent(value)}; ${attributes}${this.isSecure ? "; Secure" : ""}`,
    );
  }

  /** Does nothing unless the request had it. */
  clear(name: string, path?: string): void {
    if (this.received.has(name)) this.set(name, "", 0, path);
  }
}
