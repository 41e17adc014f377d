import { randomInt } from "node:crypto";
import { failure } from "../base/errors.js";
import { readPathAttributes } from "../cypress/table-access.js";
import { alterTable } from "../cypress/table-alter.js";
import {
  beginTableUpload,
  finishTableUpload,
  tableWriterOptions,
  targetOf,
  writePathAttributes,
} from "../cypress/table-upload.js";
import { controlAttributes } from "../formats/format.js";
import type { Sampling } from "../rows/row-sampler.js";
import { tableSchema } from "../schema/table-schema.js";
import { pathWith, ypath } from "../ypath/rich-path.js";
import { mapOf } from "../yson/node.js";
import {
  bigInteger,
  boolean,
  double,
  flag,
  hint,
  integer,
  mapped,
  optional,
  refused,
  section,
  string,
  type ValueOf,
  withDefault,
} from "../yson/shape.js";
import { defineCommand } from "./command.js";
import { tablePlanningCommands } from "./table-planning.js";
import { viewOfPath, withInput } from "./table-reading.js";
import { upload } from "./upload.js";

const fraction = mapped(double, (value) => {
  if (value >= 0 && value <= 1) return value;
  throw failure(`expected a number from 0 to 1, got ${value}`);
});

/** Its other options only tune YTsaurus. */
const tableReaderOptions = section({
  sampling_rate: optional(fraction),
  sampling_seed: optional(bigInteger),
  sampling_mode: hint,
});

function samplingOf({
  sampling_rate: rate,
  sampling_seed: seed,
}: ValueOf<typeof tableReaderOptions>): Sampling | undefined {
  if (rate === undefined) return undefined;
  return {
    rate,
    seed: seed === undefined ? randomInt(2 ** 32) : Number(BigInt.asUintN(32, seed ^ (seed >> 32n))),
  };
}

export const tableCommands = [
  defineCommand({
    name: "write_table",
    permission: ["write"],
    kind: "upload",
    input: "tabular",
    params: {
      path: pathWith(writePathAttributes),
      table_writer: tableWriterOptions,
      max_row_buffer_size: hint,
    },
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
            { input, givesInput: true, signal },
          ),
        finish: (tx, plan, chunks) => finishTableUpload(master, tx, plan, chunks),
      });
      return undefined;
    },
  }),

  defineCommand({
    name: "read_table",
    permission: ["read"],
    kind: "download",
    output: "tabular",
    params: {
      path: pathWith(readPathAttributes),
      control_attributes: controlAttributes,
      start_row_index_only: flag,
      table_reader: tableReaderOptions,
      // Reading in order costs nothing more here.
      unordered: hint,
      omit_inaccessible_columns: flag,
      omit_inaccessible_rows: hint,
    },
    async run(params, context, transfer) {
      const { path, control_attributes: control, start_row_index_only, table_reader } = params;
      const { signal, outputFormat, write } = transfer;
      const view = viewOfPath(context, path, params.omit_inaccessible_columns);
      await withInput(context, view, signal, async ({ input, firstRow, rowCount }) => {
        transfer.setResponseParameters(
          mapOf({
            start_row_index: firstRow === undefined ? undefined : BigInt(firstRow),
            approximate_row_count: BigInt(rowCount),
            omitted_inaccessible_columns: view.omittedColumns,
          }),
        );
        if (start_row_index_only) return;
        await context.workers.call(
          "readTable",
          { input, format: outputFormat.node, control, sampling: samplingOf(table_reader) },
          { output: write, signal },
        );
      });
      return undefined;
    },
  }),

  defineCommand({
    name: "read_blob_table",
    permission: ["read"],
    kind: "download",
    output: "binary",
    params: {
      path: pathWith(readPathAttributes),
      part_size: integer(1),
      part_index_column_name: withDefault(string, "part_index"),
      data_column_name: withDefault(string, "data"),
      start_part_index: withDefault(integer(), 0),
      offset: withDefault(integer(0), 0),
      table_reader: section({ sampling_rate: refused() }),
    },
    async run(params, context, { signal, write }) {
      const options = {
        partIndexColumn: params.part_index_column_name,
        dataColumn: params.data_column_name,
        partSize: params.part_size,
        firstPartIndex: params.start_part_index,
        offset: params.offset,
      };
      await withInput(context, viewOfPath(context, params.path), signal, ({ input }) =>
        context.workers.call("readBlobTable", { input, options }, { output: write, signal }),
      );
      return undefined;
    },
  }),

  defineCommand({
    name: "alter_table",
    permission: ["write"],
    kind: "mutation",
    params: {
      path: ypath,
      schema: optional(tableSchema),
      dynamic: optional(boolean),
      schema_id: refused(),
      constrained_schema: refused(),
      constraints: refused(),
      schema_modification: refused("none"),
      upstream_replica_id: refused("0-0-0-0"),
      replication_progress: refused(),
      clip_timestamp: refused(),
    },
    noResult: true,
    run({ path, schema, dynamic }, context) {
      alterTable(context.master, context, path, { schema, dynamic });
      return undefined;
    },
  }),

  ...tablePlanningCommands,
];
