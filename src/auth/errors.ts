import { type ByteString, quote } from "../base/bytes.js";
import { Code, YtError } from "../base/errors.js";

/** YTsaurus's codes, but for the last, which it has no word for. Clients retry none of them. */
export const AuthCode = { InvalidCsrfToken: 110, UserBanned: 903, TooManyAttempts: 990 } as const;

export function invalidCredentials(message: string): YtError {
  return new YtError(Code.InvalidCredentials, message);
}

export function userBanned(name: ByteString): YtError {
  return new YtError(AuthCode.UserBanned, `User ${quote(name)} is banned`);
}
