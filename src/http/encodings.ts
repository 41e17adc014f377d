import type { IncomingMessage } from "node:http";
import { PassThrough, type Transform } from "node:stream";
import { finished } from "node:stream/promises";
import zlib from "node:zlib";
import { failure, YtError } from "../base/errors.js";
import { KiB, STRUCTURED_BODY_BYTES_MAX } from "../base/limits.js";
import type { WorkerPool } from "../jobs/threads/worker-pool.js";
import { BLOCK_ENCODINGS, createBlockEncoder, decodeBlocks } from "./block-encoding.js";
import { HttpError } from "./http-error.js";

const ENCODINGS = ["identity", "gzip", "deflate", "br", ...BLOCK_ENCODINGS];
const chunkSize = 256 * KiB;
const SMALL_BODY_BYTES_MAX = 64 * KiB;

function unsupported(header: string, value: string): HttpError {
  return new HttpError(
    415,
    `${header} ${JSON.stringify(value)} is not supported; use ${ENCODINGS.join(", ")}`,
  );
}

/** The first that we support, as in YTsaurus. */
export function pickEncoding({ headers }: IncomingMessage): string {
  const header = headers["accept-encoding"];
  if (!header) return "identity";
  for (const offer of header.toLowerCase().split(",")) {
    const [name, quality] = offer.split(";").map((part) => part.trim());
    if (/^q=0(\.0*)?$/.test(quality ?? "")) continue;
    if (name === "*") return "identity";
    if (ENCODINGS.includes(name)) return name;
  }
  throw unsupported("Accept-Encoding", header);
}

/** At the quickest settings: the network is mostly loopback. */
export function createEncoder(encoding: string, workers: WorkerPool): Transform {
  if (encoding === "gzip") return zlib.createGzip({ level: 1, chunkSize });
  if (encoding === "deflate") return zlib.createDeflate({ level: 1, chunkSize });
  if (encoding !== "br") return createBlockEncoder(encoding, workers);
  return zlib.createBrotliCompress({ chunkSize, params: { [zlib.constants.BROTLI_PARAM_QUALITY]: 1 } });
}

function createDecoder(encoding: string): Transform & { bytesWritten?: number } {
  // Unzip tells gzip from zlib by the bytes; Python sends a zlib stream and calls it gzip.
  if (encoding === "gzip" || encoding === "deflate") return zlib.createUnzip({ chunkSize });
  return encoding === "br" ? zlib.createBrotliDecompress({ chunkSize }) : new PassThrough();
}

/** For a short request, the streams of a long one cost more than its command does. */
function smallBody(request: IncomingMessage): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const pieces: Buffer[] = [];
    const onClose = (): void => {
      if (!request.readableEnded)
        reject(failure("Cannot read the request body (identity): it is cut short: the client went away"));
    };
    if (request.destroyed) onClose();
    request.on("data", (piece: Buffer) => pieces.push(piece));
    request.on("end", () => resolve(pieces.length === 1 ? pieces[0] : Buffer.concat(pieces)));
    request.on("close", onClose).resume();
  });
}

/** The decoded body. Stopping early leaves the connection whole, so that the client can be told why. */
export async function* requestBody(
  request: IncomingMessage,
  workers: WorkerPool,
): AsyncGenerator<Uint8Array> {
  const encoding = request.headers["content-encoding"]?.toLowerCase() ?? "identity";
  if (!ENCODINGS.includes(encoding)) throw unsupported("Content-Encoding", encoding);
  if (encoding === "identity" && Number(request.headers["content-length"]) <= SMALL_BODY_BYTES_MAX) {
    const body = await smallBody(request);
    if (body.length > 0) yield body;
    return;
  }
  const decoder = createDecoder(encoding);
  let receivedBytes = 0;
  const whole = finished(request).catch(() => {
    throw failure("it is cut short: the client went away");
  });
  whole.catch((error) => decoder.destroy(error));
  request.pipe(decoder);
  request.on("data", (piece: Buffer) => {
    receivedBytes += piece.length;
  });
  try {
    yield* BLOCK_ENCODINGS.includes(encoding) ? decodeBlocks(decoder, workers) : decoder;
    discardBody(request);
    await whole;
    // zlib stops at the end of its stream, and would drop what follows without a word.
    if ((decoder.bytesWritten ?? receivedBytes) < receivedBytes)
      throw failure("bytes follow the compressed stream");
  } catch (error) {
    throw YtError.from(error).at(`Cannot read the request body (${encoding})`);
  }
}

/** Many clients read no reply until they have sent everything. */
export function discardBody(request: IncomingMessage): void {
  request.unpipe().resume();
}

export async function wholeBody(body: AsyncIterable<Uint8Array>): Promise<Buffer> {
  const pieces: Uint8Array[] = [];
  let size = 0;
  for await (const piece of body) {
    size += piece.length;
    if (size > STRUCTURED_BODY_BYTES_MAX) {
      throw failure(
        `The request body is over the limit of ${STRUCTURED_BODY_BYTES_MAX} bytes for this command`,
      );
    }
    pieces.push(piece);
  }
  return Buffer.concat(pieces);
}
