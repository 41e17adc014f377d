import type { ByteString, Bytes } from "../../base/bytes.js";
import { MiB } from "../../base/limits.js";
import { valueEnd } from "../../rows/layout.js";
import { FixedColumnsEncoder } from "../fixed-columns.js";
import type { EncodeContext } from "../format.js";
import { ValueCursor } from "../values/cursor.js";
import { ArrayBuilder } from "./array-builders.js";
import { CONTINUATION, FILE_MAGIC, Header } from "./fields.js";
import { type FlatFields, flatBuffer } from "./flatbuffers.js";

export interface ArrowOutput {
  hasComplexTypes: boolean;
  /** The file format, which ends in an index of its batches, rather than a stream. */
  isFile?: boolean;
  metadata?: [ByteString, ByteString][];
}

const METADATA_V5 = 4;
const BATCH_BYTES = 4 * MiB;
const VALUE_BYTES = 8;
const ZEROS = Buffer.alloc(8);

const padding = (length: number): number => -length & 7;

export class ArrowEncoder extends FixedColumnsEncoder {
  private builders: ArrayBuilder[] = [];
  private readonly cursor = new ValueCursor();
  private rowCount = 0;
  private batchBytes = 0;
  private offset = 0;
  /** Offset, metadata size and body size of each batch. */
  private readonly blocks: number[] = [];

  constructor(
    context: EncodeContext,
    private readonly options: ArrowOutput,
  ) {
    super(context, "arrow");
  }

  protected begin(): void {
    this.builders = this.columns.map(
      ({ name, type }) => new ArrayBuilder(name, type, this.options.hasComplexTypes),
    );
    if (this.options.isFile) {
      this.out.string(`${FILE_MAGIC}\0\0`);
      this.offset = 8;
    }
    this.writeMessage(Header.Schema, this.schema(), 0);
  }

  protected writeValues(rows: Bytes, values: Int32Array): void {
    for (let i = 0; i < values.length; i++) {
      this.columnName = this.columns[i].name;
      this.builders[i].add(this.cursor.over(rows, values[i]));
      this.batchBytes += values[i] < 0 ? VALUE_BYTES : valueEnd(rows.view, values[i]) - values[i];
    }
    this.rowCount++;
    if (this.batchBytes >= BATCH_BYTES) this.writeBatch();
  }

  /** As in YTsaurus a stream has no end mark unless one is asked for, and then it is the short one. */
  protected end(): void {
    const { out } = this;
    if (this.rowCount > 0) this.writeBatch();
    if (this.options.isFile) {
      out.uint32(CONTINUATION);
      out.uint32(0);
      const footer = flatBuffer([
        METADATA_V5,
        { table: this.schema() },
        { longs: [], width: 3 },
        { longs: this.blocks, width: 3 },
      ]);
      out.append(footer);
      out.uint32(footer.length);
      out.string(FILE_MAGIC);
    } else if (this.context.control.enable_end_of_stream) out.uint32(0);
  }

  private schema(): FlatFields {
    const { metadata } = this.options;
    return [0, { tables: this.builders.map((builder) => builder.field()) }, metadata && { tables: metadata }];
  }

  private writeMessage(type: number, header: FlatFields, bodyBytes: number): void {
    const metadata = flatBuffer([METADATA_V5, type, { table: header }, bodyBytes]);
    this.out.uint32(CONTINUATION);
    this.out.uint32(metadata.length);
    this.out.append(metadata);
    if (type === Header.RecordBatch) this.blocks.push(this.offset, 8 + metadata.length, bodyBytes);
    this.offset += 8 + metadata.length + bodyBytes;
  }

  private writeBatch(): void {
    const nodes: number[] = [];
    const buffers: Uint8Array[] = [];
    for (const builder of this.builders) builder.collect(nodes, buffers);
    let bodyBytes = 0;
    const places = buffers.flatMap(({ length }) => {
      const start = bodyBytes;
      bodyBytes += length + padding(length);
      return [start, length];
    });
    this.writeMessage(
      Header.RecordBatch,
      [this.rowCount, { longs: nodes, width: 2 }, { longs: places, width: 2 }],
      bodyBytes,
    );
    for (const buffer of buffers) {
      this.out.append(buffer);
      this.out.append(ZEROS.subarray(0, padding(buffer.length)));
    }
    for (const builder of this.builders) builder.clear();
    this.rowCount = this.batchBytes = 0;
  }
}
