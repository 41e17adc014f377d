// Signing in by password, asking who one is, and signing out.
import type { Credentials } from "../auth/credentials.js";
import { AuthCode, invalidCredentials } from "../auth/errors.js";
import { sha256 } from "../auth/secrets.js";
import { toBuffer, toText } from "../base/bytes.js";
import { Code, hasCode, YtError } from "../base/errors.js";
import { CookieName, type Cookies } from "./cookies.js";
import { type Gate, nameOfAdmitted, presentedTokens, requireCsrfToken, type Visit } from "./gate.js";
import { HttpError } from "./http-error.js";

export type VisitRoute = (gate: Gate, visit: Visit) => Promise<void>;

export const LOGOUT_RETURN_PATH = "/api/oauth/logout/callback";

const SIGN_IN_COOKIES = [CookieName.Session, CookieName.AccessToken, CookieName.RefreshToken];

function send({ reply }: Visit, value: object): Promise<void> {
  reply.setHeader("Content-Type", "application/json");
  return reply.end(Buffer.from(JSON.stringify(value)));
}

export function endSession({ master, sessions }: Credentials, cookies: Cookies): void {
  const session = sessions.find(cookies.get(CookieName.Session) ?? "");
  if (session) master.state.mutate(() => sessions.remove([session]));
}

const login: VisitRoute = async (gate, visit) => {
  const { request, reply } = visit;
  if (!gate.options.hasAuth)
    throw new HttpError(404, "There is no signing in: this server runs without --auth");
  const encoded = /^Basic +(\S+)$/i.exec(request.headers.authorization ?? "")?.[1] ?? "";
  const pair = Buffer.from(encoded, "base64").toString("latin1");
  const colon = pair.indexOf(":");
  const credentials = await visit.credentials();
  try {
    if (colon < 0) throw invalidCredentials("Send a user and a password by Basic authentication");
    const digest = sha256(toBuffer(pair.slice(colon + 1)));
    const user = await credentials.verify(pair.slice(0, colon), digest, gate.addressOf(request));
    if (!user) throw invalidCredentials("Incorrect login or password");
    nameOfAdmitted(credentials, user);
    const { sessionMs } = gate.options;
    const cookies = gate.cookiesOf(visit);
    endSession(credentials, cookies);
    cookies.set(CookieName.Session, credentials.openSession(user, sessionMs), sessionMs);
    cookies.clear(CookieName.AccessToken);
    cookies.clear(CookieName.RefreshToken);
  } catch (error) {
    // Over a page's own form, a browser would open its password box.
    const isFromScript =
      request.headers.origin !== undefined || request.headers["sec-fetch-site"] === "same-origin";
    if (hasCode(error, Code.InvalidCredentials) && !isFromScript)
      reply.setHeader("WWW-Authenticate", "Basic");
    if (hasCode(error, AuthCode.TooManyAttempts))
      reply.setHeader("Retry-After", String((error as YtError).attributes.retry_after));
    throw error;
  } finally {
    await credentials.master.state.durable();
  }
  await reply.end();
};

const whoami: VisitRoute = async (gate, visit) => {
  const { user, realm, csrfToken } = await gate.require(visit);
  await send(visit, { login: toText(user), realm, csrf_token: csrfToken });
};

/** What the web interface starts from. Being nobody is no error here. */
const session: VisitRoute = async (gate, visit) => {
  const { master } = await visit.credentials();
  const cookies = gate.cookiesOf(visit);
  let problem = cookies.get(CookieName.Problem);
  const identity = await gate.identify(visit).catch((error) => {
    problem ??= YtError.from(error).message;
    if (!hasCode(error, Code.InvalidCredentials)) return undefined;
    visit.reply.dropCookies();
    for (const name of SIGN_IN_COOKIES) cookies.clear(name);
    return undefined;
  });
  cookies.clear(CookieName.Problem);
  await send(visit, {
    auth: gate.options.hasAuth,
    login: identity ? toText(identity.user) : null,
    realm: identity?.realm ?? null,
    csrf_token: identity?.csrfToken ?? "",
    superuser: identity !== undefined && master.access.isSuperuser(identity.user),
    sso: gate.options.sso?.flow?.buttonLabel ?? null,
    problem: problem ?? null,
  });
};

/** Where the browser must go to leave the provider too. */
function providerLogout(gate: Gate, visit: Visit, cookies: Cookies): string | null {
  const { sso, sessionMs } = gate.options;
  if (!sso?.flow?.logoutUrl) {
    cookies.set(CookieName.SignedOut, "1", sessionMs);
    return null;
  }
  const url = new URL(sso.flow.logoutUrl);
  url.searchParams.set("client_id", sso.flow.clientId);
  url.searchParams.set("post_logout_redirect_uri", gate.originOf(visit) + LOGOUT_RETURN_PATH);
  return url.href;
}

const logout: VisitRoute = async (gate, visit) => {
  const { request, reply } = visit;
  if (request.method !== "POST") throw new HttpError(405, "Sign out by POST");
  const credentials = await visit.credentials();
  // Cookies that no longer count, or cannot be checked just now, are cleared all the same.
  const identity = await gate.identify(visit).catch(() => undefined);
  if (identity) requireCsrfToken(request, identity);
  const cookies = gate.cookiesOf(visit);
  const presented = gate.options.sso && presentedTokens(cookies);
  endSession(credentials, cookies);
  if (presented && identity?.realm === "sso") await (await gate.sso())?.signOut(credentials, presented);
  await credentials.master.state.durable();
  reply.dropCookies();
  for (const name of SIGN_IN_COOKIES) cookies.set(name, "", 0);
  await send(visit, { redirect: presented ? providerLogout(gate, visit, cookies) : null });
};

export const SIGN_IN_ROUTES = new Map([
  ["/login", login],
  ["/logout", logout],
  ["/auth/whoami", whoami],
  ["/auth/session", session],
]);
