import { type ByteString, quote } from "../../base/bytes.js";
import { COLUMN_NAME_BYTES_MAX } from "../../base/limits.js";

const SUFFIX_BYTES_MAX = "_32768".length;

function allowed(name: ByteString, position: number): ByteString {
  if (name === "") return `column_${position + 1}`;
  const unreserved = name.startsWith("$") ? `_${name}` : name;
  return unreserved.length > COLUMN_NAME_BYTES_MAX ? shortened(unreserved) : unreserved;
}

/** Leaves room for a number, and cuts between UTF-8 characters. */
function shortened(name: ByteString): ByteString {
  let length = COLUMN_NAME_BYTES_MAX - SUFFIX_BYTES_MAX;
  while (length > 0 && (name.charCodeAt(length) & 0xc0) === 0x80) length--;
  return name.slice(0, length);
}

/** Names that a schema takes, for names that may be empty, repeated, reserved or too long. */
export function columnNames(given: readonly ByteString[], notes: string[]): ByteString[] {
  const inFile = new Set(given);
  const taken = new Set<ByteString>();
  const lastNumbers = new Map<ByteString, number>();
  return given.map((original, position) => {
    const stem = allowed(original, position);
    let name = stem;
    while (taken.has(name) || (name !== original && inFile.has(name))) {
      const number = (lastNumbers.get(stem) ?? 1) + 1;
      lastNumbers.set(stem, number);
      name = `${shortened(stem)}_${number}`;
    }
    taken.add(name);
    if (name !== original) {
      const was = original === "" ? "has no name" : `cannot be named ${quote(original)}`;
      notes.push(`Column ${position + 1} ${was}, and is called ${quote(name)}`);
    }
    return name;
  });
}
