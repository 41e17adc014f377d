// Tells who sent a request: by a token, a session cookie, or the cookies of single sign-on.
import type { IncomingMessage } from "node:http";
import type { TLSSocket } from "node:tls";
import type { Credentials } from "../auth/credentials.js";
import { AuthCode, invalidCredentials, userBanned } from "../auth/errors.js";
import { isSameSecret, sha256 } from "../auth/secrets.js";
import type { Tokens } from "../auth/sso/provider.js";
import type { SsoSettings } from "../auth/sso/settings.js";
import type { Presented, Sso } from "../auth/sso/sso.js";
import type { ByteString } from "../base/bytes.js";
import { YtError } from "../base/errors.js";
import { ROOT_USER } from "../cypress/access/subjects.js";
import type { Node } from "../cypress/node.js";
import { CookieName, Cookies } from "./cookies.js";
import type { Reply } from "./reply.js";

export interface GateOptions {
  /** Without it everyone is root. */
  hasAuth: boolean;
  sessionMs: number;
  publicUrl: string | undefined;
  trustedProxies: readonly string[];
  sso: SsoSettings | undefined;
}

export interface Identity {
  user: ByteString;
  realm: "tsaurus" | "token" | "password" | "sso";
  /** What a request must carry to change anything. Empty unless the browser's cookies told who this is. */
  csrfToken: string;
}

/** One request, before it is known whose it is. */
export interface Visit {
  request: IncomingMessage;
  reply: Reply;
  host: string;
  query: string;
  credentials(): Promise<Credentials>;
}

const ROOT: Identity = { user: ROOT_USER, realm: "tsaurus", csrfToken: "" };

const FORWARDED_LENGTH_MAX = 1024;
const ADDRESS_LENGTH_MAX = 45;

/** A reply that begins later than this could put spent tokens in place of newer ones. */
const RENEWED_COOKIES_MS = 10_000;

export function requireCsrfToken({ headers }: IncomingMessage, { csrfToken }: Identity): void {
  if (csrfToken === "" || isSameSecret(String(headers["x-csrf-token"] ?? ""), csrfToken)) return;
  throw new YtError(
    AuthCode.InvalidCsrfToken,
    "X-Csrf-Token is missing or wrong; /auth/whoami gives the token",
  );
}

/** Banned users are refused here, at every request. */
export function nameOfAdmitted({ master }: Credentials, { key }: Node): ByteString {
  if (master.access.subjects.isBanned(key)) throw userBanned(key);
  return key;
}

export function presentedTokens(cookies: Cookies): Presented | undefined {
  const [access, refresh] = [CookieName.AccessToken, CookieName.RefreshToken].map(
    (name) => cookies.get(name)?.match(/^[!-~]{1,8192}$/)?.[0],
  );
  return access || refresh ? { access, refresh } : undefined;
}

export class Gate {
  private loadedSso: Promise<Sso> | undefined;

  /** `relayedFrom` gives the client of a request that came through a standby. */
  constructor(
    readonly options: GateOptions,
    private readonly relayedFrom: (request: IncomingMessage) => string | undefined,
  ) {}

  /** It outlives any one master. */
  sso(): Promise<Sso> | undefined {
    const { sso } = this.options;
    this.loadedSso ??= sso && import("../auth/sso/sso.js").then(({ Sso }) => new Sso(sso));
    return this.loadedSso;
  }

  /** `https://HOST`, as the browser sees it. */
  originOf({ request, host }: Visit): string {
    return (
      this.options.publicUrl ?? `${(request.socket as TLSSocket).encrypted ? "https" : "http"}://${host}`
    );
  }

  cookiesOf(visit: Visit): Cookies {
    return new Cookies(visit.request, visit.reply, this.originOf(visit).startsWith("https:"));
  }

  /** The client's address: the last one on the request's way that is not a trusted proxy's. */
  addressOf(request: IncomingMessage): string {
    const { socket, headers } = request;
    const peer = this.relayedFrom(request) ?? socket.remoteAddress ?? "";
    const way = [
      ...String(headers["x-forwarded-for"] ?? "")
        .slice(-FORWARDED_LENGTH_MAX)
        .split(","),
      peer,
    ]
      .map((address) =>
        address
          .trim()
          .toLowerCase()
          .replace(/^::ffff:/, "")
          .slice(0, ADDRESS_LENGTH_MAX),
      )
      .filter((address) => address !== "");
    return way.findLast((address) => !this.options.trustedProxies.includes(address)) ?? way[0] ?? "";
  }

  storeTokens(cookies: Cookies, tokens: Tokens): void {
    const { sessionMs } = this.options;
    const left = (expiresAt: number | undefined): number =>
      expiresAt === undefined ? sessionMs : Math.min(sessionMs, expiresAt - Date.now());
    cookies.set(CookieName.AccessToken, tokens.access, left(tokens.accessExpiresAt));
    if (tokens.refresh) cookies.set(CookieName.RefreshToken, tokens.refresh, left(tokens.refreshExpiresAt));
    else cookies.clear(CookieName.RefreshToken);
  }

  /** Nobody, if the request has no credentials. Throws if it has bad ones. */
  async identify(visit: Visit): Promise<Identity | undefined> {
    if (!this.options.hasAuth) return ROOT;
    const credentials = await visit.credentials();
    const { authorization = "" } = visit.request.headers;
    const token = /^(?:OAuth|Bearer) +(\S.*)$/i.exec(authorization)?.[1];
    if (token === undefined) return this.identifyByCookies(visit, credentials);
    const user = credentials.userOfToken(token);
    if (!user) throw invalidCredentials("The token is not valid; it may have been revoked");
    return { user: nameOfAdmitted(credentials, user), realm: "token", csrfToken: "" };
  }

  async require(visit: Visit): Promise<Identity> {
    const identity = await this.identify(visit);
    if (identity) return identity;
    throw invalidCredentials(
      'Client is missing credentials: send "Authorization: OAuth <token>"; "tsaurus login" gets a token',
    );
  }

  private async identifyByCookies(visit: Visit, credentials: Credentials): Promise<Identity | undefined> {
    const cookies = this.cookiesOf(visit);
    const session = cookies.get(CookieName.Session);
    const user = session && credentials.userOfSession(session);
    if (user) {
      const csrfToken = credentials.sign(sha256(session));
      return { user: nameOfAdmitted(credentials, user), realm: "password", csrfToken };
    }
    const presented = presentedTokens(cookies);
    const sso = presented && (await this.sso());
    if (!sso) {
      if (session) throw invalidCredentials("Your session has ended; sign in again");
      return undefined;
    }
    const person = await sso.identify(credentials, presented, (tokens) => {
      this.storeTokens(cookies, tokens);
      setTimeout(() => visit.reply.dropCookies(), RENEWED_COOKIES_MS).unref();
    });
    await credentials.master.state.durable();
    return {
      user: nameOfAdmitted(credentials, person),
      realm: "sso",
      csrfToken: credentials.sign(person.id),
    };
  }
}
