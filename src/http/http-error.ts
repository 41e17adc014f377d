import { AuthCode } from "../auth/errors.js";
import { Code, type ErrorAttributes, YtError } from "../base/errors.js";

/** An error of the protocol itself. Every error of a command has status 400. */
export class HttpError extends YtError {
  constructor(
    readonly status: number,
    message: string,
    code: number = Code.Generic,
    attributes: ErrorAttributes = {},
  ) {
    super(code, message, attributes);
  }
}

const REFUSALS = new Map<number, number>([
  [Code.InvalidCredentials, 401],
  [AuthCode.InvalidCsrfToken, 401],
  [Code.AuthenticationError, 403],
  [Code.AuthorizationError, 403],
  [AuthCode.UserBanned, 403],
  [AuthCode.TooManyAttempts, 429],
]);

/** Outside a command, an error about who is asking has a status of its own. */
export function asRefusal(thrown: unknown): YtError {
  const error = YtError.from(thrown);
  const status = REFUSALS.get(error.code);
  return status ? new HttpError(status, error.message, error.code, error.attributes) : error;
}

/** Clients retry 503 for minutes, so only what passes by itself is sent that way. */
export function statusOf(error: YtError): number {
  if (error instanceof HttpError) return error.status;
  return error.code === Code.Unavailable ? 503 : 400;
}
