import { joinSigned, joinUnsigned } from "../../base/int64.js";
import { Token, type ValueCursor } from "./cursor.js";

/** Throws unless the int64 or uint64 at the cursor is within an integer type of 8, 16, 32 or 64 bits. */
export function checkIntegerFits(cursor: ValueCursor, bits: number, signed: boolean): void {
  const { low, high } = cursor;
  const isSigned = cursor.token === Token.Int64;
  const spare = 32 - bits;
  let fits = isSigned === signed || high >= 0;
  if (bits < 64 && signed) fits &&= (low << spare) >> spare === (low | 0) && high === low >> 31;
  else if (bits < 64) fits &&= (low << spare) >>> spare === low >>> 0 && high === 0;
  if (fits) return;
  const value = isSigned ? joinSigned(low, high) : joinUnsigned(low, high);
  throw cursor.error(`${value} does not fit ${signed ? "int" : "uint"}${bits}`);
}
