import type { ChunkRef } from "../../chunks/chunk-ref.js";
import type { Slice } from "../../chunks/slices.js";
import { sliceTable, type TableSelection } from "../../chunks/table-ranges.js";
import type { TableTarget } from "../../chunks/table-writer.js";
import type { ControlAttributes } from "../../formats/format.js";
import { Format } from "../../formats/registry.js";
import type { Yson } from "../../yson/node.js";
import { pumpInput } from "../input.js";
import type { JobInput, JobOutput } from "../job.js";
import { openOutput } from "../outputs.js";
import type { TaskContext } from "../threads/task-context.js";
import { DecodedRows, EncodedRows } from "../wire.js";

export const TABLE_TASKS = {
  async writeTable(args: { target: TableTarget; format: Yson }, context: TaskContext): Promise<ChunkRef[]> {
    const output: JobOutput = { kind: "table", target: args.target };
    const writer = await openOutput(output, [], context.factory);
    await new DecodedRows(new Format(args.format), [output], [writer]).consume(context.channel, 0);
    return (await writer.finish()).chunks;
  },

  async readTable(
    { input, format, control }: { input: JobInput; format: Yson; control: ControlAttributes },
    { store, channel, signal }: TaskContext,
  ): Promise<void> {
    const send = (bytes: Buffer): Promise<void> => channel.write(bytes, true);
    const rows = new EncodedRows(new Format(format), { tables: input.tables, control }, send);
    await pumpInput(store, input, rows.names, rows, signal);
    await rows.finish();
  },

  sliceTable: (
    args: { table: TableSelection; tableIndex: number },
    { store }: TaskContext,
  ): Promise<Slice[]> => sliceTable(store, args.table, args.tableIndex),
};
