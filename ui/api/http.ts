// Requests to the server that sent the page.
import { Code, type ErrorAttributes, failure, YtError } from "../../src/base/errors.js";
import { Store } from "../lib/store.js";

/** The reply of /auth/session. */
export interface Session {
  /** Whether the server runs with --auth. */
  auth: boolean;
  /** Null until someone has signed in. */
  login: string | null;
  realm: string | null;
  csrf_token: string;
  superuser: boolean;
  /** The label of the button, if there is a provider. */
  sso: string | null;
  /** Why the last sign-in failed, or no longer counts. */
  problem: string | null;
}

export const session = new Store<Session | undefined>(undefined);

const SESSION_ENDED = "Your session has ended. Sign in again to go on.";

export async function loadSession(problem: string | null = null): Promise<void> {
  const current = jsonOf<Session>(await request("/auth/session"));
  session.set({ ...current, problem: current.problem ?? problem });
}

interface WireError {
  code: number;
  message: string;
  attributes?: ErrorAttributes;
  inner_errors?: WireError[];
}

function fromWire({ code, message, attributes, inner_errors = [] }: WireError): YtError {
  return new YtError(code, message, attributes, inner_errors.map(fromWire));
}

/** The error of a reply that is not 200. If the session has ended, the page goes back to its login form. */
export function errorOfReply(status: number, header: string | null): YtError {
  if ((status === 401 || status === 403) && session.get()?.login) loadSession(SESSION_ENDED).catch(() => {});
  return header ? fromWire(JSON.parse(header)) : failure(`The server answered with status ${status}`);
}

export function connectionLost(): YtError {
  return new YtError(Code.Unavailable, "The server cannot be reached, or broke off its reply");
}

export function canceled(): YtError {
  return new YtError(Code.Canceled, "The request was canceled");
}

export function sessionHeaders(): Record<string, string> {
  const token = session.get()?.csrf_token;
  return token ? { "X-Csrf-Token": token } : {};
}

export interface Reply {
  headers: Headers;
  body: Uint8Array<ArrayBuffer>;
}

export async function request(url: string, init: RequestInit = {}): Promise<Reply> {
  const headers = { ...sessionHeaders(), ...init.headers };
  const lost = (): never => {
    throw init.signal?.aborted ? canceled() : connectionLost();
  };
  const response = await fetch(url, { ...init, headers }).catch(lost);
  if (!response.ok) throw errorOfReply(response.status, response.headers.get("X-YT-Error"));
  return { headers: response.headers, body: new Uint8Array(await response.arrayBuffer().catch(lost)) };
}

export function jsonOf<T>({ body }: Reply): T {
  return JSON.parse(new TextDecoder().decode(body));
}
