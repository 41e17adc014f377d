import { fromText } from "../base/bytes.js";
import type { ErrorData, ErrorValue } from "../base/errors.js";
import { mapOf, type Yson, type YsonMap } from "./node.js";

function valueToYson(value: ErrorValue): Yson {
  if (typeof value === "string") return fromText(value);
  if (typeof value === "number") return Number.isSafeInteger(value) ? BigInt(value) : value;
  if (typeof value === "boolean" || value === null) return value;
  if (Array.isArray(value)) return value.map(valueToYson);
  return new Map(Object.entries(value).map(([key, item]) => [fromText(key), valueToYson(item)]));
}

/** An error as clients expect it. Every string in it is valid UTF-8. */
export function errorToYson(error: ErrorData): YsonMap {
  return mapOf({
    code: BigInt(error.code),
    message: fromText(error.message),
    attributes: valueToYson(error.attributes),
    inner_errors: error.innerErrors.length > 0 ? error.innerErrors.map(errorToYson) : undefined,
  });
}
