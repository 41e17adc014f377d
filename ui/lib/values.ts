// Reading the YSON trees of replies. A step is a key, or `@name` for an attribute. What is missing, or of
// another type, reads as empty: users can put anything in an attribute, and the page must still show.
import { type ByteString, fromText } from "../../src/base/bytes.js";
import { formatDouble, nameOfNonFinite } from "../../src/base/doubles.js";
import { parseTime } from "../../src/base/time.js";
import { attributesOf, bare, isAttributed, isUint64, type Yson, type YsonMap } from "../../src/yson/node.js";
import { parseYson } from "../../src/yson/tree.js";
import { quoted, readable } from "./text.js";

export type Value = Yson | undefined;

export function at(node: Value, ...steps: string[]): Value {
  let current = node;
  for (const step of steps) {
    if (current === undefined) break;
    const map = step.startsWith("@") ? attributesOf(current) : bare(current);
    current = map instanceof Map ? map.get(step.replace(/^@/, "")) : undefined;
  }
  return current;
}

function bareAt(node: Value, steps: string[]): Value {
  const found = at(node, ...steps);
  return found === undefined ? undefined : bare(found);
}

export function bytes(node: Value, ...steps: string[]): ByteString {
  const found = bareAt(node, steps);
  return typeof found === "string" ? found : "";
}

export function text(node: Value, ...steps: string[]): string {
  return readable(bytes(node, ...steps), "\n\t");
}

/** For counts and sizes, which a double holds. A user's own numbers are shown by `ysonSource`. */
export function number(node: Value, ...steps: string[]): number | undefined {
  const found = bareAt(node, steps);
  if (typeof found === "number" || typeof found === "bigint") return Number(found);
  return found !== undefined && isUint64(found) ? Number(found.uint64) : undefined;
}

export function count(node: Value, ...steps: string[]): number {
  return number(node, ...steps) ?? 0;
}

export function flag(node: Value, ...steps: string[]): boolean {
  return bareAt(node, steps) === true;
}

export function moment(node: Value, ...steps: string[]): number | undefined {
  return parseTime(bytes(node, ...steps));
}

export function items(node: Value, ...steps: string[]): Yson[] {
  const found = bareAt(node, steps);
  return Array.isArray(found) ? found : [];
}

export function texts(node: Value, ...steps: string[]): string[] {
  return items(node, ...steps).map((item) => text(item));
}

export function entries(node: Value, ...steps: string[]): [ByteString, Yson][] {
  const found = bareAt(node, steps);
  return found instanceof Map ? [...found] : [];
}

/** A list or a map stays on one line if that is no longer than this. */
const LINE_LENGTH_MAX = 72;

function enclosed(brackets: string, parts: string[], indent: string | undefined): string {
  const line = parts.join("; ");
  if (indent === undefined || (line.length <= LINE_LENGTH_MAX && !line.includes("\n")))
    return brackets[0] + line + brackets[1];
  return `${brackets[0]}\n${parts.map((part) => `${indent}  ${part};\n`).join("")}${indent}${brackets[1]}`;
}

/** Text YSON for people: it keeps UTF-8 readable, and with an `indent` it breaks long lines. */
export function ysonSource(node: Yson, indent?: string): string {
  const inner = (child: Yson): string => ysonSource(child, indent === undefined ? undefined : `${indent}  `);
  const pairs = (map: YsonMap): string[] =>
    [...map].map(([key, value]) => `${/^[a-z_]\w*$/i.test(key) ? key : quoted(key)} = ${inner(value)}`);
  if (node === null) return "#";
  if (typeof node === "string") return quoted(node);
  if (typeof node === "boolean") return `%${node}`;
  if (typeof node === "bigint") return String(node);
  if (typeof node === "number")
    return Number.isFinite(node) ? formatDouble(node, ".0") : `%${nameOfNonFinite(node)}`;
  if (Array.isArray(node)) return enclosed("[]", node.map(inner), indent);
  if (node instanceof Map) return enclosed("{}", pairs(node), indent);
  if (isAttributed(node))
    return `${enclosed("<>", pairs(node.attributes), indent)} ${ysonSource(node.value, indent)}`;
  return `${node.uint64}u`;
}

export function parseSource(source: string): Yson {
  return parseYson(fromText(source));
}

/** A list that is kept in the URL. A mangled one counts as empty. */
export function listIn(parameter: string): Yson[] {
  try {
    return items(parseSource(parameter || "[]"));
  } catch {
    return [];
  }
}
