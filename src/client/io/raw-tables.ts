// Tables as bytes in any of the server's formats. The SDK does not know where their rows end, so it
// cannot resume a read or cut a write into pieces: each is one request.

import { YtError } from "../../base/errors.js";
import type { CallOptions, Context } from "../context.js";
import { ClusterError } from "../errors.js";
import { Lease } from "../lease.js";
import { parse } from "../values/build.js";
import type { YsonInput, YsonInputMap } from "../values/value.js";
import type { PathLike } from "../ypath.js";
import { ByteReader, bytesOfPiece, download, type FileContent } from "./files.js";
import { resolveKeys } from "./key-ranges.js";
import { deferErrors } from "./stream.js";
import { createForUpload, uploadPath, type WriteOptions } from "./table-writer.js";

/** A format's name, with its options as attributes: `"json"`, `"<format=text>yson"`. */
export type FormatLike = YsonInput;

export function formatOf(format: FormatLike): YsonInput {
  return typeof format === "string" ? parse(format, { exact: true }) : format;
}

export interface RawReadOptions extends CallOptions {
  config?: YsonInputMap;
  /** Such as `{ enable_row_index: true }`. */
  controlAttributes?: YsonInputMap;
}

export function readRawTable(
  context: Context,
  given: PathLike,
  format: FormatLike,
  { config, controlAttributes, signal }: RawReadOptions,
): ByteReader {
  const path = context.path(given);
  const parameters = {
    output_format: formatOf(format),
    table_reader: config,
    control_attributes: controlAttributes,
  };
  return new ByteReader(async function* () {
    const all = { ...parameters, path: await resolveKeys(context, path, signal) };
    yield* download(context.reading(path), `read_table ${path.path}`, "read_table", all, signal);
  });
}

export async function writeRawTable(
  parent: Context,
  given: PathLike,
  format: FormatLike,
  content: FileContent,
  options: WriteOptions,
): Promise<void> {
  deferErrors(content);
  const { signal, config } = options;
  const path = uploadPath(parent, given, options);
  const parameters = { path, input_format: formatOf(format), table_writer: config };
  const isWhole = typeof content === "string" || content instanceof Uint8Array;
  const stream = (async function* () {
    for await (const piece of isWhole ? [content] : content) yield bytesOfPiece(piece);
  })();
  await Lease.around(parent, { title: `Writing ${path.path}`, signal }, async (lease) => {
    await createForUpload(lease, "table", path, options);
    try {
      await (
        await parent.driver.send(
          lease.context.request("write_table", parameters, { heavy: true, body: stream, signal }),
        )
      ).bytes();
    } catch (error) {
      throw error instanceof YtError ? new ClusterError(`write_table ${path.path} failed`, [error]) : error;
    }
  });
}
