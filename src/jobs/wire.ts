// Between streams of wire bytes and rows, for clients and user commands alike.
import { ByteSink } from "../base/byte-sink.js";
import { clamp } from "../base/collections.js";
import { KiB, MiB, ROW_BYTES_MAX } from "../base/limits.js";
import { free } from "../chunks/own-memory.js";
import type { DecodeTarget, EncodeContext } from "../formats/format.js";
import type { Format } from "../formats/registry.js";
import type { RowEncoder } from "../formats/row-encoder.js";
import { KeyTracker } from "../rows/keys.js";
import { type RowConsumer, rowEnd, type SourcedRun } from "../rows/layout.js";
import { NameTable } from "../rows/name-table.js";
import { RowBuilder } from "../rows/row-builder.js";
import { EMPTY_SCHEMA, type SortColumn } from "../schema/table-schema.js";
import { flatRows } from "./flat-rows.js";
import type { JobOutput } from "./job.js";
import type { OutputWriter } from "./outputs.js";

const SEND_BYTES = 128 * KiB;
/** A row of a byte or two can stand for a null in every column; this bounds the rows of one step of decoding. */
const DECODED_BYTES_MAX = 64 * MiB;
const NULL_BYTES = 3;

/** Encodes rows and sends the bytes on. `send` owns them, and resolves when it can take more. */
export class EncodedRows implements RowConsumer<SourcedRun> {
  readonly names = new NameTable();
  private readonly out = new ByteSink();
  private readonly encoder: RowEncoder;
  private readonly groups: KeyTracker | undefined;
  private hasRows = false;

  constructor(
    format: Format,
    context: Pick<EncodeContext, "tables" | "control"> & { groupBy?: SortColumn[] },
    private readonly send: (bytes: Buffer) => Promise<void>,
  ) {
    const { tables, control, groupBy } = context;
    this.groups = groupBy && control.enable_key_switch ? new KeyTracker(groupBy, this.names) : undefined;
    this.encoder = format.createEncoder({ tables, control, names: this.names, out: this.out, flatRows });
  }

  accept(run: SourcedRun): void {
    const { groups, encoder } = this;
    if (!groups) {
      encoder.write(run);
      return;
    }
    const { bytes, view, tableIndex, rangeIndex } = run;
    let { start, rowIndex } = run;
    let rowCount = 0;
    for (let row = start; row < run.end; row = rowEnd(view, row), rowCount++) {
      if (groups.advance(run, row) !== 0 && this.hasRows) {
        encoder.write({ bytes, view, start, end: row, rowCount, tableIndex, rangeIndex, rowIndex });
        encoder.writeKeySwitch();
        start = row;
        rowIndex += rowCount;
        rowCount = 0;
      }
      this.hasRows = true;
    }
    encoder.write({ bytes, view, start, end: run.end, rowCount, tableIndex, rangeIndex, rowIndex });
  }

  async drain(): Promise<void> {
    if (this.out.length >= SEND_BYTES) await this.send(this.out.take());
  }

  async finish(): Promise<void> {
    this.encoder.finish();
    if (this.out.length > 0) await this.send(this.out.take());
  }
}

/** Decodes any number of streams into a set of outputs; each stream may switch among them. */
export class DecodedRows {
  private readonly tables: DecodeTarget[];

  constructor(
    private readonly format: Format,
    outputs: readonly JobOutput[],
    private readonly writers: readonly OutputWriter[],
  ) {
    this.tables = outputs.map((output, i) => {
      const { path, schema, rowWeightMax } =
        output.kind === "table"
          ? output.target
          : { path: "intermediate data", schema: EMPTY_SCHEMA, rowWeightMax: ROW_BYTES_MAX };
      return { path, schema, rowWeightMax, builder: new RowBuilder(writers[i].names) };
    });
  }

  /** Takes the pieces for its own. */
  async consume(stream: AsyncIterable<Uint8Array>, tableIndex: number): Promise<void> {
    const decoder = this.format.createDecoder({ tables: this.tables, tableIndex, flatRows });
    const width = Math.max(...this.tables.map(({ builder }) => builder.names.names.length), 1);
    const stepBytes = clamp(Math.floor(DECODED_BYTES_MAX / (width * NULL_BYTES)), 1, MiB);
    for await (const piece of stream) {
      for (let at = 0; at < piece.length; at += stepBytes) {
        decoder.push(piece.subarray(at, at + stepBytes));
        do await this.flush();
        while (decoder.resume());
      }
      free(piece);
    }
    decoder.finish();
    await this.flush();
  }

  private flush(): Promise<unknown> {
    return Promise.all(
      this.writers.map((writer, i) => {
        const run = this.tables[i].builder.take();
        if (run.rowCount === 0) return undefined;
        writer.accept(run);
        return writer.drain();
      }),
    );
  }
}
