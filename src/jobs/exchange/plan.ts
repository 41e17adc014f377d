// What the steps of an import hand to each other. All of it is plain data.
import { type ByteString, quote, toBuffer } from "../../base/bytes.js";
import { Code, failure, YtError } from "../../base/errors.js";
import type { ChunkRef } from "../../chunks/chunk-ref.js";
import type { TableTarget } from "../../chunks/table-writer.js";
import type { FileFormat } from "../../formats/file-names.js";
import type { ImportOptions } from "../../formats/file-options.js";
import { schemaToYson, type TableSchema, tableSchema } from "../../schema/table-schema.js";
import { isNullable, type LogicalType, optionalOf } from "../../schema/types.js";
import { validateSchema } from "../../schema/validation.js";
import { parseYson, ysonText } from "../../yson/tree.js";

/** An uploaded file in the scratch folder, without its gzip and, if it is text, in UTF-8. */
export interface Spooled {
  file: string;
  /** After any byte-order mark. */
  start: number;
  end: number;
  format: FileFormat;
  notes: string[];
  /** Of a workbook, one of whose sheets is now in `file` as CSV. */
  workbook?: { sheets: string[]; schema?: TableSchema };
}

export interface ImportSettings {
  options: ImportOptions;
  /** The table's schema, if it does not follow from the file. */
  schema?: TableSchema;
  memoryBytes: number;
}

export interface Written {
  chunks: ChunkRef[];
  rowCount: number;
  preview: (ByteString | null)[][];
}

export interface NamedType {
  name: ByteString;
  type: LogicalType;
}

export interface Destination {
  target: TableTarget;
  /** Rows are checked and dropped. */
  isDryRun: boolean;
  /** The columns to show the first rows of. */
  previewed?: ByteString[];
}

/** For the formats that one task imports from start to end. */
export interface WholeFileRequest {
  spooled: Spooled;
  settings: ImportSettings;
  destination: Destination;
}

export interface Imported extends Written {
  schema: TableSchema;
  columns: NamedType[];
  notes: string[];
}

/** The types that the user has fixed for the columns of a file. */
export function givenTypes(
  names: readonly ByteString[],
  { options, schema }: ImportSettings,
): Map<ByteString, LogicalType> {
  const inFile = new Set(names);
  const types = new Map(schema?.columns.map(({ name, type }) => [name, type]));
  for (const [name, type] of options.types ?? []) {
    if (!inFile.has(name)) throw failure(`--type names the column ${quote(name)}, which the file lacks`);
    if (types.has(name))
      throw failure(`--type names the column ${quote(name)}, which the table's schema has fixed`);
    types.set(name, isNullable(type) ? type : optionalOf(type));
  }
  const listed = new Set(schema?.columns.map(({ name }) => name));
  const stranger = schema?.strict ? names.find((name) => !listed.has(name)) : undefined;
  if (stranger !== undefined)
    throw new YtError(Code.SchemaViolation, `column ${quote(stranger)} is not in the table's schema`);
  return types;
}

/** The schema that the table gets. */
export function schemaFor(
  columns: readonly NamedType[],
  settings: ImportSettings,
  notes: string[],
): TableSchema {
  if (settings.schema) {
    const inFile = new Set(columns.map(({ name }) => name));
    for (const { name, type, expression } of settings.schema.columns) {
      if (!inFile.has(name) && expression === undefined && isNullable(type))
        notes.push(`Column ${quote(name)}: not in the file, so null`);
    }
    return settings.schema;
  }
  const schema = {
    columns: columns.map(({ name, type }) => ({ name, type })),
    strict: true,
    uniqueKeys: false,
  };
  validateSchema(schema);
  return schema;
}

/** Adds the types that an export wrote into the file, for the columns of a new schema that the user left open. */
export function withRemembered(
  given: Map<ByteString, LogicalType>,
  remembered: TableSchema | undefined,
  { schema }: ImportSettings,
): Map<ByteString, LogicalType> {
  if (!remembered || schema) return given;
  return new Map([...remembered.columns.map(({ name, type }) => [name, type] as const), ...given]);
}

/** The form in which an export writes the types of its columns into a file. */
export function rememberedText(columns: readonly NamedType[]): string {
  const schema = {
    columns: columns.map(({ name, type }) => ({ name, type })),
    strict: true,
    uniqueKeys: false,
  };
  return ysonText(schemaToYson(schema));
}

/** Another program may have rewritten the file, so what cannot be read is passed over. */
export function parseRemembered(text: ByteString | undefined): TableSchema | undefined {
  try {
    return text === undefined ? undefined : tableSchema.read(parseYson(toBuffer(text)));
  } catch {
    return undefined;
  }
}

/** The key of `rememberedText` in the metadata of Arrow and Parquet. */
export const TYPES_KEY = "tsaurus.schema";
