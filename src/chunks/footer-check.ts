// A checksum shows that a footer is as it was written, not that it was written right.
import { ROW_HEADER_BYTES } from "../rows/layout.js";
import { KINDS } from "./columns/column-block.js";
import type { BlockInfo, Footer } from "./footer.js";

const FORMATS: readonly Footer["format"][] = ["rows", "bytes", "columns"];

const isCount = (value: unknown): boolean => typeof value === "number" && value >>> 0 === value;
const isString = (value: unknown): boolean => typeof value === "string";
const isKind = (value: unknown): boolean => typeof value === "string" && Object.hasOwn(KINDS, value);

function isListOf(value: unknown, isItem: (item: unknown) => boolean): boolean {
  return Array.isArray(value) && value.every(isItem);
}

function isYson(node: unknown): boolean {
  if (typeof node !== "object" || node === null) return node !== undefined;
  if (Array.isArray(node)) return node.every(isYson);
  if (node instanceof Map) return [...node].every(([key, value]) => isString(key) && isYson(value));
  if ("uint64" in node) return typeof node.uint64 === "bigint" && !("attributes" in node);
  return (
    "attributes" in node &&
    node.attributes instanceof Map &&
    isYson(node.attributes) &&
    "value" in node &&
    isYson(node.value)
  );
}

function malformedInBlock(block: BlockInfo, startsGroup: boolean): string | undefined {
  if (!isCount(block?.size)) return "size";
  if (!isCount(block.storedSize)) return "storedSize";
  if (!isCount(block.crc)) return "crc";
  const rowBytes = startsGroup ? (block.rowBytes as number) : block.size;
  if (!isCount(rowBytes)) return "rowBytes";
  if (!isCount(block.rowCount) || block.rowCount * ROW_HEADER_BYTES > rowBytes) return "rowCount";
  if (block.partition !== undefined && !isCount(block.partition)) return "partition";
  return block.lastKey === undefined || isListOf(block.lastKey, isYson) ? undefined : "lastKey";
}

/** The first field that is not what its type says, or that contradicts another. */
export function malformedField(footer: Footer): string | undefined {
  if (!isString(footer?.id)) return "id";
  const { format, codec, names, kinds, blocks } = footer;
  if (!FORMATS.includes(format)) return "format";
  if (!isString(codec)) return "codec";
  if (!isListOf(names, isString)) return "names";
  if (format === "columns" ? !isListOf(kinds, isKind) : kinds !== undefined) return "kinds";
  if (kinds && (kinds.length === 0 || kinds.length > names.length)) return "kinds";
  if (!Array.isArray(blocks) || blocks.length % (kinds?.length ?? 1) !== 0) return "blocks";
  for (let i = 0; i < blocks.length; i++) {
    const field = malformedInBlock(blocks[i], kinds !== undefined && i % kinds.length === 0);
    if (field) return `blocks/${i}/${field}`;
  }
  return undefined;
}
