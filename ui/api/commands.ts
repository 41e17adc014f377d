// The commands of /api/v4. Parameters and values travel as YSON, which keeps every value exact.
import { fromText } from "../../src/base/bytes.js";
import { type ErrorValue, YtError } from "../../src/base/errors.js";
import { bare, typeOf, withAttributes, type Yson, type YsonMap } from "../../src/yson/node.js";
import { encodeYson, parseYson, ysonText } from "../../src/yson/tree.js";
import { unfollowed } from "../lib/paths.js";
import { at, count, entries, flag, items, text, ysonSource } from "../lib/values.js";
import { canceled, connectionLost, errorOfReply, type Reply, request, sessionHeaders } from "./http.js";

/** A tree that is sent as it is. Any other string in parameters is text, and goes as UTF-8. */
export class Exact {
  constructor(readonly node: Yson) {}
}

export type Parameter = string | number | boolean | Exact | Parameter[] | Parameters;
export type Parameters = { [name: string]: Parameter | undefined };

export function toYson(value: Parameter): Yson {
  if (value instanceof Exact) return value.node;
  if (typeof value === "string") return fromText(value);
  if (typeof value === "number") return Number.isInteger(value) ? BigInt(value) : value;
  if (typeof value === "boolean") return value;
  if (Array.isArray(value)) return value.map(toYson);
  return new Map(
    Object.entries(value).flatMap(([key, item]) =>
      item === undefined ? [] : [[key, toYson(item)] as const],
    ),
  );
}

/** A rich path, or a format with options. */
export function attributed(value: string, attributes: Parameters): Exact {
  return new Exact(withAttributes(toYson(value), toYson(attributes) as YsonMap));
}

const YSON_HEADERS = {
  "X-YT-Header-Format": "<format=text>yson",
  "X-YT-Input-Format": "yson",
  "X-YT-Output-Format": "yson",
};

function bodyOf(node: Yson): Uint8Array<ArrayBuffer> {
  return new Uint8Array(encodeYson(node));
}

function headersWith(parameters: Parameters): Record<string, string> {
  return { ...YSON_HEADERS, "X-YT-Parameters": ysonText(toYson(parameters)) };
}

function valueIn(body: Uint8Array): Yson {
  return body.length === 0 ? null : parseYson(body);
}

/** Runs a command that has no input, and gives its whole reply. */
export function fetchReply(command: string, parameters: Parameters, init?: RequestInit): Promise<Reply> {
  const body = bodyOf(toYson(parameters));
  return request(`/api/v4/${command}`, { ...init, method: "POST", headers: YSON_HEADERS, body });
}

export function responseParameters({ headers }: Reply): Yson {
  return parseYson(headers.get("X-YT-Response-Parameters") ?? "{}");
}

export async function call(
  command: string,
  parameters: Parameters = {},
  signal?: AbortSignal,
): Promise<Yson> {
  return valueIn((await fetchReply(command, parameters, { signal })).body);
}

/** Looking at a node is no reason to keep it from expiring. */
export const JUST_LOOKING = { suppress_access_tracking: true, suppress_expiration_timeout_renewal: true };

export async function get(path: string, attributes?: string[], signal?: AbortSignal): Promise<Yson> {
  return at(await call("get", { path, attributes, ...JUST_LOOKING }, signal), "value") ?? null;
}

export async function list(path: string, attributes?: string[], signal?: AbortSignal): Promise<Yson[]> {
  return items(await call("list", { path, attributes, ...JUST_LOOKING }, signal), "value");
}

export async function put(command: string, parameters: Parameters, value: Parameter): Promise<void> {
  const body = bodyOf(toYson(value));
  await request(`/api/v4/${command}`, { method: "PUT", headers: headersWith(parameters), body });
}

export function set(path: string, value: Parameter, options?: Parameters): Promise<void> {
  return put("set", { path, ...options }, value);
}

/** Sets all of them or none. */
export function setAttributes(path: string, attributes: Parameters): Promise<void> {
  return put("multiset_attributes", { path: `${path}/@` }, attributes);
}

