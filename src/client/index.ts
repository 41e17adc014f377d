// tsaurus
export { YtError } from "../base/errors.js";
export type { BatchOptions } from "./batch.js";
export { type Client, createClient } from "./client.js";
export type { ClientOptions, Encoding, LogLevel } from "./config.js";
export type { CallOptions } from "./context.js";
export type {
  ChangeOptions,
  CopyOptions,
  CreateOptions,
  Cypress,
  GetOptions,
  MoveOptions,
  NodeType,
} from "./cypress.js";
export * from "./dynamic/index.js";
export { ErrorCode, hasCode } from "./errors.js";
export type { ExportOptions } from "./exchange/export.js";
export type {
  FileFormat,
  ImportOptions,
  ImportProgress,
  ImportResult,
  ImportSource,
} from "./exchange/import.js";
export type {
  ByteReader,
  CacheOptions,
  FileCache,
  FileContent,
  FileReadOptions,
  FileWriteOptions,
  FileWriter,
} from "./io/files.js";
export type { FormatLike, RawReadOptions } from "./io/raw-tables.js";
export type { ReadOptions, TableReader } from "./io/table-reader.js";
export type { Rows, TableWriteOptions, TableWriter, WriteHints, WriteOptions } from "./io/table-writer.js";
export {
  type Emit,
  type InputRow,
  type Job,
  type JobContext,
  type JoinReducerDefinition,
  type MapperDefinition,
  mapper,
  type Ports,
  type ReducerDefinition,
  reducer,
} from "./jobs/define.js";
export { main } from "./jobs/phase.js";
export type { TransactionOptions } from "./lease.js";
export type * from "./operations/info.js";
export { type Operation, OperationError, type WaitOptions } from "./operations/operation.js";
export type {
  CommandJob,
  JobSettings,
  LocalFile,
  MapOptions,
  MapReduceOptions,
  MergeOptions,
  OperationOptions,
  SortOptions,
  TableLike,
  Tables,
  VanillaOptions,
} from "./operations/options.js";
export type {
  ListQueriesOptions,
  Query,
  QueryEngine,
  QueryInfo,
  QueryList,
  QueryResultOptions,
  QueryState,
  StartQueryOptions,
} from "./queries/query.js";
export type { QueryResult } from "./queries/result.js";
export { protobufRows } from "./rows/protobuf.js";
export type { RowFormat } from "./rows/row-format.js";
export { plainRows, untypedRows } from "./rows/untyped.js";
export { type YamrRow, yamrRows } from "./rows/yamr.js";
export {
  type Fields,
  type Infer,
  type InferInput,
  RowType,
  rowType,
  TableSchema,
  type Type,
  t,
} from "./schema.js";
export type { LockOptions, Session, Transaction } from "./session.js";
export type { Table } from "./table.js";
export { type PathLike, type SortKey, YPath, ypath } from "./ypath.js";
export type { YsonInput, YsonMap, YsonValue } from "./yson.js";
