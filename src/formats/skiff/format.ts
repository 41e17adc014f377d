// A Skiff stream, little-endian:
//
//   row = | u16 table index | dense fields | (u16 tag, sparse field)... 0xFFFF | u32 size, YSON map |
//
// The last two parts are there only if the row's schema has `$sparse_columns` and `$other_columns`.
import { YtError } from "../../base/errors.js";
import { tableSchema } from "../../schema/table-schema.js";
import { anything, listOf, map, optional, type ValuesOf } from "../../yson/shape.js";
import { defineFormat, invalidFormat } from "../format.js";
import { SkiffDecoder } from "./decoder.js";
import { SkiffEncoder } from "./encoder.js";
import { resolveSchemas } from "./schema.js";
import type { SkiffOptions } from "./table.js";

const options = {
  table_skiff_schemas: listOf(anything),
  skiff_schema_registry: optional(map),
  override_intermediate_table_schema: optional(tableSchema),
};

function resolved(skiff: ValuesOf<typeof options>): SkiffOptions {
  try {
    return {
      schemas: resolveSchemas(skiff.table_skiff_schemas, skiff.skiff_schema_registry ?? new Map()),
      intermediateSchema: skiff.override_intermediate_table_schema,
    };
  } catch (error) {
    throw invalidFormat(`Bad Skiff schema: ${YtError.from(error).message}`);
  }
}

export const skiffFormat = defineFormat({
  name: "skiff",
  options,
  check: resolved,
  createDecoder: (skiff, context) => new SkiffDecoder(resolved(skiff), context),
  createEncoder: (skiff, context) => new SkiffEncoder(resolved(skiff), context),
});
