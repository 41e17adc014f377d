import { isUtf8 } from "node:buffer";
import { createGzip } from "node:zlib";
import { ByteSink } from "../../base/byte-sink.js";
import { KiB } from "../../base/limits.js";
import { readSlices } from "../../chunks/slice-reader.js";
import { rowsOf, type Slice, type TableSource } from "../../chunks/slices.js";
import { ArrowEncoder } from "../../formats/arrow/encoder.js";
import { CsvEncoder } from "../../formats/csv/encoder.js";
import type { ExportOptions } from "../../formats/file-options.js";
import { declaredColumns } from "../../formats/fixed-columns.js";
import { controlAttributes, type EncodeContext } from "../../formats/format.js";
import { TEXT_TYPE } from "../../formats/inference/types.js";
import type { RowEncoder } from "../../formats/row-encoder.js";
import {
  ROW_HEADER_BYTES,
  rowEnd,
  STRING_OFFSET,
  TYPE_OFFSET,
  ValueType,
  valueEnd,
} from "../../rows/layout.js";
import { NameTable } from "../../rows/name-table.js";
import { isPlain, optionalOf } from "../../schema/types.js";
import { findOpenColumns } from "../duckdb/open-columns.js";
import type { TaskContext } from "../threads/task-context.js";
import { JsonFileEncoder } from "./json-export.js";
import { type NamedType, rememberedText, TYPES_KEY } from "./plan.js";
import { through } from "./scratch-file.js";

export interface ExportRequest {
  table: TableSource;
  slices: Slice[];
  options: ExportOptions;
  memoryBytes: number;
}

const SEND_BYTES = 128 * KiB;

/** Of some string columns, those whose values are all UTF-8. */
async function textColumns(
  { table, slices }: ExportRequest,
  columns: string[],
  { store, signal }: TaskContext,
): Promise<Set<string>> {
  const names = new NameTable(columns);
  const text = new Set(columns);
  for await (const { bytes, view, start, end } of readSlices(
    store,
    [{ ...table, columns }],
    columns.length > 0 ? slices : [],
    names,
  )) {
    signal.throwIfAborted();
    for (let row = start; row < end; row = rowEnd(view, row)) {
      for (let value = row + ROW_HEADER_BYTES; value < rowEnd(view, row); value = valueEnd(view, value)) {
        const isBinary =
          bytes[value + TYPE_OFFSET] === ValueType.String &&
          !isUtf8(bytes.subarray(value + STRING_OFFSET, valueEnd(view, value)));
        if (isBinary) text.delete(columns[view.getUint16(value, true)]);
      }
    }
  }
  return text;
}

/** A file names its columns first, so the rows of an open schema are read beforehand to find theirs. */
async function columnsOf(request: ExportRequest, context: TaskContext): Promise<NamedType[]> {
  const { table, slices, options } = request;
  const declared = declaredColumns(table);
  if (table.schema.strict) return declared;
  const except = table.schema.columns.map(({ name }) => name);
  const found = await findOpenColumns(context.store, { table, slices, except }, context.signal);
  const isTyped = ["parquet", "arrow", "xlsx"].includes(options.format);
  const text = await textColumns(
    request,
    found.filter(({ type }) => isTyped && isPlain(type, "string")).map(({ name }) => name),
    context,
  );
  const open = new Map(
    found.map(({ name, type }) => [name, { name, type: text.has(name) ? optionalOf(TEXT_TYPE) : type }]),
  );
  return table.columns
    ? declared.map((column) => open.get(column.name) ?? column)
    : [...declared, ...open.values()];
}

async function* encoded(
  { table, slices }: ExportRequest,
  columns: NamedType[],
  { store, signal }: TaskContext,
  create: (context: EncodeContext) => RowEncoder,
): AsyncGenerator<Buffer> {
  const [names, out] = [new NameTable(), new ByteSink()];
  const tables = [{ path: table.path, schema: { columns, strict: true, uniqueKeys: false } }];
  const encoder = create({ tables, names, out, control: controlAttributes.read(new Map()) });
  for await (const run of readSlices(store, [table], slices, names)) {
    signal.throwIfAborted();
    encoder.write(run);
    if (out.length >= SEND_BYTES) yield out.take();
  }
  encoder.finish();
  if (out.length > 0) yield out.take();
}

async function fileOf(request: ExportRequest, context: TaskContext): Promise<AsyncIterable<Uint8Array>> {
  const { format, header = true, raw, bom, decimal = ".", delimiter, sheet } = request.options;
  const columns = await columnsOf(request, context);
  const rows = (create: (context: EncodeContext) => RowEncoder): AsyncIterable<Buffer> =>
    encoded(request, columns, context, create);
  switch (format) {
    case "csv":
    case "tsv": {
      const usual = format === "tsv" ? "\t" : decimal === "," ? ";" : ",";
      return rows(
        (into) => new CsvEncoder(into, { delimiter: delimiter ?? usual, header, decimal, raw, bom }),
      );
    }
    case "json":
    case "jsonl":
      return rows((into) => new JsonFileEncoder(into, format === "json"));
    case "arrow":
      return rows(
        (into) =>
          new ArrowEncoder(into, {
            hasComplexTypes: true,
            isFile: true,
            metadata: [[TYPES_KEY, rememberedText(columns)]],
          }),
      );
    case "parquet":
      return (await import("./parquet/export.js")).parquetOf(request, columns, context);
    case "xlsx": {
      const { checkSheetSize, SheetEncoder, workbookOf } = await import("./xlsx/export.js");
      checkSheetSize(rowsOf(request.slices) + (header ? 1 : 0), columns.length);
      return workbookOf(
        rows((into) => new SheetEncoder(into, { header, raw })),
        sheet ?? "Sheet1",
        header ? rememberedText(columns) : undefined,
      );
    }
  }
}

export async function exportFile(request: ExportRequest, context: TaskContext): Promise<void> {
  const file = await fileOf(request, context);
  for await (const piece of request.options.gzip
    ? through(file, createGzip({ level: 3, chunkSize: SEND_BYTES }))
    : file)
    await context.channel.write(piece);
}
