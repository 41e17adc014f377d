// The first step of an import. The file goes to disk, as types follow from all of it, and xlsx and Parquet are read from their ends.
import { mkdir, rename, rm } from "node:fs/promises";
import { join } from "node:path";
import { createGunzip } from "node:zlib";
import { failure, systemCode, YtError } from "../../base/errors.js";
import { KiB } from "../../base/limits.js";
import { type FileFormat, formatByName } from "../../formats/file-names.js";
import { checkOptionsFit, type ImportOptions } from "../../formats/file-options.js";
import type { TaskContext } from "../threads/task-context.js";
import { readAt } from "./file-window.js";
import type { ImportSettings, Spooled } from "./plan.js";
import { checkExpansion, piecesOf, through, writeScratch } from "./scratch-file.js";
import { lineAt, makeUtf8 } from "./text-encoding.js";

const HEAD_BYTES = 4 * KiB;
const SIGNATURES: [string, FileFormat][] = [
  ["PAR1\x15", "parquet"],
  ["PK\x03\x04", "xlsx"],
  ["ARROW1\0\0", "arrow"],
  ["\xff\xff\xff\xff", "arrow"],
];
const REFUSED: [string, string][] = [
  ["\xd0\xcf\x11\xe0", "an old .xls workbook, or one with a password; save it as .xlsx without one"],
  ["\x28\xb5\x2f\xfd", "compressed by zstd; unpack it, or use gzip"],
  ["\xfd7zXZ", "compressed by xz; unpack it, or use gzip"],
  ["BZh91AY&SY", "compressed by bzip2; unpack it, or use gzip"],
  ["%PDF-", "a PDF document"],
];
const TAR_HEADER = /^.{257}ustar( {2})?\0/s;

function folderOf(id: string, { scratchFolder }: TaskContext): string {
  return join(scratchFolder, "exchange", id);
}

export function removeFolder(id: string, context: TaskContext): Promise<void> {
  return rm(folderOf(id, context), { recursive: true, force: true });
}

/** Returns the file that the upload is to be written to. */
export async function prepareFolder(id: string, context: TaskContext): Promise<string> {
  await mkdir(folderOf(id, context), { recursive: true });
  return join(folderOf(id, context), "upload");
}

/** Replaces the file by its content, and returns the size of that. */
async function gunzip(
  file: string,
  packedBytes: number,
  limit: number,
  signal: AbortSignal,
): Promise<number> {
  let fault: unknown;
  let size = 0;
  // What comes before a fault is written all the same, to count its lines.
  async function* unpacked(): AsyncGenerator<Uint8Array> {
    const unpacker = createGunzip({ chunkSize: 128 * KiB });
    try {
      for await (const piece of through(piecesOf(file), unpacker)) {
        size += piece.length;
        checkExpansion(packedBytes, size, limit);
        yield piece;
      }
      // Node takes a zero after a member for padding, and drops the rest of the file without a word.
      for await (const rest of piecesOf(file, unpacker.bytesWritten))
        if (rest.some((byte) => byte !== 0)) fault ??= failure("more data follows a run of zeros");
    } catch (error) {
      if (!systemCode(error)?.startsWith("Z_")) throw error;
      fault = error;
    }
  }
  await writeScratch(`${file}.unpacked`, unpacked(), signal);
  await rename(`${file}.unpacked`, file);
  if (fault === undefined) return size;
  const line = await lineAt(file, size);
  throw YtError.from(fault).at(`line ${line}: the gzip data is broken or cut short`, { line });
}

function textFormat(head: string, { delimiter, file_name }: ImportOptions): FileFormat {
  const named = formatByName(file_name).format;
  if (named === "jsonl" && /^\s*\[\s*\{/.test(head)) return "json";
  if (named !== undefined || delimiter !== undefined) return named ?? "csv";
  if (/^\s*\{\s*["}]/.test(head)) return "jsonl";
  if (/^\s*<(\?xml|!doctype|html)/i.test(head)) throw failure("it is XML or HTML, which cannot be imported");
  return /^\s*\[\s*([{["\]\d-]|null|true|false)/.test(head) ? "json" : "csv";
}

/** Finds what kind of file an upload is, and unwraps it. */
export async function spool(
  { file, size, settings }: { file: string; size: number; settings: ImportSettings },
  context: TaskContext,
): Promise<Spooled> {
  const { options } = settings;
  const isGzip = (await readAt(file, 0, 2)).toString("hex") === "1f8b";
  const end = isGzip ? await gunzip(file, size, options.expansion_limit, context.signal) : size;
  if (end === 0) throw failure("the file is empty");

  const head = await readAt(file, 0, HEAD_BYTES);
  const startsWith = ([signature]: [string, string]): boolean =>
    head.toString("latin1", 0, signature.length) === signature;
  const refusal = REFUSED.find(startsWith);
  if (refusal) throw failure(`it is ${refusal[1]}`);
  if (TAR_HEADER.test(head.toString("latin1"))) throw failure("it is a tar archive; unpack it");
  const signed = SIGNATURES.find(startsWith)?.[1];
  const claimed = options.format ?? signed ?? formatByName(options.file_name).format;
  const isBinary = SIGNATURES.some(([, format]) => format === claimed);
  if (isBinary ? signed !== claimed : signed !== undefined)
    throw failure(
      `it does not begin as a file of the format ${claimed} does${signed ? `, but as ${signed}` : " (--format)"}`,
    );

  const spooled: Spooled = { file, start: 0, end, format: claimed ?? "csv", notes: [] };
  if (!isBinary) {
    await makeUtf8(spooled, head, options.encoding, context.signal);
    spooled.format =
      options.format ?? textFormat((await readAt(file, spooled.start, HEAD_BYTES)).toString(), options);
  }
  checkOptionsFit(options, spooled.format);
  if (spooled.format !== "xlsx") return spooled;
  const { spoolSheet } = await import("./xlsx/import.js");
  return spoolSheet(spooled, settings, context.signal);
}
