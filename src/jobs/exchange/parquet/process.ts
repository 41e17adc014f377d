// The entry point of the process that reads and writes Parquet. DuckDB is native code, and a hostile file must not end the server.
import { open } from "node:fs/promises";
import duckdb, { type Connection } from "@duckdb/node-bindings";
import { type ByteString, quote, toText } from "../../../base/bytes.js";
import { failure, YtError } from "../../../base/errors.js";
import { type Field, Kind } from "../../../formats/arrow/fields.js";
import { ArrowStreamReader } from "../../../formats/arrow/stream-reader.js";
import { columnNames } from "../../../formats/inference/names.js";
import { rowEnd, valuesOf } from "../../../rows/layout.js";
import type { LogicalType } from "../../../schema/types.js";
import { ResultRows, TooNarrow } from "../../duckdb/result-rows.js";
import { quoteText, shapeOf, sqlNames, sqlTypeOf } from "../../duckdb/sql-types.js";
import { type NamedType, parseRemembered, TYPES_KEY } from "../plan.js";
import { hasDamagedPage } from "./checksums.js";
import type { Call, Reply } from "./engine.js";
import { parquetColumn } from "./types.js";

/** By their length in nanoseconds. */
const UNITS = new Map([
  [1n, "nanoseconds"],
  [1000n, "microseconds"],
  [1_000_000n, "milliseconds"],
  [1_000_000_000n, "seconds"],
]);

let connection: Connection;
let source: { file: string; rows: ResultRows; names: ByteString[]; remembered: (NamedType | undefined)[] };

/** For small results whose values are all text. */
async function lookUp(select: string): Promise<ByteString[][]> {
  const rows = await ResultRows.open(connection, select);
  const ids = [...rows.schema.columns.keys()];
  const found: ByteString[][] = [];
  for (let run = await rows.next(); run; run = await rows.next()) {
    for (let row = run.start; row < run.end; row = rowEnd(run.view, row))
      found.push(valuesOf(run, row, ids) as ByteString[]);
  }
  return found;
}

const describe = (select: string): Promise<ByteString[][]> =>
  lookUp(`SELECT column_name, column_type FROM (DESCRIBE ${select})`);

async function metadata(file: string, key: string): Promise<ByteString | undefined> {
  return (
    await lookUp(`SELECT value FROM parquet_kv_metadata(${file}) WHERE key = ${quoteText(key)}`)
  )[0]?.[0];
}

/** DuckDB has its own for those that are empty or differ only in case. */
async function namesInFile(file: string): Promise<ByteString[]> {
  const elements = await lookUp(
    `SELECT name, coalesce(num_children, 0)::VARCHAR FROM parquet_schema(${file})`,
  );
  const names: ByteString[] = [];
  let nestedCount = 0;
  for (const [name, childCount] of elements.slice(1)) {
    if (nestedCount === 0) names.push(name);
    else nestedCount--;
    nestedCount += Number(childCount);
  }
  return names;
}

/** Parquet has no durations. Arrow's writers store counts, and leave the unit in a schema of their own. */
async function durationNotes(file: string): Promise<string[]> {
  const stream = new ArrowStreamReader();
  stream.push(Buffer.from((await metadata(file, "ARROW:schema")) ?? "", "base64"));
  try {
    stream.next();
  } catch {
    // It may have types that only Arrow knows. The Parquet schema is what counts.
    return [];
  }
  const unitsIn = ({ kind, unitNanoseconds, children }: Field): (string | undefined)[] =>
    kind === Kind.Duration ? [UNITS.get(unitNanoseconds as bigint)] : children.flatMap(unitsIn);
  return (stream.fields ?? []).flatMap((field) =>
    unitsIn(field).map((unit) => `Column ${quote(field.name)}: its durations are read as counts of ${unit}`),
  );
}

async function checkPages(path: string): Promise<void> {
  const chunks = await lookUp(
    `SELECT (row_group_id + 1)::VARCHAR, (max(row_group_id) OVER () + 1)::VARCHAR, path_in_schema,
       least(nullif(data_page_offset, 0), nullif(dictionary_page_offset, 0))::VARCHAR, total_compressed_size::VARCHAR
     FROM parquet_metadata(${quoteText(path)}) WHERE num_values > 0 ORDER BY row_group_id, column_id`,
  );
  const file = await open(path);
  try {
    for (const [group, groupCount, column, start, size] of chunks) {
      if (await hasDamagedPage(file, Number(start), Number(start) + Number(size)))
        throw failure(
          `row group ${group} of ${groupCount}, column ${quote(column)}: a page fails its checksum, so the file is damaged`,
          { row_group: Number(group) },
        );
    }
  } finally {
    await file.close();
  }
}

/** Programs keep a file's metadata when they change its columns, so a remembered type counts only if its column is as it was written. */
async function rememberedColumns(file: string, select: string): Promise<(NamedType | undefined)[]> {
  const columns = parseRemembered(await metadata(file, TYPES_KEY))?.columns ?? [];
  if (columns.length === 0) return [];
  const nulls = columns.flatMap((column) =>
    [false, true].map((isBinary) => `NULL::${sqlTypeOf(shapeOf(parquetColumn(column).type), isBinary)}`),
  );
  const written = await describe(`SELECT ${nulls}`);
  const positions = new Map(sqlNames(columns).map((name, i) => [name, i]));
  return (await describe(select)).map(([name, type]) => {
    const i = positions.get(toText(name));
    return i !== undefined && written.slice(2 * i, 2 * i + 2).some((each) => each[1] === type)
      ? columns[i]
      : undefined;
  });
}

