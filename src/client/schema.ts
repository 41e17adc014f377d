// tsaurus/schema
export { RowType, rowType } from "./rows/row-type.js";
export { t } from "./types/builders.js";
export { compareRows } from "./types/compare.js";
export {
  fromDate,
  fromDatetime,
  fromInterval,
  fromTimestamp,
  toDate,
  toDatetime,
  toInterval,
  toTimestamp,
} from "./types/dates.js";
export { typeFromYson, typeToYson, type ValueChoices } from "./types/logical.js";
export { type Aggregate, type Column, type SchemaOptions, TableSchema } from "./types/table-schema.js";
export { type AnyType, type Fields, type Infer, type InferInput, Type } from "./types/type.js";
export { fromTypedJson, toTypedJson } from "./types/typed-json.js";
export type { SortKey, SortOrder } from "./ypath.js";
