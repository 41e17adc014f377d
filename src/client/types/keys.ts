import { fromText } from "../../base/bytes.js";
import { decimalFromText } from "../../schema/decimal.js";
import { normalize } from "../rows/skiff-compiler.js";
import { uuidFromText } from "../rows/uuid.js";
import { Misfit } from "../values/emit.js";
import { uint64 } from "../values/value.js";
import { DAY_MS } from "./dates.js";
import type { Column } from "./table-schema.js";
import { type AnyType, untagged } from "./type.js";

const DECIMAL_TEXT = /^[-+]?(\d+\.?\d*|\.\d+|nan|inf)$/i;

function storedValue(value: unknown, type: AnyType): unknown {
  const shape = untagged(type);
  switch (shape.kind) {
    case "optional":
      return storedValue(value, shape.item);
    case "list":
      return Array.isArray(value) ? value.map((item) => storedValue(item, shape.item)) : value;
    case "tuple":
      return Array.isArray(value)
        ? value.map((item, i) => (i < shape.elements.length ? storedValue(item, shape.elements[i]) : item))
        : value;
    case "decimal":
      return typeof value === "string" && DECIMAL_TEXT.test(value)
        ? decimalFromText(fromText(normalize(type, value) as string), shape)
        : value;
    case "scalar": {
      if (shape.name === "uuid") return uuidFromText(value) ?? value;
      if (!(value instanceof Date) || !/^(date|timestamp)/.test(shape.name)) return value;
      const checked = normalize(type, value) as Date | bigint;
      const unitMs = shape.name.startsWith("datetime") ? 1000 : DAY_MS;
      const count = checked instanceof Date ? +checked / unitMs : checked;
      return /\d$/.test(shape.name) ? count : uint64(count);
    }
    default:
      return value;
  }
}

/**
 * A key as the table stores it. Typed rows show times, decimals and UUIDs as Dates and text, which
 * would be ordered as strings.
 */
export function storedKey(key: readonly unknown[], columns: readonly Column[]): unknown[] {
  return key.map((value, i) => {
    try {
      return i < columns.length ? storedValue(value, columns[i].type) : value;
    } catch (error) {
      throw error instanceof Misfit ? error.at(`Key column ${JSON.stringify(columns[i].name)}`) : error;
    }
  });
}
