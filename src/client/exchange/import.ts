import { open } from "node:fs/promises";
import { basename } from "node:path";
import { fileURLToPath } from "node:url";
import { YtError } from "../../base/errors.js";
import { MiB } from "../../base/limits.js";
import type { FileFormat } from "../../formats/file-names.js";
import { type Context, snakeCased } from "../context.js";
import { ClusterError } from "../errors.js";
import { bytesOfPiece } from "../io/files.js";
import { deferErrors } from "../io/stream.js";
import { uploadPath, type WriteOptions } from "../io/table-writer.js";
import { TableSchema } from "../types/table-schema.js";
import { parse } from "../values/build.js";
import type { YsonInput, YsonMap } from "../values/value.js";
import { type PathLike, YPath } from "../ypath.js";
import { fileError } from "./file-error.js";

export type { FileFormat };

/** A string or a URL names a local file; anything else is the content. */
export type ImportSource =
  string | URL | Uint8Array | Iterable<string | Uint8Array> | AsyncIterable<string | Uint8Array>;

export interface ImportProgress {
  stage: "upload" | "infer" | "write";
  /** Of the stage, where that is known. */
  fraction?: number;
  sentBytes: number;
}

export interface ImportOptions extends WriteOptions {
  /** By the file's content and name, unless told. */
  format?: FileFormat;
  /** For errors, and to tell the format by, when the source is not a file. */
  fileName?: string;
  /** In place of an inferred one. Columns are matched by name. */
  schema?: TableSchema | YsonInput;
  /** The types of some columns, spelled as in `type_v3`. The others are inferred. */
  types?: Record<string, YsonInput>;
  /** Read and check the whole file, and change nothing. */
  dryRun?: boolean;
  encoding?: string;
  delimiter?: string;
  quote?: '"' | "'" | "none";
  header?: boolean;
  /** How many rows the header takes. The first has the names. */
  headerRows?: number;
  skipRows?: number;
  skipFooter?: number;
  decimal?: "." | ",";
  dateOrder?: "dmy" | "mdy";
  nullValues?: string[];
  padRows?: boolean;
  keepBlankRows?: boolean;
  /** Its name, or its number from 1. */
  sheet?: string | number;
  /** Keep the apostrophe that an export puts before formula-like text. */
  raw?: boolean;
  /** How many times its size a gzip or xlsx file may unpack to. */
  expansionLimit?: number;
  onProgress?(progress: ImportProgress): void;
}

export interface ImportResult {
  format: FileFormat;
  rowCount: number;
  schema: TableSchema;
  /** Those of the file, each with its type in short. */
  columns: { name: string; type: string }[];
  /** What was assumed, skipped or renamed. */
  notes: string[];
  sheets?: string[];
  /** Of a dry run: the first rows, as text. */
  preview?: (string | null)[][];
}

async function send(
  context: Context,
  given: PathLike,
  content: Exclude<ImportSource, string | URL>,
  options: ImportOptions,
  size?: number,
): Promise<ImportResult> {
  const { signal, config, onProgress, schema, sheet, append: _, ...rest } = options;
  const plain = uploadPath(context, given, options);
  const path = schema === undefined ? plain : new YPath(plain.path, { ...plain.attributes, schema });
  const parameters = {
    ...snakeCased(rest),
    path,
    sheet: sheet?.toString(),
    table_writer: config,
    progress: true,
    output_format: parse("<format=text>yson"),
  };
  let sentBytes = 0;
  async function* body(): AsyncGenerator<Uint8Array> {
    for await (const piece of content instanceof Uint8Array ? [content] : content) {
      const bytes = bytesOfPiece(piece);
      yield bytes;
      sentBytes += bytes.length;
      onProgress?.({ stage: "upload", fraction: size ? sentBytes / size : undefined, sentBytes });
    }
  }
  let last: YsonMap = {};
  try {
    const reply = await context.driver.send(
      context.request("import_table", parameters, { heavy: true, body: body(), signal }),
    );
    let unread = Buffer.alloc(0);
    for await (const piece of reply.pieces()) {
      unread = Buffer.concat([unread, piece]);
      for (let end = unread.indexOf(0x0a); end >= 0; end = unread.indexOf(0x0a)) {
        last = parse(unread.subarray(0, end)) as YsonMap;
        unread = unread.subarray(end + 1);
        if (last.stage) onProgress?.({ ...(last as Omit<ImportProgress, "sentBytes">), sentBytes });
      }
    }
  } catch (error) {
    throw error instanceof YtError ? new ClusterError(`import_table ${path.path} failed`, [error]) : error;
  }
  const { row_count: rowCount, ...result } = last;
  return { ...result, rowCount, schema: TableSchema.fromYson(result.schema) } as unknown as ImportResult;
}

export async function importTable(
  context: Context,
  path: PathLike,
  source: ImportSource,
  options: ImportOptions = {},
): Promise<ImportResult> {
  deferErrors(source);
  if (typeof source !== "string" && !(source instanceof URL))
    return send(context, path, source, options, source instanceof Uint8Array ? source.length : undefined);
  const file = source instanceof URL ? fileURLToPath(source) : source;
  const handle = await open(file).catch((error) => Promise.reject(fileError("read", file, error)));
  try {
    const stats = await handle.stat();
    if (stats.isDirectory()) throw fileError("read", file, { code: "EISDIR" });
    const content = handle.createReadStream({ highWaterMark: MiB, autoClose: false });
    deferErrors(content);
    return await send(
      context,
      path,
      content,
      { ...options, fileName: options.fileName ?? basename(file) },
      stats.size,
    );
  } finally {
    await handle.close();
  }
}
