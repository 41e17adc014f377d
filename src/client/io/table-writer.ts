import { failure } from "../../base/errors.js";
import { type CallOptions, type Context, snakeCased } from "../context.js";
import { Cypress } from "../cypress.js";
import type { Lease } from "../lease.js";
import { type BoundTable, bindTable, type Encode, type RowFormat, rowEncoder } from "../rows/row-format.js";
import { untypedRows } from "../rows/untyped.js";
import {
  attributesOf,
  describeValue,
  withAttributes,
  withoutAttributes,
  type YsonInput,
  type YsonInputMap,
} from "../values/value.js";
import { type PathLike, YPath } from "../ypath.js";
import { tableInfo, writeTarget } from "./table-info.js";
import { beginUpload, DONE, Upload, type UploadPlan } from "./upload.js";

/** Conversions that the server applies to untyped rows, to fit them to the schema. */
export interface WriteHints {
  enableStringToAllConversion?: boolean;
  enableAllToStringConversion?: boolean;
  /** Between int64 and uint64; on unless told. */
  enableIntegralTypeConversion?: boolean;
  /** On unless told, as JavaScript cannot tell 1.0 from 1. */
  enableIntegralToDoubleConversion?: boolean;
  /** All of them. */
  enableTypeConversion?: boolean;
}

export interface WriteOptions extends CallOptions {
  append?: boolean;
  /** Create missing parents. */
  recursive?: boolean;
  /** The attributes that the node gets if it has to be created. */
  attributes?: YsonInputMap;
  /** The `table_writer` or `file_writer` parameter, such as `{ max_row_weight: 128 << 20 }`. */
  config?: YsonInputMap;
}

export interface TableWriteOptions extends WriteOptions {
  hints?: WriteHints;
}

export type Rows<In> = Iterable<In> | AsyncIterable<In>;

export function hinted(format: YsonInput, rows: RowFormat, hints: object = {}): YsonInput {
  if (rows.wire === untypedRows.wire)
    return withAttributes(withoutAttributes(format), { ...attributesOf(format), ...snakeCased(hints) });
  const [hint] = Object.keys(hints);
  if (hint) throw failure(`The hint ${hint} applies to untyped rows, not to ${rows.wire.name} ones`);
  return format;
}

export class TableWriter<In> extends Upload {
  readonly #encode: Encode;

  constructor(lease: Lease, plan: UploadPlan, table: BoundTable, signal?: AbortSignal) {
    super(lease, plan, signal);
    this.#encode = rowEncoder(table, this.block);
  }

  /** Await it, so that rows do not pile up. A row that does not fit fails the whole writer. */
  write(row: In): Promise<void> {
    try {
      this.checkOpen();
      this.#encode(row);
      return this.wrote();
    } catch (error) {
      return this.fail(error);
    }
  }

  /** Faster than `write` for each: it waits once a block, not once a row. */
  async writeAll(rows: Rows<In>): Promise<void> {
    try {
      if (
        typeof rows !== "object" ||
        rows === null ||
        !(Symbol.iterator in rows || Symbol.asyncIterator in rows)
      ) {
        throw failure(`Expected an array or another iterable of rows, got ${describeValue(rows)}`);
      }
      await this.copying(() => this.#copy(rows));
    } catch (error) {
      await this.fail(error);
    }
  }

  async #copy(rows: Rows<In>): Promise<void> {
    if (!(Symbol.asyncIterator in rows)) {
      for (const row of rows) {
        const written = this.write(row);
        if (written !== DONE) await written;
      }
    } else if ("batches" in rows && typeof rows.batches === "function") {
      for await (const batch of rows.batches()) await this.#copy(batch);
    } else for await (const row of rows) await this.write(row);
  }
}

export function uploadPath(context: Context, given: PathLike, { append }: WriteOptions): YPath {
  const path = context.path(given);
  return append === undefined ? path : path.append(append);
}

export function createForUpload(
  lease: Lease,
  type: string,
  path: YPath,
  { recursive, attributes, signal }: WriteOptions,
  schema?: YsonInput,
): Promise<string> {
  const options = { ignoreExisting: true, recursive, attributes: { schema, ...attributes }, signal };
  return new Cypress(lease.context).create(type, new YPath(path.path), options);
}

/** A table that has a schema keeps it. Any other gets that of the rows, unless they are appended. */
export async function openTableWriter<In>(
  context: Context,
  given: PathLike,
  rows: RowFormat<unknown, In>,
  options: TableWriteOptions,
): Promise<TableWriter<In>> {
  const { signal, hints, config } = options;
  const path = uploadPath(context, given, options);
  return beginUpload(context, path, signal, async (lease) => {
    await createForUpload(lease, "table", path, options, path.attributes.append ? rows.schema : undefined);
    const existing = await tableInfo(lease.context, path, signal);
    const target = writeTarget(path, existing, existing.hasOwnSchema ? undefined : rows.schema);
    const table = bindTable(path.path, rows, target.schema, "write");
    const parameters = {
      input_format: hinted(rows.wire.format([table], "write", {}), rows, hints),
      table_writer: config,
    };
    return new TableWriter(lease, { command: "write_table", path: target.path, parameters }, table, signal);
  });
}
