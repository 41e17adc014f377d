import { bytesOf } from "../../base/bytes.js";
import type { ChunkRef } from "../../chunks/chunk-ref.js";
import type { TableTarget } from "../../chunks/table-writer.js";
import { rowEnd } from "../../rows/layout.js";
import type { OpenColumnsRequest } from "../duckdb/open-columns.js";
import type { SqlColumn } from "../duckdb/sql-types.js";
import type { StageRequest, StageResult } from "../duckdb/staging.js";
import { openOutput } from "../outputs.js";
import type { TaskContext } from "../threads/task-context.js";

export const SQL_TASKS = {
  async loadSql(_: undefined): Promise<void> {
    await import("../duckdb/staging.js");
  },

  async stageTable(request: StageRequest, { store, signal }: TaskContext): Promise<StageResult> {
    return (await import("../duckdb/staging.js")).stageTable(store, request, signal);
  },

  async findOpenColumns(request: OpenColumnsRequest, { store, signal }: TaskContext): Promise<SqlColumn[]> {
    return (await import("../duckdb/open-columns.js")).findOpenColumns(store, request, signal);
  },

  /** Each piece of the input is whole rows, whose ids are positions in the target's schema. */
  async writeQueryRows(target: TableTarget, { factory, channel }: TaskContext): Promise<ChunkRef[]> {
    const writer = await openOutput({ kind: "table", target }, [], factory);
    for await (const piece of channel) {
      const { bytes, view } = bytesOf(piece);
      let rowCount = 0;
      for (let row = 0; row < piece.length; row = rowEnd(view, row)) rowCount++;
      writer.accept({ bytes, view, start: 0, end: piece.length, rowCount });
      await writer.drain();
    }
    return (await writer.finish()).chunks;
  },
};
