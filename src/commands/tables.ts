import { rowsOf } from "../chunks/slices.js";
import { resolveTyped } from "../cypress/resolve.js";
import { readPathAttributes, viewTable } from "../cypress/table-access.js";
import {
  beginTableUpload,
  finishTableUpload,
  tableWriterOptions,
  targetOf,
  writePathAttributes,
} from "../cypress/table-upload.js";
import { controlAttributes } from "../formats/format.js";
import type { JobInput } from "../jobs/job.js";
import { pathWith } from "../ypath/rich-path.js";
import { mapOf } from "../yson/node.js";
import { flag, hint } from "../yson/shape.js";
import { defineCommand } from "./command.js";
import { upload } from "./upload.js";

export const tableCommands = [
  defineCommand({
    name: "write_table",
    kind: "upload",
    input: "tabular",
    params: { path: pathWith(writePathAttributes), table_writer: tableWriterOptions },
    noResult: true,
    async run({ path, table_writer }, context, transfer) {
      const { master, workers } = context;
      const { input, inputFormat } = transfer;
      await upload(context, transfer, path.path, {
        begin: (tx) => beginTableUpload(master, tx, path),
        write: (plan, signal) =>
          workers.call(
            "writeTable",
            { target: targetOf(plan, table_writer), format: inputFormat.node },
            { input, signal },
          ),
        finish: (tx, plan, chunks) => finishTableUpload(master, tx, plan, chunks),
      });
      return undefined;
    },
  }),

  defineCommand({
    name: "read_table",
    kind: "download",
    output: "tabular",
    params: {
      path: pathWith(readPathAttributes),
      control_attributes: controlAttributes,
      start_row_index_only: flag,
      unordered: hint,
      table_reader: hint,
    },
    async run(
      { path, control_attributes: control, start_row_index_only },
      { master, workers, tx },
      transfer,
    ) {
      const { selection, source } = viewTable(master, resolveTyped(master, tx, path.path, "table"), path);
      const { signal, outputFormat, write } = transfer;
      await master.collector.holding(selection.chunks, async () => {
        await master.state.durable();
        const slices = await workers.call("sliceTable", { table: selection, tableIndex: 0 }, { signal });
        transfer.setResponseParameters(
          mapOf({
            start_row_index: slices.length > 0 ? BigInt(slices[0].rowIndex) : undefined,
            approximate_row_count: BigInt(rowsOf(slices)),
            omitted_inaccessible_columns: [],
          }),
        );
        if (start_row_index_only) return;
        const input: JobInput = { tables: [source], streams: [slices], order: { kind: "in_turn" } };
        await workers.call(
          "readTable",
          { input, format: outputFormat.node, control },
          { output: write, signal },
        );
      });
      return undefined;
    },
  }),
];
