// From the body of insert_rows, delete_rows, lock_rows or lookup_rows to what each tablet is to get.
import { ByteSink } from "../../base/byte-sink.js";
import type { Bytes } from "../../base/bytes.js";
import { Code, failure, YtError } from "../../base/errors.js";
import { KEY_BYTES_DEFAULT, KiB, ROW_BYTES_DEFAULT } from "../../base/limits.js";
import type { Format } from "../../formats/registry.js";
import type { RowDecoder } from "../../formats/row-decoder.js";
import { Conformer, type ConformOptions } from "../../rows/conformer.js";
import { KeyedEntries } from "../../rows/keyed-entries.js";
import { KeyEncoder } from "../../rows/keys.js";
import {
  PAYLOAD_OFFSET,
  ROW_HEADER_BYTES,
  rowEnd,
  TYPE_OFFSET,
  ValueType,
  valueEnd,
} from "../../rows/layout.js";
import { NameTable } from "../../rows/name-table.js";
import { RowBuilder } from "../../rows/row-builder.js";
import { rowError } from "../../rows/row-error.js";
import { violation } from "../../rows/scalar-checks.js";
import { beginRow, copyValue, DELTA, endVersion, VersionKind, writeCount } from "../../rows/versions.js";
import { isSorted, keyedSchema } from "../../schema/dynamic-schema.js";
import { type Column, keyColumnsOf } from "../../schema/table-schema.js";
import {
  COMMIT_COLUMNS,
  type DecodedRequest,
  type RequestOptions,
  type RequestShape,
  type TabletRows,
  TRANSACTION_BYTES_MAX,
  TRANSACTION_ROWS_MAX,
  tooManyRows,
} from "./requests.js";

const LOOKUP_KEYS_MAX = 1_000_000;
/** A row of a byte or two can stand for a null in every column; this bounds the rows of one step. */
const STEP_BYTES = 32 * KiB;

/** Takes one request after another: `begin`, `push` and `finish`. After an error it is of no more use. */
export class RequestDecoder {
  private readonly columns: Column[];
  private readonly keyCount: number;
  private readonly isOrdered: boolean;
  private readonly builder: RowBuilder;
  private readonly target: ConformOptions & { builder: RowBuilder };
  private readonly conformer: Conformer;
  private readonly encoder: KeyEncoder;
  private readonly starts: KeyedEntries;
  /** For each column, the number of the last row that gave it. */
  private readonly givenIn: Float64Array;
  private rowNumber = 0;
  private readonly out = new ByteSink();
  /** For each row, its tablet and the size of its key. */
  private readonly routes: number[] = [];
  private options!: RequestOptions;
  private decoder!: RowDecoder;
  private columnId = -1;

  constructor({ schema: own, starts, isOfKeys }: RequestShape) {
    const keyed = keyedSchema(own);
    const key = keyColumnsOf(keyed);
    this.columns = isOfKeys ? keyed.columns.slice(0, key.length) : keyed.columns;
    this.keyCount = key.length;
    this.isOrdered = !isSorted(own);
    const names = new NameTable(this.columns.map(({ name }) => name));
    this.builder = new RowBuilder(names);
    const schema = { ...keyed, columns: this.columns };
    this.target = { path: "", schema, rowWeightMax: ROW_BYTES_DEFAULT, builder: this.builder };
    this.conformer = new Conformer(this.target, names);
    this.encoder = new KeyEncoder(key, names);
    this.starts = KeyedEntries.of(starts);
    this.givenIn = new Float64Array(this.columns.length);
  }

  get decodedBytes(): number {
    return this.out.length;
  }

  begin(format: Format, options: RequestOptions): void {
    this.options = options;
    this.target.path = options.path;
    this.out.length = this.routes.length = 0;
    this.builder.restart();
    this.conformer.restart();
    this.decoder = format.createDecoder({ tables: [this.target], tableIndex: 0 });
  }

  push(piece: Uint8Array): void {
    for (let at = 0; at < piece.length; at += STEP_BYTES) {
      this.decoder.push(piece.subarray(at, at + STEP_BYTES));
      this.takeRows();
    }
  }

  finish(): DecodedRequest {
    this.decoder.finish();
    this.takeRows();
    const { out, routes } = this;
    if (this.starts.count === 1 && routes.length > 0) {
      let keyBytes = 0;
      for (let i = 1; i < routes.length; i += 2) keyBytes += routes[i];
      return {
        parts: [{ tabletIndex: 0, bytes: Buffer.from(out.content()), rowCount: routes.length / 2, keyBytes }],
      };
    }
    const found = new Map<number, TabletRows & { size: number; position: number }>();
    const order = new Uint16Array(routes.length / 2);
    for (let i = 0, row = 0; row < out.length; i++, row = rowEnd(out.view, row)) {
      const tabletIndex = routes[i * 2];
      let part = found.get(tabletIndex);
      if (!part) {
        part = { tabletIndex, bytes: out.bytes, rowCount: 0, keyBytes: 0, size: 0, position: found.size };
        found.set(tabletIndex, part);
      }
      part.rowCount++;
      part.keyBytes += routes[i * 2 + 1];
      part.size += out.view.getUint32(row, true);
      order[i] = part.position;
    }
    const parts = [...found.values()];
    if (parts.length <= 1)
      return { parts: parts.map((part) => ({ ...part, bytes: Buffer.from(out.content()) })) };
    const sinks = parts.map(({ size }) => new ByteSink(size));
    for (let i = 0, row = 0; row < out.length; i++, row = rowEnd(out.view, row)) {
      sinks[order[i]].copy(out, row, rowEnd(out.view, row));
    }
    return { parts: parts.map((part, i) => ({ ...part, bytes: sinks[i].bytes })), order };
  }

