// AssemblyScript. A flat row from and to a map in binary YSON.
import { copy } from "../bytes";
import {
  accept,
  BOOLEAN,
  cursor,
  DOUBLE,
  INT64,
  NULL,
  peek,
  put,
  putBoolean,
  putNumber,
  STRING,
  UINT64,
} from "./cursor";
import { nameAddress, nameLength, useColumn } from "./names";

const STRING_MARKER: u32 = 1;
const INT64_MARKER: u32 = 2;
const DOUBLE_MARKER: u32 = 3;
const FALSE_MARKER: u32 = 4;
const TRUE_MARKER: u32 = 5;
const UINT64_MARKER: u32 = 6;
const ENTITY: u32 = 0x23;

let varint: u64 = 0;

function readVarint(): bool {
  varint = 0;
  for (let shift: u64 = 0; shift < 64; shift += 7) {
    const byte: u64 = load<u8>(cursor.at++);
    if (shift === 63 && byte > 1) return false;
    varint |= (byte & 0x7f) << shift;
    if (byte < 0x80) return true;
  }
  return false;
}

/** Takes the length of a string whose bytes are all there, or returns -1. */
function readLength(): i32 {
  if (!readVarint() || varint & 1 || u64(cursor.at) + (varint >> 1) > u64(cursor.end)) return -1;
  return i32(varint >> 1);
}

function readValue(): bool {
  const marker = peek();
  cursor.at++;
  if (marker === STRING_MARKER) {
    const length = readLength();
    if (length < 0) return false;
    store<u8>(cursor.out, STRING);
    store<u32>(cursor.out, length, 1);
    copy(cursor.out + 5, cursor.at, length);
    cursor.at += length;
    cursor.out += 5 + length;
  } else if (marker === INT64_MARKER || marker === UINT64_MARKER) {
    if (!readVarint()) return false;
    if (marker === UINT64_MARKER) putNumber(UINT64, varint);
    else putNumber(INT64, (varint >> 1) ^ (0 - (varint & 1)));
  } else if (marker === DOUBLE_MARKER) {
    putNumber(DOUBLE, load<u64>(cursor.at));
    cursor.at += 8;
  } else if (marker === FALSE_MARKER || marker === TRUE_MARKER) putBoolean(marker === TRUE_MARKER);
  else if (marker === ENTITY) put(NULL);
  else return false;
  return true;
}

/** Takes the `;` after the record too. */
export function readYsonRecord(): bool {
  if (!accept(0x7b)) return false;
  while (accept(STRING_MARKER)) {
    const length = readLength();
    const id = length < 0 ? -1 : useColumn(cursor.at, length);
    if (id < 0) return false;
    cursor.at += length;
    store<u16>(cursor.out, id);
    cursor.out += 2;
    if (!accept(0x3d) || !readValue()) return false;
    if (!accept(0x3b)) break;
  }
  return accept(0x7d) && accept(0x3b);
}

function writeVarint(marker: u32, value: u64): void {
  put(marker);
  for (; value >= 0x80; value >>= 7) put(u32(value) | 0x80);
  put(u32(value));
}

function writeString(from: usize, length: usize): void {
  writeVarint(STRING_MARKER, u64(length) << 1);
  copy(cursor.out, from, length);
  cursor.out += length;
}

export function writeYsonColumn(id: i32, type: u8, payload: usize): void {
  writeString(nameAddress(id), nameLength(id));
  put(0x3d);
  const bits = load<i64>(payload);
  if (type === STRING) writeString(payload + 4, load<u32>(payload));
  else if (type === INT64) writeVarint(INT64_MARKER, (bits << 1) ^ (bits >> 63));
  else if (type === UINT64) writeVarint(UINT64_MARKER, bits);
  else if (type === DOUBLE) putNumber(u8(DOUBLE_MARKER), bits);
  else if (type === BOOLEAN) put(load<u8>(payload) ? TRUE_MARKER : FALSE_MARKER);
  else put(ENTITY);
}
