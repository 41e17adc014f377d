// AssemblyScript. The first columns of a name table, found by id or by name.
import { wordAt } from "../bytes";

export const NAMES_MAX: i32 = 1024;
const NAME_BYTES_MAX: i32 = 256;
const SLOT_COUNT: i32 = NAMES_MAX * 2;

// An entry is | address | length | the id that came next last time | the row that last used it |.
const ENTRIES = memory.data(NAMES_MAX * 16, 16);
/** A hash table of ids plus one. */
const SLOTS = memory.data(SLOT_COUNT * 2, 16);
const TEXT = memory.data(NAMES_MAX * NAME_BYTES_MAX + 16, 16);

let count: i32 = 0;
let textEnd: usize = TEXT;
let lastId: i32 = 0;
let rowStamp: i32 = 0;

function entryOf(id: i32): usize {
  return ENTRIES + (usize(id) << 4);
}

function firstSlot(name: usize, length: i32): i32 {
  let hash: u32 = 0;
  for (let i = 0; i < length; i++) hash = (hash ^ load<u8>(name + i)) * 0x9e3779b1;
  return i32(hash >> 21);
}

export function clearNames(): void {
  count = lastId = 0;
  textEnd = TEXT;
  memory.fill(SLOTS, 0, SLOT_COUNT * 2);
}

/** Where the caller puts the next name. */
export function nextNameAddress(): usize {
  return textEnd;
}

export function addName(length: i32): void {
  const entry = entryOf(count);
  store<usize>(entry, textEnd);
  store<i32>(entry, length, 4);
  store<i64>(entry, 0, 8);
  let slot = firstSlot(textEnd, length);
  while (load<u16>(SLOTS + slot * 2)) slot = (slot + 1) & (SLOT_COUNT - 1);
  store<u16>(SLOTS + slot * 2, ++count);
  textEnd += length;
}

export function isKnown(id: i32): bool {
  return id < count;
}

export function nameAddress(id: i32): usize {
  return load<usize>(entryOf(id));
}

export function nameLength(id: i32): i32 {
  return load<i32>(entryOf(id), 4);
}

function spells(id: i32, name: usize, length: i32): bool {
  if (nameLength(id) !== length) return false;
  const own = nameAddress(id);
  for (let i = 0; i < length; i += 8)
    if (wordAt(own + i, length - i) !== wordAt(name + i, length - i)) return false;
  return true;
}

function find(name: usize, length: i32): i32 {
  let slot = firstSlot(name, length);
  while (true) {
    const id = i32(load<u16>(SLOTS + slot * 2)) - 1;
    if (id < 0 || spells(id, name, length)) return id;
    slot = (slot + 1) & (SLOT_COUNT - 1);
  }
}

/** A stamp that wraps round can only make a column seem repeated, and the general code then decides. */
export function beginRow(): void {
  rowStamp++;
}

/** The id of a column of the current row; -1 if it is new, or the row has had it already. */
export function useColumn(name: usize, length: i32): i32 {
  if (count === 0) return -1;
  let id = load<i32>(entryOf(lastId), 8);
  if (!spells(id, name, length)) {
    id = find(name, length);
    if (id < 0) return -1;
    store<i32>(entryOf(lastId), id, 8);
  }
  lastId = id;
  if (load<i32>(entryOf(id), 12) === rowStamp) return -1;
  store<i32>(entryOf(id), rowStamp, 12);
  return id;
}
