import { type ByteString, quote, toText } from "../base/bytes.js";
import { type ErrorAttributes, YtError } from "../base/errors.js";

/** The error with its place in front: `//t, row 3, column "a": ...`. Rows count from 0, as `row_index` does. */
export function rowError(error: unknown, path: ByteString, rowIndex: number, column?: ByteString): YtError {
  const attributes: ErrorAttributes = { path: toText(path), row_index: rowIndex };
  let place = `${toText(path)}, row ${rowIndex}`;
  if (column !== undefined) {
    attributes.column = toText(column);
    place += `, column ${quote(column)}`;
  }
  return YtError.from(error).at(place, attributes);
}
