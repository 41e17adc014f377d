import { text as readText } from "node:stream/consumers";
import type { Command } from "commander";
import type { QueryEngine } from "../client/queries/query.js";
import { ClientCommand, wholeNumber } from "./client-command.js";
import { countOf } from "./wording.js";

const TABLE_ROWS_DEFAULT = 100;

export function addQueryCommands(program: Command): void {
  new ClientCommand<{ format?: string; engine?: QueryEngine; limit?: number; timeout?: number }>(
    program.commandsGroup("Tables and files:"),
    "query",
    "run SQL over tables, and print the result",
  )
    .argument(
      "sql",
      "DuckDB's SQL, with paths in double quotes as tables; standard input unless given",
      false,
    )
    .option(
      "--format <format>",
      "json for one typed JSON object a line, or csv, yson, ...; a table unless told",
    )
    .option(
      "--limit <rows>",
      `print only the first rows; ${TABLE_ROWS_DEFAULT} for a table unless told`,
      wholeNumber,
    )
    .option("--engine <name>", "duckdb, or ql for the language of select-rows; duckdb unless told")
    .option("--timeout <seconds>", "give up after this long; an hour unless told", wholeNumber)
    .example(
      `tsaurus query 'SELECT url, count(*) AS hits FROM "//tmp/visits" GROUP BY url ORDER BY hits DESC'`,
      `tsaurus query 'CREATE TABLE "//tmp/urls" AS SELECT DISTINCT url FROM "//tmp/visits"'`,
    )
    .run(async ({ client, args: [sql], flags: { format = "table", engine, limit, timeout }, io, signal }) => {
      const [{ completion, tooLarge }, { RowType, toTypedJson }] = await Promise.all([
        import("../client/queries/query.js"),
        import("../client/schema.js"),
      ]);
      const rowLimit = limit ?? (format === "table" ? TABLE_ROWS_DEFAULT : Number.POSITIVE_INFINITY);
      const text = sql === undefined || sql === "-" ? await readText(process.stdin) : sql;
      const query = await client.startQuery(text, {
        engine,
        rowLimit,
        timeoutMs: timeout && timeout * 1000,
        signal,
      });
      const { result_count, progress } = await completion(query, signal);
      if (result_count === 0) {
        const { created_table: path, written_row_count: rows } = progress;
        process.stderr.write(
          path === undefined
            ? "The table exists, and was left as it is\n"
            : `Wrote ${countOf(rows)} to ${path}\n`,
        );
        return;
      }
      const result = await query.result({ signal });
      if (result.isTruncated && result.rowCount < rowLimit) throw tooLarge(result);
      const type = RowType.fromSchema(result.schema);
      if (format === "table") {
        const { textTable } = await import("./text-table.js");
        const count = result.isTruncated
          ? `the first ${countOf(result.rowCount)}; --limit shows more`
          : countOf(result.rowCount);
        io.print([...textTable(type, await result.toArray()), `(${count})`].join("\n"));
        return;
      }
      async function* jsonLines(): AsyncGenerator<Uint8Array> {
        for await (const rows of result.batches())
          yield Buffer.from(rows.map((row) => `${toTypedJson(type, row)}\n`).join(""));
      }
      await io.output(
        format === "json" ? jsonLines() : result.raw(io.tabularFormat(format)),
        "the result",
        signal,
      );
    });
}
