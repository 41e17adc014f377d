// The functions of aggregate columns. All of them pass over nulls.
import type { ByteSink } from "../base/byte-sink.js";
import type { Bytes } from "../base/bytes.js";
import { compareKeys } from "./keys.js";
import { PAYLOAD_OFFSET, STRING_OFFSET, TYPE_OFFSET, ValueType, valueEnd } from "./layout.js";

function isLess({ bytes, view }: Bytes, a: number, b: number): boolean {
  const [left, right] = [a + PAYLOAD_OFFSET, b + PAYLOAD_OFFSET];
  switch (bytes[a + TYPE_OFFSET]) {
    case ValueType.Int64:
      return view.getBigInt64(left, true) < view.getBigInt64(right, true);
    case ValueType.Uint64:
      return view.getBigUint64(left, true) < view.getBigUint64(right, true);
    case ValueType.Double: {
      // NaN is above every other double, as in keys, so the order of the deltas does not matter.
      const [x, y] = [view.getFloat64(left, true), view.getFloat64(right, true)];
      return x < y || (Number.isNaN(y) && !Number.isNaN(x));
    }
    case ValueType.Boolean:
      return bytes[left] < bytes[right];
    default:
      return (
        compareKeys(view, a + STRING_OFFSET, valueEnd(view, a), view, b + STRING_OFFSET, valueEnd(view, b)) <
        0
      );
  }
}

/** Integers wrap around. */
function addTo(total: DataView, at: number, { bytes, view }: Bytes, value: number): void {
  const payload = value + PAYLOAD_OFFSET;
  if (bytes[value + TYPE_OFFSET] === ValueType.Double) {
    total.setFloat64(at, total.getFloat64(at, true) + view.getFloat64(payload, true), true);
    return;
  }
  const low = total.getUint32(at, true) + view.getUint32(payload, true);
  const carry = low > 0xffffffff ? 1 : 0;
  total.setUint32(at, low, true);
  total.setInt32(at + 4, total.getInt32(at + 4, true) + view.getInt32(payload + 4, true) + carry, true);
}

/** Writes the aggregate of `values`, which are newest first, under the id. */
export function writeAggregate(
  out: ByteSink,
  id: number,
  aggregate: string | undefined,
  rows: Bytes,
  values: readonly number[],
): void {
  const present = values.filter((value) => rows.bytes[value + TYPE_OFFSET] !== ValueType.Null).reverse();
  let chosen = present[0] ?? values[0];
  if (aggregate === "min") for (const value of present) if (isLess(rows, value, chosen)) chosen = value;
  if (aggregate === "max") for (const value of present) if (isLess(rows, chosen, value)) chosen = value;
  const at = out.length;
  out.copy(rows, chosen, valueEnd(rows.view, chosen));
  out.view.setUint16(at, id, true);
  if (aggregate !== "sum") return;
  for (let i = 1; i < present.length; i++) addTo(out.view, at + PAYLOAD_OFFSET, rows, present[i]);
}
