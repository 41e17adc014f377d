// AssemblyScript. Runs of flat rows from and to JSON and binary YSON. It stops before a row that it is not sure of:
// src/formats then takes that row, or words the error. src/jobs/flat-rows.ts is the caller.
import { BOOLEAN, cursor, NULL, put, STRING } from "./flat/cursor";
import { readJsonRecord, writeJsonColumn } from "./flat/json";
import { beginRow, isKnown, NAMES_MAX, nameLength } from "./flat/names";
import { readYsonRecord, writeYsonColumn } from "./flat/yson";

export { addName, clearNames, nextNameAddress } from "./flat/names";

const INPUT_BYTES = 128 * 1024;
/** A record decodes to less than three times its bytes. */
const OUTPUT_BYTES = 4 * INPUT_BYTES;
const SLACK_BYTES = 64;
/** A JSON `\u00XX` escape. */
const WIRE_BYTES_PER_BYTE: usize = 6;

const INPUT = memory.data(INPUT_BYTES + SLACK_BYTES, 16);
const OUTPUT = memory.data(OUTPUT_BYTES + SLACK_BYTES, 16);

export const inputAddress = INPUT;
export const inputBytes = INPUT_BYTES;
export const outputAddress = OUTPUT;
export const namesMax = NAMES_MAX;

let rowCount = 0;

export function takenRowCount(): i32 {
  return rowCount;
}

export function outputEnd(): usize {
  return cursor.out;
}

function readRow(isJson: bool): bool {
  const row = cursor.out;
  cursor.out += 4;
  beginRow();
  if (!(isJson ? readJsonRecord() : readYsonRecord())) return false;
  store<u32>(row, cursor.out - row);
  return true;
}

function writeRow(isJson: bool): bool {
  const end = cursor.at + load<u32>(cursor.at);
  if (cursor.at + 4 > cursor.end || end > cursor.end || cursor.out > cursor.outEnd) return false;
  put(0x7b);
  const first = cursor.out;
  for (let value = cursor.at + 4; value < end; ) {
    const id: i32 = load<u16>(value);
    const type = load<u8>(value, 2);
    const payload = value + 3;
    if (type > STRING || !isKnown(id)) return false;
    const size: usize =
      type === STRING ? 4 + load<u32>(payload) : type === NULL ? 0 : type === BOOLEAN ? 1 : 8;
    if (u64(payload) + size > u64(end)) return false;
    value = payload + size;
    if (type === NULL && cursor.skipsNulls) continue;
    if (cursor.out + (size + nameLength(id)) * WIRE_BYTES_PER_BYTE > cursor.outEnd) return false;
    if (!isJson) writeYsonColumn(id, type, payload);
    else if (!writeJsonColumn(id, type, payload)) return false;
    put(isJson ? 0x2c : 0x3b);
  }
  if (isJson && cursor.out > first) cursor.out--;
  put(0x7d);
  put(isJson ? 0x0a : 0x3b);
  const isWhole = end >= cursor.at + 4;
  cursor.at = end;
  return isWhole;
}

/** Returns where in the input it has stopped. */
export function transcode(
  at: usize,
  end: usize,
  encodes: bool,
  isJson: bool,
  bytePerPoint: bool,
  skipsNulls: bool,
): usize {
  memory.fill(end, 0, SLACK_BYTES);
  cursor.at = at;
  cursor.end = end;
  cursor.out = OUTPUT;
  cursor.outEnd = OUTPUT + OUTPUT_BYTES;
  cursor.bytePerPoint = bytePerPoint;
  cursor.skipsNulls = skipsNulls;
  for (rowCount = 0; ; rowCount++) {
    const from = cursor.at;
    const to = cursor.out;
    if (encodes ? writeRow(isJson) : readRow(isJson)) continue;
    cursor.out = to;
    return from;
  }
}
