import type { ChunkFactory } from "../chunks/chunk-writer.js";
import { loadCodec } from "../chunks/codecs.js";
import type { TableSource } from "../chunks/slices.js";
import { type TableTarget, TableWriter } from "../chunks/table-writer.js";
import { Conformer } from "../rows/conformer.js";
import { KeyEncoder } from "../rows/keys.js";
import { type RowConsumer, type RowRun, rowEnd } from "../rows/layout.js";
import { NameTable } from "../rows/name-table.js";
import { checkKeyWeight } from "../rows/order-checker.js";
import type { JobOutput, OutputResult, PartitionOutput } from "./job.js";
import { keyError } from "./key-error.js";
import { Partitioner } from "./partitioner.js";

/** Partitions are read once, and soon, so a codec that is chosen for speed must save more to pay. */
const PARTITION_SAVING_MIN = 1 / 2;

/** Where the rows of a job go. */
export interface OutputWriter extends RowConsumer {
  /** Rows must use these ids. */
  readonly names: NameTable;
  finish(): Promise<OutputResult>;
}

class KeyCollector implements OutputWriter {
  readonly names = new NameTable();
  private readonly keys: Uint8Array[] = [];
  private readonly encoder: KeyEncoder;

  constructor(
    private readonly output: Extract<JobOutput, { kind: "keys" }>,
    private readonly tables: readonly TableSource[],
  ) {
    this.encoder = new KeyEncoder(output.key, this.names);
  }

  accept(run: RowRun): void {
    const before = this.keys.length;
    try {
      for (let row = run.start; row < run.end; row = rowEnd(run.view, row)) {
        this.encoder.set(run, row);
        checkKeyWeight(this.encoder, this.output.keyWeightMax);
        this.keys.push(new Uint8Array(this.encoder.keys.content()));
      }
    } catch (error) {
      throw keyError(error, this.tables, run, this.keys.length - before, this.encoder);
    }
  }

  async drain(): Promise<void> {}

  async finish(): Promise<OutputResult> {
    return { chunks: [], keys: this.keys };
  }
}

async function openPartitions(
  output: PartitionOutput,
  tables: readonly TableSource[],
  factory: ChunkFactory,
): Promise<OutputWriter> {
  const { storage, conformTo } = output;
  const names = new NameTable(conformTo?.schema.columns.map((column) => column.name));
  const conformer = conformTo && new Conformer(conformTo, names);
  const codec = await loadCodec(storage.codec);
  const partitioner = new Partitioner(
    factory.store.isRemote ? output : { ...output, blocksPerRun: 1 },
    tables,
    factory.start(storage, codec.savingMin > 0 ? { ...codec, savingMin: PARTITION_SAVING_MIN } : codec),
    names,
  );
  if (!conformer) return partitioner;
  return {
    names,
    // The spread keeps the origin of the rows, for errors.
    accept: (run) => partitioner.accept({ ...run, ...conformer.apply(run) }),
    drain: () => partitioner.drain(),
    finish: () => partitioner.finish(),
  };
}

/** The table whose rules the rows of an output must follow. */
export function targetOfOutput(output: JobOutput): TableTarget | undefined {
  if (output.kind === "table") return output.target;
  return output.kind === "partitions" ? output.conformTo : undefined;
}

/** `tables` are the job's inputs, which errors name. */
export async function openOutput(
  output: JobOutput,
  tables: readonly TableSource[],
  factory: ChunkFactory,
): Promise<OutputWriter> {
  if (output.kind === "keys") return new KeyCollector(output, tables);
  if (output.kind === "partitions") return openPartitions(output, tables, factory);
  const writer = new TableWriter(output.target, factory, await loadCodec(output.target.storage.codec));
  return {
    names: writer.names,
    accept: (run) => writer.accept(run),
    drain: () => writer.drain(),
    finish: async () => ({ chunks: await writer.finish() }),
  };
}
