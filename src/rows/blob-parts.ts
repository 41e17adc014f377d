import { ByteSink } from "../base/byte-sink.js";
import { type ByteString, type Bytes, quote } from "../base/bytes.js";
import { failure } from "../base/errors.js";
import {
  findValue,
  PAYLOAD_OFFSET,
  rowEnd,
  type SourcedRun,
  STRING_OFFSET,
  TYPE_OFFSET,
  typeName,
  ValueType,
  valueEnd,
} from "./layout.js";
import { NameTable } from "./name-table.js";
import { rowError } from "./row-error.js";

export interface BlobOptions {
  partIndexColumn: ByteString;
  dataColumn: ByteString;
  /** Of every part but the last. */
  partSize: number;
  firstPartIndex: number;
  /** Bytes of the first part to leave out. */
  offset: number;
}

/** Joins the rows of a blob table into `out`, and checks that no part is missing or of the wrong size. */
export class BlobJoiner {
  readonly names = new NameTable();
  readonly out = new ByteSink();
  private partIndex: number;
  private lastSize: number;

  constructor(
    private readonly path: ByteString,
    private readonly options: BlobOptions,
  ) {
    this.partIndex = options.firstPartIndex;
    this.lastSize = options.partSize;
  }

  accept(run: SourcedRun): void {
    let { rowIndex } = run;
    try {
      for (let row = run.start; row < run.end; row = rowEnd(run.view, row), rowIndex++)
        this.addPart(run, row);
    } catch (error) {
      throw rowError(error, this.path, rowIndex);
    }
  }

  private addPart(rows: Bytes, row: number): void {
    const { partIndexColumn, dataColumn, partSize, firstPartIndex, offset } = this.options;
    const index = rows.view.getBigInt64(
      this.find(rows, row, partIndexColumn, ValueType.Int64) + PAYLOAD_OFFSET,
      true,
    );
    if (index !== BigInt(this.partIndex)) throw failure(`expected part ${this.partIndex}, got part ${index}`);
    if (this.lastSize !== partSize) {
      throw failure(
        `part ${index - 1n} has ${this.lastSize} bytes and is not the last; "part_size" is ${partSize}`,
      );
    }
    const data = this.find(rows, row, dataColumn, ValueType.String);
    const end = valueEnd(rows.view, data);
    const size = end - data - STRING_OFFSET;
    if (size > partSize) throw failure(`part ${index} has ${size} bytes; "part_size" is ${partSize}`);
    const skipped = this.partIndex === firstPartIndex ? offset : 0;
    if (skipped > size) throw failure(`"offset" ${offset} is past the ${size} bytes of part ${index}`);
    this.out.copy(rows, data + STRING_OFFSET + skipped, end);
    this.lastSize = size;
    this.partIndex++;
  }

  private find(rows: Bytes, row: number, column: ByteString, expected: ValueType): number {
    const value = findValue(rows.view, row, this.names.idOf(column));
    const type = value < 0 ? ValueType.Null : rows.bytes[value + TYPE_OFFSET];
    if (type === expected) return value;
    throw failure(`expected ${typeName(expected)} in column ${quote(column)}, got ${typeName(type)}`);
  }
}
