// What a column is in a Parquet file. Both types have the same stored values.
import { type LogicalType, primitive } from "../../../schema/types.js";
import type { SqlColumn } from "../../duckdb/sql-types.js";
import type { NamedType } from "../plan.js";

/** Parquet's intervals count milliseconds, and it has no variants: these go as microseconds and as binary YSON. */
export function parquetColumn({ name, type: columnType }: NamedType): SqlColumn {
  let isBinary = false;
  const portable = (type: LogicalType): LogicalType => {
    switch (type.kind) {
      case "primitive":
        isBinary ||= type.name === "string";
        return type.name.startsWith("interval") ? primitive("int64") : type;
      case "decimal":
        return type;
      case "variant_struct":
      case "variant_tuple":
        isBinary = true;
        return primitive("any");
      case "struct":
        return {
          ...type,
          members: type.members.map((member) => ({ ...member, type: portable(member.type) })),
        };
      case "tuple":
        return { ...type, elements: type.elements.map(portable) };
      case "dict":
        return { ...type, key: portable(type.key), value: portable(type.value) };
      default:
        return { ...type, item: portable(type.item) };
    }
  };
  const type = portable(columnType);
  return { name, type, isBinary };
}