  private takeRows(): void {
    const given = this.builder.take();
    if (given.rowCount === 0) return;
    const { routes, options } = this;
    const first = routes.length / 2;
    const placed = (error: unknown, index: number): YtError =>
      rowError(error, options.path, index, this.builder.names.names[this.columnId]);
    // A missing key column is named as such before the conformer takes it for a null.
    for (let row = given.start, index = first; row < given.end; row = rowEnd(given.view, row), index++) {
      try {
        this.checkGiven(given, row);
      } catch (error) {
        throw placed(error, index);
      }
    }
    const whole = this.conformer.apply(given);
    try {
      for (let row = whole.start, own = given.start; row < whole.end; row = rowEnd(whole.view, row)) {
        if (options.action === "update") this.markGiven(given, own);
        this.add(whole, row);
        own = rowEnd(given.view, own);
      }
    } catch (error) {
      throw placed(error, routes.length / 2);
    }
  }

  private markGiven({ view }: Bytes, row: number): void {
    const { givenIn } = this;
    const number = ++this.rowNumber;
    for (
      let value = row + ROW_HEADER_BYTES, end = rowEnd(view, row);
      value < end;
      value = valueEnd(view, value)
    ) {
      this.columnId = view.getUint16(value, true);
      if (this.columnId >= givenIn.length) {
        throw violation(
          givenIn.length === this.keyCount ? "it is not a key column" : "the table has no such column",
        );
      }
      givenIn[this.columnId] = number;
    }
  }

  private checkGiven(rows: Bytes, row: number): void {
    this.markGiven(rows, row);
    for (let id = this.isOrdered ? 1 : 0; id < this.keyCount; id++) {
      const isGiven = this.givenIn[id] === this.rowNumber;
      const isComputed = this.isOrdered || this.columns[id].expression !== undefined;
      this.columnId = id;
      if (isGiven && isComputed) throw violation("it is computed, and must not be given");
      if (!isGiven && !isComputed && !this.options.allowsMissingKeys)
        throw violation("the key column is missing");
    }
  }

  private add(rows: Bytes, row: number): void {
    const { out, routes, options } = this;
    const tabletIndex = this.isOrdered ? this.namedTablet(rows, row) : this.tabletOfKey(rows, row);
    this.columnId = -1;
    if (options.action === "keys") out.copy(rows, row, rowEnd(rows.view, row));
    else this.addVersion(rows, row, tabletIndex);
    const rowsMax = options.action === "keys" ? LOOKUP_KEYS_MAX : TRANSACTION_ROWS_MAX;
    if (routes.length / 2 >= rowsMax || out.length > TRANSACTION_BYTES_MAX) {
      throw options.action === "keys"
        ? failure(`a request may have at most ${LOOKUP_KEYS_MAX} keys and ${TRANSACTION_BYTES_MAX} bytes`)
        : tooManyRows();
    }
    // The key of an ordered table is two numbers.
    routes.push(tabletIndex, this.isOrdered ? 18 : this.encoder.keys.length);
  }

  private namedTablet({ bytes, view }: Bytes, row: number): number {
    const value = row + ROW_HEADER_BYTES;
    if (bytes[value + TYPE_OFFSET] === ValueType.Null) return this.options.anyTablet ?? 0;
    const index = view.getBigInt64(value + PAYLOAD_OFFSET, true);
    this.columnId = 0;
    if (index >= 0n && index < this.starts.count) return Number(index);
    throw failure(`there is no tablet ${index}: the table has ${this.starts.count}`);
  }

  private tabletOfKey(rows: Bytes, row: number): number {
    const { encoder, starts } = this;
    try {
      encoder.set(rows, row);
    } catch (error) {
      this.columnId = encoder.columnIndex;
      throw error;
    }
    if (encoder.weight > KEY_BYTES_DEFAULT) {
      this.columnId = -1;
      const message = `the key weighs ${encoder.weight} bytes, over the limit of ${KEY_BYTES_DEFAULT}`;
      throw new YtError(Code.RowWeightLimitExceeded, message);
    }
    if (starts.count === 1) return 0;
    const next = starts.find(encoder.keys);
    return next < starts.count && starts.compare(next, encoder.keys) === 0 ? next : next - 1;
  }

  private addVersion(rows: Bytes, row: number, tabletIndex: number): void {
    const { out, columns, keyCount, isOrdered } = this;
    const { action, aggregates } = this.options;
    const start = beginRow(out);
    let kind: number = action === "delete" ? VersionKind.Delete : VersionKind.Whole;
    if (action !== "update" && !aggregates && !isOrdered)
      out.copy(rows, row + ROW_HEADER_BYTES, rowEnd(rows.view, row));
    else {
      for (
        let id = 0, value = row + ROW_HEADER_BYTES;
        id < columns.length;
        id++, value = valueEnd(rows.view, value)
      ) {
        const isLeft =
          action === "update" && id >= keyCount && !isOrdered && this.givenIn[id] !== this.rowNumber;
        const isDelta = aggregates === true && columns[id].aggregate !== undefined;
        const setType = isOrdered ? COMMIT_COLUMNS.get(columns[id].name) : undefined;
        if (isLeft || isDelta) kind = VersionKind.Partial;
        if (isOrdered && id < keyCount) writeCount(out, id, tabletIndex);
        else if (setType) writeCount(out, id, 0, setType);
        else if (!isLeft) copyValue(out, isDelta ? id | DELTA : id, rows, value);
      }
    }
    endVersion(out, start, kind, 0);
  }
}
