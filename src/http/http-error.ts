import { Code, YtError } from "../base/errors.js";

/** An error of the protocol itself. Every error of a command has status 400. */
export class HttpError extends YtError {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(Code.Generic, message);
  }
}

/** Clients retry 503 for minutes, so only what passes by itself is sent that way. */
export function statusOf(error: YtError): number {
  if (error instanceof HttpError) return error.status;
  return error.code === Code.Unavailable ? 503 : 400;
}
