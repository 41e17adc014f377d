// One query's DuckDB. It can open nothing outside its folder, and the folder holds only what that query may read.
import { join } from "node:path";
import duckdb, { type Connection } from "@duckdb/node-bindings";
import { quoteText } from "../../jobs/duckdb/sql-types.js";
import { readVector } from "../../jobs/duckdb/vectors.js";
import { DISCARD } from "../../yson/consumer.js";

export interface DatabaseOptions {
  folder: string;
  memoryBytes: number;
  threads: number;
}

/** DuckDB makes it when it first spills. */
export const spillFolder = (folder: string): string => join(folder, "spill");

export class Database {
  private constructor(
    private readonly handle: duckdb.Database,
    readonly connection: Connection,
  ) {}

  static async open({ folder, memoryBytes, threads }: DatabaseOptions): Promise<Database> {
    const config = duckdb.create_config();
    const settings = {
      threads,
      memory_limit: `${memoryBytes}B`,
      temp_directory: spillFolder(folder),
      autoinstall_known_extensions: false,
      autoload_known_extensions: false,
      allow_community_extensions: false,
      enable_external_file_cache: false,
    };
    for (const [name, value] of Object.entries(settings)) duckdb.set_config(config, name, String(value));
    const handle = await duckdb.open(":memory:", config);
    const database = new Database(handle, await duckdb.connect(handle));
    await database.run(
      `SET allowed_directories = [${quoteText(folder)}]; SET enable_external_access = false`,
    );
    return database;
  }

  async run(sql: string): Promise<void> {
    await duckdb.query(this.connection, sql);
  }

  /** A string of the first row. */
  async text(sql: string, column = 0): Promise<string> {
    const chunk = duckdb.result_get_chunk(await duckdb.query(this.connection, sql), 0);
    const read = readVector(duckdb.data_chunk_get_vector(chunk, column), 1, {
      kind: "scalar",
      type: { kind: "primitive", name: "utf8" },
    });
    let text = "";
    read(0, {
      ...DISCARD,
      string({ bytes }, start, end) {
        text = bytes.toString("utf8", start, end);
      },
    });
    // Frees the chunk, which until here must not be collected.
    duckdb.data_chunk_reset(chunk);
    return text;
  }

  /** The last settings, before the user's query runs. */
  async lock(spillBytesMax: number): Promise<void> {
    await this.run(`SET max_temp_directory_size = '${spillBytesMax}B'; SET lock_configuration = true`);
  }

  close(): void {
    duckdb.disconnect_sync(this.connection);
    duckdb.close_sync(this.handle);
  }
}
