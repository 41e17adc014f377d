import { randomUUID } from "node:crypto";
import { mkdir, rm } from "node:fs/promises";
import { join } from "node:path";
import { clamp } from "../../../base/collections.js";
import { failure } from "../../../base/errors.js";
import { quoteName, quoteText, sqlNames } from "../../duckdb/sql-types.js";
import { stagedRows, stagedValue, stageTable } from "../../duckdb/staging.js";
import type { TaskContext } from "../../threads/task-context.js";
import type { ExportRequest } from "../export.js";
import { type NamedType, rememberedText, TYPES_KEY } from "../plan.js";
import { piecesOf } from "../scratch-file.js";
import { withEngine } from "./engine.js";
import { parquetColumn } from "./types.js";

/** DuckDB's own default. */
const GROUP_ROWS_MAX = 122_880;
const GROUP_ROWS_MIN = 2048;
/** A row group is built in memory, where it takes some times its weight. */
const GROUP_SHARE_OF_MEMORY = 1 / 8;

export async function* parquetOf(
  { table, slices, memoryBytes }: ExportRequest,
  named: readonly NamedType[],
  context: TaskContext,
): AsyncGenerator<Uint8Array> {
  if (named.length === 0) throw failure("a Parquet file needs a column, and the table has none");
  const { store, signal, scratchFolder } = context;
  const folder = join(scratchFolder, "exchange", randomUUID());
  const [staged, file] = [join(folder, "staged"), join(folder, "table.parquet")];
  const columns = named.map(parquetColumn);
  await mkdir(folder, { recursive: true });
  try {
    for (;;) {
      const { binaryColumn } = await stageTable(store, { table, slices, columns, file: staged }, signal);
      if (binaryColumn === undefined) break;
      columns[binaryColumn].isBinary = true;
    }
    const names = sqlNames(columns);
    const select = columns.map((column, i) => `${stagedValue(column, i)} AS ${quoteName(names[i])}`);
    const rowBytes = slices.reduce((most, { chunk }) => Math.max(most, chunk.dataWeight / chunk.rowCount), 1);
    const groupRows = clamp(
      Math.floor((memoryBytes * GROUP_SHARE_OF_MEMORY) / rowBytes),
      GROUP_ROWS_MIN,
      GROUP_ROWS_MAX,
    );
    const metadata = `{${quoteText(TYPES_KEY)}: ${quoteText(rememberedText(named))}}`;
    const options = `FORMAT parquet, ROW_GROUP_SIZE ${groupRows}, KV_METADATA ${metadata}`;
    await withEngine(folder, memoryBytes, signal, (engine) =>
      engine(
        "run",
        `COPY (SELECT ${select} FROM ${stagedRows([staged])}) TO ${quoteText(file)} (${options})`,
      ),
    );
    yield* piecesOf(file);
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}