/** DuckDB rounds two kinds of values as it reads them. */
async function lossNotes(file: string): Promise<string[]> {
  const leaves = await lookUp(
    `SELECT name, (precision > 38)::VARCHAR FROM parquet_schema(${file})
     WHERE precision > 38 OR type = 'INT96' OR regexp_matches(logical_type, 'isAdjustedToUTC=1.*NANOS=Nano')`,
  );
  return leaves.map(([name, isDecimal]) => {
    const column = JSON.stringify(toText(name));
    if (isDecimal === "true")
      throw failure(
        `column ${column} has decimals of over 38 digits, which can be imported from Arrow but not from Parquet`,
      );
    return `Column ${column}: its times count nanoseconds, and any part of a microsecond is dropped`;
  });
}

function columnsOf(): NamedType[] {
  return source.rows.schema.columns.map((column, i) => ({
    name: source.names[i],
    type: (source.remembered[i] ?? column).type,
  }));
}

async function brokenGroup(): Promise<string | undefined> {
  const { file } = source;
  const groups = await lookUp(
    `SELECT any_value(row_group_num_rows)::VARCHAR FROM parquet_metadata(${file}) GROUP BY row_group_id ORDER BY row_group_id`,
  );
  let first = 0;
  for (const [index, [count]] of groups.entries()) {
    const last = first + Number(count) - 1;
    const probe = `SELECT max(hash(COLUMNS(*))) FROM read_parquet(${file}, file_row_number = true, hive_partitioning = false) WHERE file_row_number BETWEEN ${first} AND ${last}`;
    if (
      await duckdb.query(connection, probe).then(
        () => false,
        () => true,
      )
    )
      return `row group ${index + 1} of ${groups.length}`;
    first = last + 1;
  }
  return undefined;
}

export const METHODS = {
  /** From here on DuckDB reaches nothing outside `folder`. */
  async start({ folder, memoryBytes }: { folder: string; memoryBytes: number }): Promise<void> {
    const config = duckdb.create_config();
    const settings = {
      threads: 1,
      memory_limit: `${memoryBytes}B`,
      temp_directory: `${folder}/temporary`,
      autoinstall_known_extensions: false,
      autoload_known_extensions: false,
    };
    for (const [name, value] of Object.entries(settings)) duckdb.set_config(config, name, String(value));
    connection = await duckdb.connect(await duckdb.open(undefined, config));
    await duckdb.query(
      connection,
      `SET TimeZone = 'UTC'; SET enable_external_file_cache = false; SET enable_geoparquet_conversion = false;
       SET allowed_directories = [${quoteText(folder)}]; SET enable_external_access = false; SET lock_configuration = true`,
    );
  },

  async run(statement: string): Promise<void> {
    await duckdb.query(connection, statement);
  },

  async open(path: string): Promise<{ columns: NamedType[]; notes: string[] }> {
    const file = quoteText(path);
    const select = `SELECT * FROM read_parquet(${file}, hive_partitioning = false)`;
    const [[count]] = await lookUp(
      `SELECT coalesce(sum(n), 0)::VARCHAR FROM (SELECT any_value(row_group_num_rows) n FROM parquet_metadata(${file}) GROUP BY row_group_id)`,
    ).catch((error) => {
      throw YtError.from(error).at(
        "its footer, which lists the row groups, cannot be read, so the file may be cut short",
      );
    });
    await checkPages(path);
    const notes = [...(await lossNotes(file)), ...(await durationNotes(file))];
    const remembered = await rememberedColumns(file, select);
    const known = remembered.map((column): LogicalType | undefined => column && parquetColumn(column).type);
    const names = columnNames(
      (await namesInFile(file)).map((name, i) => remembered[i]?.name ?? name),
      notes,
    );
    source = { file, names, remembered } as typeof source;
    source.rows = await placing(() =>
      ResultRows.open(connection, select, { known, rowCount: Number(count) }),
    );
    return { columns: columnsOf(), notes };
  },

  /** Some rows; or, if a column must have another type, the columns with which the rows now start again. */
  async next(_: undefined): Promise<{ rows?: Uint8Array; columns?: NamedType[] }> {
    try {
      const run = await placing(() => source.rows.next());
      return { rows: run?.bytes.subarray(run.start, run.end) };
    } catch (error) {
      if (!(error instanceof TooNarrow)) throw error;
      await source.rows.rewind();
      return { columns: columnsOf() };
    }
  },
};

async function placing<T>(read: () => Promise<T>): Promise<T> {
  try {
    return await read();
  } catch (error) {
    const place = error instanceof TooNarrow ? undefined : await brokenGroup();
    throw place === undefined
      ? error
      : YtError.from(error).at(place, { row_group: Number(/\d+/.exec(place)) });
  }
}

process.on("disconnect", () => process.kill(process.pid, "SIGKILL"));
process.on("message", async ({ method, argument }: Call) => {
  const reply: Reply = await (METHODS[method] as (argument: unknown) => Promise<unknown>)(argument).then(
    (value) => ({ value }),
    (error) => ({ error: YtError.from(error).toData() }),
  );
  process.send?.(reply);
});
