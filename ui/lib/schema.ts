import type { ByteString } from "../../src/base/bytes.js";
import type { Yson } from "../../src/yson/node.js";
import { typeName } from "./scalars.js";
import { at, bytes, count, items, text, type Value } from "./values.js";

export interface Column {
  name: ByteString;
  /** Its `type_v3`. */
  type: Value;
  sortOrder: string;
  source: Yson;
}

export function columnsOf(schema: Value): Column[] {
  return items(schema).map((source) => ({
    name: bytes(source, "name"),
    type: at(source, "type_v3") ?? at(source, "type"),
    sortOrder: bytes(source, "sort_order"),
    source,
  }));
}

/** As in `list<int64?>`, where the question mark allows null. */
export function typeText(type: Value): string {
  const name = typeName(type);
  const part = (key: string): string => typeText(at(type, key));
  if (name === "optional") return `${part("item")}?`;
  if (name === "list") return `list<${part("item")}>`;
  if (name === "tagged") return `tagged<${text(type, "tag")}, ${part("item")}>`;
  if (name === "dict") return `dict<${part("key")}, ${part("value")}>`;
  if (name === "decimal") return `decimal(${count(type, "precision")}, ${count(type, "scale")})`;
  if (!["struct", "tuple", "variant"].includes(name)) return name;
  const members = items(type, "members").map(
    (item) => `${text(item, "name")}: ${typeText(at(item, "type"))}`,
  );
  const elements = items(type, "elements").map((item) => typeText(at(item, "type")));
  return `${name}<${[...members, ...elements].join(", ")}>`;
}
