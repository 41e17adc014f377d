// The engine `ql`: the language of select_rows.
import { once } from "node:events";
import { PassThrough } from "node:stream";
import { failure } from "../base/errors.js";
import type { TableSchema } from "../schema/table-schema.js";
import { writeResult } from "./output.js";
import { selectRows } from "./ql/select.js";
import type { QueryRun } from "./run.js";

export async function runQl(run: QueryRun): Promise<void> {
  // The query's own timeout and limits take the place of those of select_rows.
  const options = {
    inputRowsMax: Number.MAX_SAFE_INTEGER,
    outputRowsMax: run.rowLimit + 1,
    failsIfIncomplete: false,
    timeoutMs: Number.MAX_SAFE_INTEGER,
  };
  const pieces = new PassThrough({ objectMode: true, highWaterMark: 1 }).on("error", () => {});
  const unwanted = failure("No more rows are wanted");
  async function write(bytes: Uint8Array): Promise<void> {
    if (pieces.destroyed) throw unwanted;
    if (!pieces.write(bytes)) await once(pieces, "drain");
  }
  let selecting: Promise<unknown> | undefined;
  try {
    const { columns } = await new Promise<TableSchema>((onSchema, reject) => {
      selecting = selectRows(
        run.services,
        run.actor,
        run.text,
        options,
        { onSchema, write },
        run.signal,
      ).then(
        () => pieces.end(),
        (error) => {
          reject(error);
          pieces.destroy(error);
        },
      );
    });
    const schema = {
      columns: columns.map(({ name, type }) => ({ name, type })),
      strict: true,
      uniqueKeys: false,
    };
    await writeResult(run, schema, pieces);
  } finally {
    pieces.destroy(unwanted);
    await selecting;
  }
}
