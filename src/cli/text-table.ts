// Rows as a table for people to read.

import type { RowType } from "../client/rows/row-type.js";
import { primitiveNameOf } from "../client/types/logical.js";
import { type AnyType, untagged } from "../client/types/type.js";
import { toTypedJson } from "../client/types/typed-json.js";
import { stringify } from "../client/values/emit.js";
import type { YsonInput } from "../client/values/value.js";
import { hexEscape } from "./wording.js";

const CELL_WIDTH_MAX = 80;
const WIDE =
  /[\p{Script=Han}\p{Script=Hiragana}\p{Script=Katakana}\p{Script=Hangul}\p{Emoji_Presentation}\uff01-\uff60]/u;
/** A value must not move the cursor, change colours or turn the line round. */
const UNPRINTABLE = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu;
const ESCAPES = new Map([
  ["\n", "\\n"],
  ["\r", "\\r"],
  ["\t", "\\t"],
]);

interface Cell {
  text: string;
  width: number;
}

function cellOf(raw: string): Cell {
  const shown = raw
    .slice(0, 4 * CELL_WIDTH_MAX)
    .replace(
      UNPRINTABLE,
      (char) => ESCAPES.get(char) ?? `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`,
    );
  const cell = { text: "", width: 0 };
  for (const char of shown) {
    if (cell.width >= CELL_WIDTH_MAX) return { text: `${cell.text}…`, width: cell.width + 1 };
    cell.text += char;
    cell.width += /\p{Mark}/u.test(char) ? 0 : WIDE.test(char) ? 2 : 1;
  }
  return cell;
}

/** The name of a column's scalar type, or else its kind. */
function kindOf(type: AnyType): string {
  const shape = untagged(type);
  if (shape.kind === "optional" && untagged(shape.item).kind !== "optional") return kindOf(shape.item);
  return shape.kind === "scalar" ? primitiveNameOf(shape.name) : shape.kind;
}

function textOf(type: AnyType, value: unknown): string {
  if (value === null) return "NULL";
  if (kindOf(type) === "any") return stringify(value as YsonInput);
  if (typeof value === "string") return value;
  if (value instanceof Uint8Array) {
    const bytes = Buffer.from(value);
    if (Buffer.from(bytes.toString()).equals(bytes)) return bytes.toString();
    return bytes.toString("latin1").replace(/[^ -~]/g, hexEscape);
  }
  return toTypedJson(type, value as never).replace(/^"(.*)"$/, "$1");
}

export function textTable({ members }: RowType, rows: readonly Record<string, unknown>[]): string[] {
  const columns = members.map(({ key, name, type }) => {
    const cells = [name, ...rows.map((row) => textOf(type, row[key]))].map(cellOf);
    const width = cells.reduce((most, cell) => Math.max(most, cell.width), 0);
    const isNumber = /^(u?int|float|double|decimal)/.test(kindOf(type));
    const [header, ...values] = cells.map(({ text, width: own }) => {
      const padding = " ".repeat(width - own);
      return isNumber ? padding + text : text + padding;
    });
    return [header, "-".repeat(width), ...values];
  });
  return Array.from({ length: rows.length + 2 }, (_, line) =>
    columns
      .map((cells) => cells[line])
      .join("  ")
      .trimEnd(),
  );
}