/** Whether something is at the path, be it a broken link. */
export async function isTaken(path: string): Promise<boolean> {
  return flag(await call("exists", { path: unfollowed(path), ...JUST_LOOKING }), "value");
}

function errorValueOf(node: Yson): ErrorValue {
  return typeOf(node) === "string" ? text(node) : ysonSource(bare(node));
}

/** An error that is part of a reply, such as that of a failed operation. */
export function errorIn(node: Yson | undefined): YtError | undefined {
  if (count(node, "code") === 0) return undefined;
  const attributes = entries(node, "attributes").map(([key, value]) => [text(key), errorValueOf(value)]);
  const inner = items(node, "inner_errors").flatMap((item) => errorIn(item) ?? []);
  return new YtError(count(node, "code"), text(node, "message"), Object.fromEntries(attributes), inner);
}

/** Runs commands in one request. Each gives its output or its error. */
export async function batch(
  commands: [command: string, parameters: Parameters][],
  signal?: AbortSignal,
): Promise<(Yson | YtError)[]> {
  const requests = commands.map(([command, parameters]) => ({ command, parameters }));
  const results = items(await call("execute_batch", { requests }, signal), "results");
  return results.map((result) => errorIn(at(result, "error")) ?? at(result, "output") ?? null);
}

/** The value at each path, or undefined where there is none to be had. */
export async function getEach(
  paths: string[],
  signal?: AbortSignal,
  attributes?: string[],
): Promise<(Yson | undefined)[]> {
  const results = await batch(
    paths.map((path) => ["get", { path, attributes, ...JUST_LOOKING }]),
    signal,
  );
  return results.map((result) => (result instanceof YtError ? undefined : at(result, "value")));
}

export interface Transfer {
  signal: AbortSignal;
  onProgress(fraction: number): void;
}

/** Sends a file as the input of a command. Unlike fetch, XMLHttpRequest tells how far it has come. */
export function upload(
  command: string,
  parameters: Parameters,
  file: Blob,
  transfer: Transfer,
): Promise<Yson> {
  return new Promise<ArrayBuffer>((resolve, reject) => {
    if (transfer.signal.aborted) throw canceled();
    const outgoing = new XMLHttpRequest();
    outgoing.open("PUT", `/api/v4/${command}`);
    for (const [name, value] of Object.entries({ ...sessionHeaders(), ...headersWith(parameters) }))
      outgoing.setRequestHeader(name, value);
    outgoing.responseType = "arraybuffer";
    outgoing.upload.onprogress = ({ loaded, total }) => transfer.onProgress(total > 0 ? loaded / total : 1);
    outgoing.onerror = () => reject(connectionLost());
    outgoing.onabort = () => reject(canceled());
    outgoing.onload = () =>
      outgoing.status === 200
        ? resolve(outgoing.response)
        : reject(errorOfReply(outgoing.status, outgoing.getResponseHeader("X-YT-Error")));
    transfer.signal.addEventListener("abort", () => outgoing.abort());
    outgoing.send(file);
  }).then((body) => valueIn(new Uint8Array(body)));
}

/** A hidden tab may run its timers only once a minute. */
const TRANSACTION_TIMEOUT_MS = 3 * 60_000;
const PING_MS = 20_000;

/** Commits what `work` does under the transaction, or else aborts it, also if the page is closed. */
export async function inTransaction<T>(title: string, work: (tx: Parameters) => Promise<T>): Promise<T> {
  const started = await call("start_transaction", { timeout: TRANSACTION_TIMEOUT_MS, attributes: { title } });
  const tx = { transaction_id: text(started, "transaction_id") };
  // If these fail, the transaction ends by its timeout, and the work says so.
  const send = (command: string) => () => fetchReply(command, tx, { keepalive: true }).catch(() => {});
  const abort = send("abort_transaction");
  const pinger = setInterval(send("ping_transaction"), PING_MS);
  addEventListener("pagehide", abort);
  try {
    const result = await work(tx);
    await call("commit_transaction", tx);
    return result;
  } catch (error) {
    await abort();
    throw error;
  } finally {
    clearInterval(pinger);
    removeEventListener("pagehide", abort);
  }
}
