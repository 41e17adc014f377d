// Requests to the identity provider. Of its replies, errors quote only the standard `error` word.
import { Code, failure, systemCode, YtError } from "../../base/errors.js";
import { MiB } from "../../base/limits.js";
import { invalidCredentials } from "../errors.js";
import type { SignInFlow, UserInfoService } from "./settings.js";

const TIMEOUT_MS = 10_000;
const REPLY_BYTES_MAX = 1 * MiB;
/** Anyone can send a made-up cookie, and each costs a request. */
const REQUESTS_AT_ONCE_MAX = 64;
/** Browsers drop a cookie of over 4096 bytes without a word. */
const TOKEN_LENGTH_MAX = 4000;

export interface Tokens {
  access: string;
  accessExpiresAt: number | undefined;
  refresh: string | undefined;
  refreshExpiresAt: number | undefined;
}

export interface Person {
  login: string;
  /** The provider's own id, which unlike a login is never given to someone else. */
  subject: string | undefined;
}

type Fields = Record<string, unknown>;

let requestCount = 0;

export function errorWord(value: unknown): string {
  return typeof value === "string" && /^[a-z_]{1,40}$/.test(value) ? value : "no reason given";
}

function unavailable(url: string, reason: string): YtError {
  return new YtError(Code.Unavailable, `The identity provider at ${new URL(url).host} ${reason}`);
}

async function fieldsIn(response: Response): Promise<Fields> {
  let bytes = Buffer.alloc(0);
  for await (const piece of response.body ?? []) {
    bytes = Buffer.concat([bytes, piece]);
    if (bytes.length > REPLY_BYTES_MAX) return {};
  }
  try {
    return { ...JSON.parse(bytes.toString()) };
  } catch {
    return {};
  }
}

async function ask(
  url: string,
  request: { method?: string; headers?: Record<string, string>; body?: URLSearchParams },
): Promise<{ status: number; fields: Fields }> {
  if (requestCount >= REQUESTS_AT_ONCE_MAX) throw unavailable(url, "has too many requests to answer");
  requestCount++;
  try {
    const headers = { Accept: "application/json", ...request.headers };
    // A redirect would carry a secret to an address that nobody configured.
    const options = { redirect: "manual", signal: AbortSignal.timeout(TIMEOUT_MS) } as const;
    const response = await fetch(url, { ...request, ...options, headers });
    const { status } = response;
    const fields = await fieldsIn(response);
    if (status >= 500 || status === 429) throw unavailable(url, `answered with status ${status}`);
    if ([200, 400, 401, 403].includes(status)) return { status, fields };
    throw failure(`The identity provider answered with status ${status} at ${url}; check the SSO settings`);
  } catch (error) {
    if (error instanceof YtError) throw error;
    throw unavailable(
      url,
      `cannot be reached (${systemCode((error as Error).cause) ?? (error as Error).name})`,
    );
  } finally {
    requestCount--;
  }
}

function tokenIn(fields: Fields, name: string): string | undefined {
  const token = fields[name];
  if (typeof token !== "string" || token === "") return undefined;
  if (/^[!-~]+$/.test(token) && encodeURIComponent(token).length <= TOKEN_LENGTH_MAX) return token;
  throw failure(`The identity provider's ${name} does not fit a cookie; ask for fewer scopes or claims`);
}

function expiryIn(seconds: unknown): number | undefined {
  return Number(seconds) > 0 ? Date.now() + Number(seconds) * 1000 : undefined;
}

/** Trades a code or a refresh token. */
export async function requestTokens(
  flow: SignInFlow<string>,
  grant: Record<string, string>,
): Promise<Tokens> {
  const body = new URLSearchParams({ ...grant, client_id: flow.clientId, client_secret: flow.clientSecret });
  const { status, fields } = await ask(flow.tokenUrl, { method: "POST", body });
  const access = status === 200 ? tokenIn(fields, "access_token") : undefined;
  if (!access) throw invalidCredentials(`The identity provider gave no token (${errorWord(fields.error)})`);
  return {
    access,
    accessExpiresAt: expiryIn(fields.expires_in),
    refresh: tokenIn(fields, "refresh_token"),
    refreshExpiresAt: expiryIn(fields.refresh_expires_in),
  };
}

function nameIn(value: unknown): string | undefined {
  if (Number.isSafeInteger(value)) return String(value);
  return typeof value === "string" && value !== "" && !/\p{Surrogate}/u.test(value) ? value : undefined;
}

/** Nobody, if the provider does not take the token. */
export async function requestPerson(
  { url, loginField }: UserInfoService,
  accessToken: string,
): Promise<Person | undefined> {
  const { status, fields } = await ask(url, { headers: { Authorization: `Bearer ${accessToken}` } });
  if (status !== 200) return undefined;
  const login = nameIn(fields[loginField]);
  if (login === undefined)
    throw invalidCredentials(
      `The identity provider did not tell your "${loginField}"; check loginField and scope`,
    );
  if (loginField === "email" && String(fields.email_verified) === "false")
    throw invalidCredentials("The identity provider has not verified your email address");
  return { login, subject: nameIn(fields.sub) };
}
