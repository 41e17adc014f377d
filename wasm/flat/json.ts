// AssemblyScript. A flat row from and to a JSON object.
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
  STRING,
  UINT64,
} from "./cursor";
import { readNumber, writeDouble, writeSigned, writeUnsigned } from "./json-numbers";
import { readString, writeString } from "./json-strings";
import { nameAddress, nameLength, useColumn } from "./names";

const NULL_WORD: u32 = 0x6c6c756e;
const TRUE_WORD: u32 = 0x65757274;
const FALS_WORD: u32 = 0x736c6166;
/** Keys that start with it may be special. */
const DOLLAR: u8 = 0x24;

function readValue(): bool {
  if (accept(0x22)) {
    const start = cursor.out;
    store<u8>(start, STRING);
    cursor.out += 5;
    if (!readString()) return false;
    store<u32>(start, cursor.out - start - 5, 1);
    return true;
  }
  const word = load<u32>(cursor.at);
  if (word === NULL_WORD) put(NULL);
  else if (word === TRUE_WORD) putBoolean(true);
  else if (word === FALS_WORD && load<u8>(cursor.at++, 4) === 0x65) putBoolean(false);
  else return word !== FALS_WORD && readNumber();
  cursor.at += 4;
  return true;
}

export function readJsonRecord(): bool {
  if (!accept(0x7b)) return false;
  if (peek() !== 0x7d) {
    do {
      // The name is put where the value will go.
      const value = cursor.out;
      if (!accept(0x22) || !readString()) return false;
      if (cursor.out > value && load<u8>(value) === DOLLAR) return false;
      const id = useColumn(value, i32(cursor.out - value));
      if (id < 0) return false;
      store<u16>(value, id);
      cursor.out = value + 2;
      if (!accept(0x3a) || !readValue()) return false;
    } while (accept(0x2c));
  }
  return accept(0x7d);
}

function putWord(word: u32): void {
  store<u32>(cursor.out, word);
  cursor.out += 4;
}

export function writeJsonColumn(id: i32, type: u8, payload: usize): bool {
  if (nameLength(id) > 0 && load<u8>(nameAddress(id)) === DOLLAR) return false;
  if (!writeString(nameAddress(id), nameLength(id))) return false;
  put(0x3a);
  if (type === STRING) return writeString(payload + 4, load<u32>(payload));
  if (type === DOUBLE) return writeDouble(load<f64>(payload));
  if (type === INT64) writeSigned(load<i64>(payload));
  else if (type === UINT64) writeUnsigned(load<u64>(payload));
  else if (type !== BOOLEAN) putWord(NULL_WORD);
  else if (load<u8>(payload)) putWord(TRUE_WORD);
  else {
    putWord(FALS_WORD);
    put(0x65);
  }
  return true;
}
