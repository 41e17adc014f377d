// Runs one query and prints how many rows it gave. It uses the bare bindings, as the server does: loading
// @duckdb/node-api takes longer than a quick query, which would flatter whatever this is compared with.
import duckdb from "@duckdb/node-bindings";

const [threads, memory_limit, sql] = process.argv.slice(2);
const settings = {
  threads,
  memory_limit,
  autoinstall_known_extensions: "false",
  autoload_known_extensions: "false",
};
const config = duckdb.create_config();
for (const [name, value] of Object.entries(settings)) duckdb.set_config(config, name, value);
const connection = await duckdb.connect(await duckdb.open(":memory:", config));
console.log(String(duckdb.row_count(await duckdb.query(connection, sql))));
