/** YTsaurus's error codes. Clients search the whole tree of an error for them. */
export const Code = {
  Generic: 1,
  Canceled: 2,
  Timeout: 3,
  Unavailable: 105,
  InvalidCredentials: 111,
  NoSuchSchedulerOperation: 200,
  InvalidOperationState: 201,
  TooManyOperations: 202,
  NoSuchSchedulerJob: 203,
  SortOrderViolation: 301,
  InvalidDoubleValue: 302,
  IncomparableTypes: 303,
  UniqueKeyViolation: 306,
  SchemaViolation: 307,
  RowWeightLimitExceeded: 308,
  InvalidColumnRenaming: 310,
  IncompatibleKeyColumns: 311,
  InvalidSchemaValue: 314,
  FormatCannotRepresentRow: 315,
  IncompatibleSchemas: 316,
  SameTransactionLockConflict: 400,
  DescendantTransactionLockConflict: 401,
  ConcurrentTransactionLockConflict: 402,
  ResolveError: 500,
  AlreadyExists: 501,
  MaxChildCountViolation: 502,
  MaxStringLengthViolation: 503,
  MaxAttributeSizeViolation: 504,
  MaxKeyLengthViolation: 505,
  NodeNotEmpty: 506,
  AuthenticationError: 900,
  AuthorizationError: 901,
  AccountLimitExceeded: 902,
  AlreadyPresentInGroup: 908,
  PrerequisiteCheckFailed: 1000,
  RunnerLost: 1102,
  UserJobFailed: 1205,
  NoSuchOperation: 1915,
  NoSuchJob: 1916,
  ProcessNonZeroExitCode: 10000,
  ProcessSignal: 10001,
  NoSuchTransaction: 11000,
  TransactionDepthLimitReached: 11002,
} as const;

/** Strings here are text, like the message. Whole numbers go on the wire as int64. */
export type ErrorValue = string | number | boolean | null | ErrorValue[] | { [key: string]: ErrorValue };
export type ErrorAttributes = Record<string, ErrorValue>;

/** An error as plain data: it crosses threads and is stored. */
export interface ErrorData {
  code: number;
  message: string;
  attributes: ErrorAttributes;
  innerErrors: ErrorData[];
}

export class YtError extends Error {
  override readonly name: string = "YtError";

  constructor(
    readonly code: number,
    message: string,
    readonly attributes: ErrorAttributes = {},
    readonly innerErrors: YtError[] = [],
  ) {
    super(message);
  }

  /** Anything thrown as a YtError. */
  static from(thrown: unknown): YtError {
    if (thrown instanceof YtError) return thrown;
    const error = new YtError(Code.Generic, thrown instanceof Error ? thrown.message : String(thrown));
    error.cause = thrown;
    return error;
  }

  static fromData(data: ErrorData): YtError {
    return new YtError(data.code, data.message, data.attributes, data.innerErrors.map(YtError.fromData));
  }

  toData(): ErrorData {
    const { code, message, attributes } = this;
    return { code, message, attributes, innerErrors: this.innerErrors.map((inner) => inner.toData()) };
  }

  hasCode(code: number): boolean {
    return this.code === code || this.innerErrors.some((inner) => inner.hasCode(code));
  }

  /** The same error, with `place` before its message. */
  at(place: string, attributes: ErrorAttributes = {}): YtError {
    const merged = { ...attributes, ...this.attributes };
    const placed = new YtError(this.code, `${place}: ${this.message}`, merged, this.innerErrors);
    placed.cause = this.cause;
    return placed;
  }
}

/** An error with the generic code. */
export function failure(message: string, attributes: ErrorAttributes = {}): YtError {
  return new YtError(Code.Generic, message, attributes);
}

export function hasCode(thrown: unknown, code: number): boolean {
  return thrown instanceof YtError && thrown.hasCode(code);
}

/** The `code` of an error from the operating system, such as "ENOENT". */
export function systemCode(thrown: unknown): string | undefined {
  const code = (thrown as { code?: unknown } | null)?.code;
  return typeof code === "string" ? code : undefined;
}

export function newerFormat(what: string, found: number, known: number): YtError {
  return failure(
    `${what} has format version ${found}, and this tsaurus reads up to ${known}; use a newer tsaurus`,
    { version: found, supported_version: known },
  );
}

/** For our own bugs only; bad input gets a YtError. */
export function assert(condition: unknown, what: string): asserts condition {
  if (!condition) throw new Error(`Internal error: ${what}`);
}
