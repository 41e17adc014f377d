import { Code, type ErrorAttributes, YtError } from "../base/errors.js";
import { stringify } from "./values/emit.js";
import { isMap } from "./values/value.js";

export const ErrorCode = {
  ...Code,
  TransportError: 100,
  RowLockConflict: 1700,
  TabletNotMounted: 1702,
  RequestQueueFull: 108,
  SchedulerDisconnected: 218,
  RateLimitExceeded: 904,
  ProxyBanned: 2100,
} as const;
export type ErrorCode = (typeof ErrorCode)[keyof typeof ErrorCode];

/** Whether this is a YtError with the code, itself or in any of its causes. */
export function hasCode(error: unknown, code: ErrorCode): error is YtError {
  return error instanceof YtError && error.hasCode(code);
}

function describe(error: YtError, indent: string): string {
  const name = Object.entries(ErrorCode).find(([, code]) => code === error.code)?.[0];
  const code = error.code === Code.Generic ? "" : ` (${name ? `${name}, ` : ""}code ${error.code})`;
  const { stderr } = error.attributes;
  const lines = [error instanceof ClusterError ? error.summary : error.message + code];
  if (typeof stderr === "string" && stderr !== "") lines.push(`stderr:\n${stderr.trimEnd()}`);
  const own = indent + lines.join("\n").replaceAll("\n", `\n${indent}  `);
  return [own, ...error.innerErrors.map((inner) => describe(inner, `${indent}  `))].join("\n");
}

/** An error with causes. Its message lists them all, so that however it is printed, the reason shows. */
export class ClusterError extends YtError {
  constructor(
    readonly summary: string,
    causes: YtError[],
    attributes: ErrorAttributes = {},
  ) {
    super(
      causes[0]?.code ?? Code.Generic,
      [summary, ...causes.map((cause) => describe(cause, "  "))].join("\n"),
      attributes,
      causes,
    );
    // Node prints these after the stack, which has said the same.
    for (const key of ["innerErrors", "summary"]) Object.defineProperty(this, key, { enumerable: false });
  }
}

function textOf(value: unknown): string {
  if (value instanceof Uint8Array) return Buffer.from(value).toString();
  return typeof value === "string" ? value : stringify(value ?? null);
}

/** An error as the server sends it. */
export function errorFromYson(node: unknown): YtError {
  if (!isMap(node)) return new YtError(Code.Generic, textOf(node));
  const attributes = (isMap(node.attributes) ? node.attributes : {}) as ErrorAttributes;
  const causes = Array.isArray(node.inner_errors) ? node.inner_errors.map(errorFromYson) : [];
  return new YtError(Number(node.code ?? Code.Generic), textOf(node.message ?? ""), attributes, causes);
}
