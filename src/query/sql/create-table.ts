import { fromText } from "../../base/bytes.js";
import { sum } from "../../base/collections.js";
import { failure } from "../../base/errors.js";
import { create } from "../../cypress/creating.js";
import { resolve } from "../../cypress/resolve.js";
import {
  beginTableUpload,
  finishTableUpload,
  tableWriterOptions,
  targetOf,
  writePathAttributes,
} from "../../cypress/table-upload.js";
import { validateSchema } from "../../schema/validation.js";
import { pathWith } from "../../ypath/rich-path.js";
import { readFields } from "../../yson/shape.js";
import { type RowWriter, withTransaction } from "../output.js";
import type { QueryRun } from "../run.js";
import type { Target } from "./statement.js";

const targetPath = pathWith(writePathAttributes);
const { writer: WRITER_DEFAULTS } = readFields({ writer: tableWriterOptions }, new Map(), "option");

/**
 * Takes the rights and the lock before `produce` does any work. The table appears, or its rows are replaced, in the
 * mutation that completes the query. A table that is replaced keeps its attributes and its ACL.
 */
export function createTable(
  run: QueryRun,
  { path, ifExists }: Target,
  produce: (write: RowWriter) => Promise<void>,
): Promise<void> {
  const { master, workers } = run.services;
  const { state } = master;
  const rich = targetPath.read(fromText(path));
  if (rich.append || rich.schema || rich.sorted_by)
    throw failure(
      `${path}: CREATE TABLE takes its schema from the SELECT, and no "append", "schema" or "sorted_by"`,
    );
  return withTransaction(run, async (tx, commit) => {
    const isKept = state.mutate(() => {
      const isNew = resolve(master, tx, rich.path, true).rest.length > 0;
      const table = create(master, { ...run.actor, tx }, rich.path, "table", {
        ignoreExisting: ifExists !== "fail",
      });
      if (!isNew && ifExists === "keep") return true;
      if (isNew && !table.attributes.has("optimize_for")) rich.optimize_for ??= "scan";
      beginTableUpload(master, tx, rich);
      return false;
    });
    if (isKept) return run.complete({});
    await produce(async (schema, input) => {
      validateSchema(schema);
      const upload = state.mutate(() => beginTableUpload(master, tx, { ...rich, schema }));
      const chunks = await workers.call("writeQueryRows", targetOf(upload, WRITER_DEFAULTS), {
        input,
        signal: run.signal,
      });
      const created = { path: rich.path.text, rowCount: sum(chunks, ({ rowCount }) => rowCount) };
      await master.collector.holding(chunks, () =>
        run.complete({ created }, () => {
          finishTableUpload(master, tx, upload, chunks);
          commit();
        }),
      );
    });
  });
}
