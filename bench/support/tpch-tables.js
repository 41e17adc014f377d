import { createReadStream, rmSync } from "node:fs";
import { createTable, rich } from "../../test/sql/support.js";

const TYPES = {
  BIGINT: "int64",
  INTEGER: "int32",
  VARCHAR: "utf8",
  DATE: "date",
  "DECIMAL(15,2)": { type_name: "decimal", precision: 15, scale: 2 },
};

export const TEXT_VALUES = rich("json", { decimal_mode: "text", time_mode: "text" });

/** Writes a Parquet file of TPC-H to a new table with the same types. */
export async function loadTpchTable(api, query, file, path, optimize_for) {
  const lines = `${file}.jsonl`;
  const columns = await query(`DESCRIBE FROM '${file}'`);
  const list = columns.map(([name, type]) =>
    type.startsWith("DECIMAL") ? `${name}::VARCHAR AS ${name}` : name,
  );
  await query(`COPY (SELECT ${list} FROM '${file}') TO '${lines}' (FORMAT json)`);
  await createTable(api, path, Object.fromEntries(columns.map(([name, type]) => [name, TYPES[type]])), {
    optimize_for,
  });
  await api.raw("write_table", { path, input_format: TEXT_VALUES }, createReadStream(lines));
  rmSync(lines);
}
