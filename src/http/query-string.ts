import { type ByteString, quote } from "../base/bytes.js";
import { failure } from "../base/errors.js";
import { INT64_MAX, INT64_MIN } from "../base/int64.js";
import { MiB, YSON_DEPTH_MAX } from "../base/limits.js";
import { attributesOf, bare, withAttributes, type Yson, type YsonMap } from "../yson/node.js";

/** Every three bytes can open a map. Long parameters belong in headers or in the body. */
const QUERY_BYTES_MAX = 1 * MiB;

const ENCODED = /[+%]/;

function percentDecode(encoded: string): ByteString {
  if (!ENCODED.test(encoded)) return encoded;
  return encoded.replace(/\+|%([\da-f]{2})/gi, (_, hex) =>
    hex ? String.fromCharCode(Number.parseInt(hex, 16)) : " ",
  );
}

function scalar(text: ByteString): Yson {
  if (!/^-?\d{1,19}$/.test(text)) return text;
  const value = BigInt(text);
  return value >= INT64_MIN && value <= INT64_MAX ? value : text;
}

/** `target` with `value` put at `keys`. An empty key adds to a list. */
function put(target: Yson | undefined, keys: ByteString[], value: Yson): Yson {
  if (keys.length === 0) return value;
  const [key, ...rest] = keys;
  const current = target === undefined ? undefined : bare(target);
  const attributes = target === undefined ? new Map() : attributesOf(target);
  if (key === "$value") return withAttributes(put(current, rest, value), attributes);
  if (key === "$attributes") {
    const changed = put(attributes, rest, value);
    if (!(changed instanceof Map))
      throw failure('In the query string, "$attributes" must be followed by a name');
    return withAttributes(current ?? null, changed);
  }
  if (/^\d*$/.test(key) && !(current instanceof Map)) {
    const items = Array.isArray(current) ? current : [];
    const index = key === "" ? items.length : Math.min(Number(key), items.length);
    items[index] = put(items[index], rest, value);
    return withAttributes(items, attributes);
  }
  const map: YsonMap = current instanceof Map ? current : new Map();
  return withAttributes(map.set(key, put(map.get(key), rest, value)), attributes);
}

/** Values that read as int64 become integers. Brackets nest: `a[]=1`, `path[$attributes][append]=true`. */
export function parseQueryString(query: string): YsonMap {
  if (query.length > QUERY_BYTES_MAX)
    throw failure(`The query string is over the limit of ${QUERY_BYTES_MAX} bytes`);
  const parameters: YsonMap = new Map();
  for (const pair of query.split("&")) {
    if (pair === "") continue;
    const equals = pair.includes("=") ? pair.indexOf("=") : pair.length;
    const name = percentDecode(pair.slice(0, equals));
    const value = scalar(percentDecode(pair.slice(equals + 1)));
    if (!name.includes("[")) {
      parameters.set(name, value);
      continue;
    }
    const [head, ...nested] = name.split("[");
    if (nested.length > YSON_DEPTH_MAX || !nested.every((part) => part.endsWith("]"))) {
      throw failure(`Malformed name ${quote(name)} in the query string`);
    }
    const keys = nested.map((part) => part.slice(0, -1));
    parameters.set(head, put(parameters.get(head), keys, value));
  }
  return parameters;
}
