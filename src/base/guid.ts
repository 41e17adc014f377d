import { randomFillSync } from "node:crypto";

/** Four 32-bit numbers in hexadecimal without leading zeros, joined by dashes. */
export type Guid = string;

export const NULL_GUID: Guid = "0-0-0-0";

const GUID = /^[0-9a-f]{1,8}(-[0-9a-f]{1,8}){3}$/i;
const entropy = new Uint32Array(1024);
let entropyUsed = entropy.length;

function randomWord(): number {
  if (entropyUsed === entropy.length) {
    randomFillSync(entropy);
    entropyUsed = 0;
  }
  return entropy[entropyUsed++];
}

const BYTE_DIGITS = Array.from({ length: 256 }, (_, byte) => byte.toString(16));
const PADDED_DIGITS = BYTE_DIGITS.map((digits) => digits.padStart(2, "0"));

/** Every request has an id, and `toString(16)` takes a number of 32 bits the slow way of a double. */
function hexOf(word: number): string {
  return word < 256 ? BYTE_DIGITS[word] : hexOf(word >>> 8) + PADDED_DIGITS[word & 0xff];
}

export function formatGuid(parts: readonly number[]): Guid {
  return parts.map((part) => hexOf(part >>> 0)).join("-");
}

export function guidParts(guid: Guid): number[] {
  return guid.split("-").map((part) => Number.parseInt(part, 16));
}

/** The canonical spelling of a GUID, or undefined if the text is none. */
export function parseGuid(text: string): Guid | undefined {
  return GUID.test(text) ? formatGuid(guidParts(text)) : undefined;
}

export function randomGuid(): Guid {
  return formatGuid([randomWord(), randomWord(), randomWord(), randomWord()]);
}

const CELL_TAG = 1;

/** An id with its object's type code where YTsaurus keeps it: clients read the type from there. */
export function objectGuid(typeCode: number, firstPart: number = randomWord()): Guid {
  return formatGuid([firstPart, randomWord(), (CELL_TAG << 16) | typeCode, randomWord()]);
}
