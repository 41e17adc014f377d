import type { TaskContext } from "../threads/task-context.js";

/** A task whose module is loaded on first use, to keep the start of a thread quick. */
function lazy<Args, Result>(
  load: () => Promise<(args: Args, context: TaskContext) => Result | Promise<Result>>,
) {
  return async (args: Args, context: TaskContext): Promise<Result> => (await load())(args, context);
}

export const EXCHANGE_TASKS = {
  prepareUpload: lazy(async () => (await import("../exchange/spool.js")).prepareFolder),
  spoolUpload: lazy(async () => (await import("../exchange/spool.js")).spool),
  removeUpload: lazy(async () => (await import("../exchange/spool.js")).removeFolder),
  findGrid: lazy(async () => (await import("../exchange/csv-import.js")).findGrid),
  profilePiece: lazy(async () => (await import("../exchange/csv-import.js")).profilePiece),
  findGridColumns: lazy(async () => (await import("../exchange/grid-columns.js")).findColumns),
  convertPiece: lazy(async () => (await import("../exchange/csv-import.js")).convertPiece),
  importJson: lazy(async () => (await import("../exchange/json-import.js")).importJson),
  importArrow: lazy(async () => (await import("../exchange/arrow-import.js")).importArrow),
  importParquet: lazy(async () => (await import("../exchange/parquet/import.js")).importParquet),
  exportFile: lazy(async () => (await import("../exchange/export.js")).exportFile),
};
