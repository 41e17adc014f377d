import type { ByteString } from "../../base/bytes.js";
import type { ChunkRef } from "../../chunks/chunk-ref.js";
import { type ColumnStatistics, StatisticsCollector } from "../../chunks/column-statistics.js";
import type { Slice } from "../../chunks/slices.js";
import { sliceTable, type TableSelection } from "../../chunks/table-ranges.js";
import type { TableTarget } from "../../chunks/table-writer.js";
import type { ControlAttributes } from "../../formats/format.js";
import { Format } from "../../formats/registry.js";
import { BlobJoiner, type BlobOptions } from "../../rows/blob-parts.js";
import type { RowConsumer, SourcedRun } from "../../rows/layout.js";
import { type Sampling, sampled } from "../../rows/row-sampler.js";
import type { Yson } from "../../yson/node.js";
import { pumpInput } from "../input.js";
import type { JobInput, JobOutput } from "../job.js";
import { openOutput } from "../outputs.js";
import type { TaskContext } from "../threads/task-context.js";
import { DecodedRows, EncodedRows } from "../wire.js";

export interface ReadRequest {
  input: JobInput;
  format: Yson;
  control: ControlAttributes;
  sampling?: Sampling;
}

export const TABLE_TASKS = {
  async writeTable(args: { target: TableTarget; format: Yson }, context: TaskContext): Promise<ChunkRef[]> {
    const output: JobOutput = { kind: "table", target: args.target };
    const writer = await openOutput(output, [], context.factory);
    await new DecodedRows(new Format(args.format), [output], [writer]).consume(context.channel, 0);
    return (await writer.finish()).chunks;
  },

  async readTable(
    { input, format, control, sampling }: ReadRequest,
    { store, channel, signal }: TaskContext,
  ): Promise<void> {
    const send = (bytes: Buffer): Promise<void> => channel.write(bytes, true);
    const rows = new EncodedRows(new Format(format), { tables: input.tables, control }, send);
    await pumpInput(store, input, rows.names, sampling ? sampled(rows, sampling) : rows, signal);
    await rows.finish();
  },

  async readBlobTable(
    { input, options }: { input: JobInput; options: BlobOptions },
    { store, channel, signal }: TaskContext,
  ): Promise<void> {
    const joiner = new BlobJoiner(input.tables[0].path, options);
    const consumer: RowConsumer<SourcedRun> = {
      accept: (run) => joiner.accept(run),
      async drain() {
        if (joiner.out.length > 0) await channel.write(joiner.out.take(), true);
      },
    };
    await pumpInput(store, input, joiner.names, consumer, signal);
    await consumer.drain();
  },

  async measureColumns(
    { input, columns }: { input: JobInput; columns: ByteString[] },
    { store, signal }: TaskContext,
  ): Promise<ColumnStatistics[]> {
    const collector = new StatisticsCollector(columns);
    await pumpInput(store, input, collector.names, collector, signal);
    return collector.result();
  },

  sliceTable: (
    args: { table: TableSelection; tableIndex: number },
    { store }: TaskContext,
  ): Promise<Slice[]> => sliceTable(store, args.table, args.tableIndex),
};
