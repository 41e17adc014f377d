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

export function formatGuid(parts: readonly number[]): Guid {
  return parts.map((part) => (part >>> 0).toString(16)).join("-");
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
