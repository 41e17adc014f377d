export type {
  DynamicTable,
  MountOptions,
  RawLookupOptions,
  RawWriteOptions,
  ReshardOptions,
  StateOptions,
  TabletRange,
  TabletState,
} from "./dynamic-table.js";
export type { OrderedReadOptions, OrderedTable } from "./ordered-table.js";
export { isConflict, type ReadTimeOptions } from "./requests.js";
export type { SelectOptions } from "./select.js";
export type { KeyOf, PatchOf, RowLockOptions, SortedLayout, SortedTable } from "./sorted-table.js";
export type { DynamicTables } from "./tables.js";
export type { TabletTransaction, TabletTransactionOptions } from "./transaction.js";
export type { CreateDynamicOptions, TableQuery } from "./typed-table.js";
