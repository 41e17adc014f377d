// The browser's way to the identity provider and back. Other sites link to these, so they take nothing on trust.
import { invalidCredentials } from "../auth/errors.js";
import { randomSecret } from "../auth/secrets.js";
import { errorWord } from "../auth/sso/provider.js";
import { YtError } from "../base/errors.js";
import { CookieName } from "./cookies.js";
import { type Gate, nameOfAdmitted, type Visit } from "./gate.js";
import { HttpError } from "./http-error.js";
import { endSession, LOGOUT_RETURN_PATH, type VisitRoute } from "./sign-in-routes.js";

const START_PATH = "/oauth/login";
const CALLBACK_PATH = "/api/oauth/callback";
const ATTEMPT_MS = 10 * 60_000;
const PROBLEM_MS = 60_000;
const PROBLEM_LENGTH_MAX = 300;
const RETURN_PATH_LENGTH_MAX = 1000;

async function flowOf(gate: Gate) {
  const [flow, sso] = [gate.options.sso?.flow, await gate.sso()];
  if (!flow || !sso) throw new HttpError(404, "Single sign-on is not set up on this server");
  return { flow, sso };
}

/** A browser takes `//host` and `/\host` for another site, and skips tabs and line breaks. */
export function localPath(wanted: string | null | undefined): string {
  if (!wanted || !/^\/(?![/\\])[^\p{Cc}\p{Surrogate}]*$/u.test(wanted)) return "/";
  const path = wanted.replace(/[^!-~]+/g, encodeURIComponent);
  return path.length <= RETURN_PATH_LENGTH_MAX ? path : "/";
}

const start: VisitRoute = async (gate, visit) => {
  const { flow, sso } = await flowOf(gate);
  const cookies = gate.cookiesOf(visit);
  const [state, verifier] = [randomSecret(), randomSecret()];
  const returnPath = localPath(new URLSearchParams(visit.query).get("return_to"));
  cookies.set(CookieName.StatePrefix + state, verifier + returnPath, ATTEMPT_MS, CALLBACK_PATH);
  const redirectUri = gate.originOf(visit) + CALLBACK_PATH;
  const asksAgain = cookies.get(CookieName.SignedOut) !== undefined;
  await visit.reply.redirect(sso.authorizationUrl(flow, { redirectUri, state, verifier, asksAgain }));
};

/** Returns the path that the user came from. */
async function finishSignIn(gate: Gate, visit: Visit): Promise<string> {
  const { flow, sso } = await flowOf(gate);
  const cookies = gate.cookiesOf(visit);
  const query = new URLSearchParams(visit.query);
  const stateCookie = CookieName.StatePrefix + (query.get("state") ?? "");
  const [, verifier, returnPath] = /^([\w-]+)(\/.*)$/.exec(cookies.get(stateCookie) ?? "") ?? [];
  if (!verifier)
    throw invalidCredentials("This sign-in was not begun in this browser, or took too long; try again");
  cookies.clear(stateCookie, CALLBACK_PATH);
  const code = query.get("code");
  if (!code)
    throw invalidCredentials(`The identity provider did not sign you in (${errorWord(query.get("error"))})`);
  const credentials = await visit.credentials();
  const grant = { code, code_verifier: verifier, redirect_uri: gate.originOf(visit) + CALLBACK_PATH };
  const { user, tokens } = await sso.signIn(credentials, flow, grant);
  nameOfAdmitted(credentials, user);
  endSession(credentials, cookies);
  await credentials.master.state.durable();
  gate.storeTokens(cookies, tokens);
  cookies.clear(CookieName.Session);
  cookies.clear(CookieName.SignedOut);
  return localPath(returnPath);
}

const callback: VisitRoute = async (gate, visit) => {
  try {
    await visit.reply.redirect(await finishSignIn(gate, visit));
  } catch (error) {
    // A person is taken to the sign-in page, which shows the reason; the error still reaches the log.
    if (visit.request.headers.accept?.includes("text/html")) {
      const problem = Buffer.from(YtError.from(error).message).subarray(0, PROBLEM_LENGTH_MAX).toString();
      gate.cookiesOf(visit).set(CookieName.Problem, problem, PROBLEM_MS);
      await visit.reply.redirect("/");
    }
    throw error;
  }
};

export const SSO_ROUTES = new Map<string, VisitRoute>([
  [START_PATH, start],
  [CALLBACK_PATH, callback],
  [LOGOUT_RETURN_PATH, (_, { reply }) => reply.redirect("/")],
]);
