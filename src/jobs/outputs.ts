import type { ChunkFactory } from "../chunks/chunk-writer.js";
import { loadCodec } from "../chunks/codecs.js";
import type { TableSource } from "../chunks/slices.js";
import { TableWriter } from "../chunks/table-writer.js";
import { KeyEncoder } from "../rows/keys.js";
import { type RowConsumer, type RowRun, rowEnd } from "../rows/layout.js";
import { NameTable } from "../rows/name-table.js";
import { checkKeyWeight } from "../rows/order-checker.js";
import type { JobOutput, OutputResult } from "./job.js";
import { keyError } from "./key-error.js";
import { Partitioner } from "./partitioner.js";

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

/** `tables` are the job's inputs, which errors name. */
export async function openOutput(
  output: JobOutput,
  tables: readonly TableSource[],
  factory: ChunkFactory,
): Promise<OutputWriter> {
  if (output.kind === "keys") return new KeyCollector(output, tables);
  if (output.kind === "partitions") {
    return new Partitioner(
      output,
      tables,
      factory.start(output.storage, await loadCodec(output.storage.codec)),
    );
  }
  const writer = new TableWriter(output.target, factory, await loadCodec(output.target.storage.codec));
  return {
    names: writer.names,
    accept: (run) => writer.accept(run),
    drain: () => writer.drain(),
    finish: async () => ({ chunks: await writer.finish() }),
  };
}
