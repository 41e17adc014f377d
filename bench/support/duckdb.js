import { DuckDBInstance } from "@duckdb/node-api";

/** Runs `use` with a query function on a fresh in-process DuckDB that downloads nothing. */
export async function withDuckDb({ threads, memory, folder }, use) {
  const instance = await DuckDBInstance.create(":memory:", {
    threads: String(threads),
    memory_limit: memory,
    temp_directory: `${folder}/duckdb-temp`,
    autoinstall_known_extensions: "false",
    autoload_known_extensions: "false",
  });
  const connection = await instance.connect();
  try {
    return await use(async (sql) => (await connection.runAndReadAll(sql)).getRowsJson());
  } finally {
    connection.closeSync();
    instance.closeSync();
  }
}
