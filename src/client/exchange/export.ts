import { randomUUID } from "node:crypto";
import { open, realpath, rename, rm, stat } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { failure, systemCode, YtError } from "../../base/errors.js";
import { FILE_FORMATS, type FileFormat, formatByName } from "../../formats/file-names.js";
import { type CallOptions, Context } from "../context.js";
import { Driver } from "../http/driver.js";
import { ByteReader, download } from "../io/files.js";
import { resolveKeys } from "../io/key-ranges.js";
import type { PathLike } from "../ypath.js";
import { fileError } from "./file-error.js";

export interface ExportOptions extends CallOptions {
  /** By the file's name, unless told. */
  format?: FileFormat;
  gzip?: boolean;
  delimiter?: string;
  header?: boolean;
  decimal?: "." | ",";
  /** Begin with a byte-order mark, by which Excel knows UTF-8. */
  bom?: boolean;
  /** Leave text that a spreadsheet would run as a formula as it is. */
  raw?: boolean;
  sheet?: string;
  onProgress?(progress: { receivedBytes: number }): void;
}

/** The server may read a whole table before it can send anything: for Parquet, or to find the columns. */
const FIRST_BYTE_MS = 3_600_000;

/** The bytes of a file, as they arrive. CSV unless told. */
export function exportBytes(
  context: Context,
  given: PathLike,
  { signal, onProgress, format = "csv", ...options }: ExportOptions = {},
): ByteReader {
  const path = context.path(given);
  return new ByteReader(async function* () {
    const parameters = { ...options, format, path: await resolveKeys(context, path, signal) };
    let receivedBytes = 0;
    const { config } = context;
    if (context.driver.isClosed) throw failure("The client is closed");
    const driver = new Driver({
      ...config,
      socketTimeoutMs: Math.max(config.socketTimeoutMs, FIRST_BYTE_MS),
    });
    try {
      for await (const piece of download(
        new Context(driver, context.reading(path).transactionId),
        `export_table ${path.path}`,
        "export_table",
        parameters,
        signal,
      )) {
        receivedBytes += piece.length;
        onProgress?.({ receivedBytes });
        yield piece;
      }
    } finally {
      driver.close();
    }
  });
}

/** The file appears whole, or stays as it was. */
export async function exportTable(
  context: Context,
  path: PathLike,
  destination: string | URL,
  options: ExportOptions = {},
): Promise<void> {
  const file = destination instanceof URL ? fileURLToPath(destination) : destination;
  const named = formatByName(file);
  const format = options.format ?? named.format;
  if (!format)
    throw failure(
      `The name ${file} does not tell a format; pass --format with one of ${FILE_FORMATS.join(", ")}`,
    );
  const target = await realpath(file).catch(() => file);
  const existing = await stat(file).catch(() => undefined);
  // A device or a pipe cannot be replaced.
  const isReplaced = existing?.isFile() !== false;
  const written = isReplaced
    ? join(dirname(target), `.${basename(target).slice(0, 50)}.${randomUUID()}`)
    : file;
  try {
    const handle = await open(written, "w", existing?.mode);
    try {
      for await (const piece of exportBytes(context, path, {
        ...options,
        format,
        gzip: options.gzip ?? named.isGzip,
      }))
        await handle.writeFile(piece);
      if (isReplaced) await handle.sync();
    } finally {
      await handle.close();
    }
    if (isReplaced) await rename(written, target);
  } catch (error) {
    if (isReplaced) await rm(written, { force: true });
    throw !(error instanceof YtError) && systemCode(error)?.startsWith("E")
      ? fileError("write", file, error)
      : error;
  }
}
