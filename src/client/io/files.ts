import { createHash } from "node:crypto";
import { createReadStream } from "node:fs";
import { failure } from "../../base/errors.js";
import { randomGuid } from "../../base/guid.js";
import { MiB } from "../../base/limits.js";
import type { CallOptions, Context } from "../context.js";
import { Cypress } from "../cypress.js";
import { ErrorCode, hasCode } from "../errors.js";
import { Attempts, pause } from "../http/driver.js";
import { LONE_SURROGATE } from "../values/emit.js";
import { describeValue, type YsonInputMap } from "../values/value.js";
import { type PathLike, ypath } from "../ypath.js";
import { collect, deferErrors, fromSnapshot } from "./stream.js";
import { createForUpload, uploadPath, type WriteOptions } from "./table-writer.js";
import { beginUpload, Upload } from "./upload.js";

export type FileContent =
  string | Uint8Array | Iterable<string | Uint8Array> | AsyncIterable<string | Uint8Array>;

export interface FileReadOptions extends CallOptions {
  offset?: number;
  length?: number;
  /** The `file_reader` parameter. */
  config?: YsonInputMap;
}

export interface FileWriteOptions extends WriteOptions {
  /** Record the file's `md5`, which the file cache needs. */
  computeMd5?: boolean;
}

/** Bytes as they arrive. Nothing is requested until it is iterated, and each iteration reads anew. */
export class ByteReader implements AsyncIterable<Uint8Array> {
  constructor(private readonly open: () => AsyncIterator<Uint8Array>) {}

  [Symbol.asyncIterator](): AsyncIterator<Uint8Array> {
    return this.open();
  }

  async bytes(): Promise<Buffer> {
    return Buffer.concat(await collect(this));
  }

  /** As UTF-8; what is not becomes U+FFFD. */
  async text(): Promise<string> {
    return (await this.bytes()).toString();
  }
}

/** The output of a command. Unless `resume` gives the parameters that skip what has come, only its start is retried. */
export async function* download(
  context: Context,
  what: string,
  command: string,
  parameters: YsonInputMap,
  signal?: AbortSignal,
  resume?: (received: number) => YsonInputMap,
): AsyncGenerator<Uint8Array> {
  const attempts = new Attempts(context.driver, what, signal);
  for (let received = 0; ; ) {
    try {
      const reply = await context.driver.send(
        context.request(command, { ...parameters, ...resume?.(received) }, { heavy: true, signal }),
      );
      for await (const piece of reply.pieces()) {
        received += piece.length;
        attempts.failures = 0;
        yield piece;
      }
      return;
    } catch (error) {
      if (received > 0 && !resume) throw error;
      await attempts.failed(error);
    }
  }
}

export function readFile(
  parent: Context,
  given: PathLike,
  { offset = 0, length, config, signal }: FileReadOptions,
): ByteReader {
  const path = parent.path(given);
  const resume = (received: number): YsonInputMap => ({
    offset: offset + received,
    length: length === undefined ? undefined : length - received,
  });
  return new ByteReader(() =>
    fromSnapshot(parent, path, signal, (context, byId) =>
      download(
        context,
        `read_file ${path.path}`,
        "read_file",
        { path: byId, file_reader: config },
        signal,
        resume,
      ),
    ),
  );
}

export function bytesOfPiece(piece: string | Uint8Array): Uint8Array {
  if (piece instanceof Uint8Array) return piece;
  if (typeof piece !== "string") throw failure(`Expected a string or bytes, got ${describeValue(piece)}`);
  if (!piece.isWellFormed()) throw failure(`Cannot write the text: ${LONE_SURROGATE}`);
  return Buffer.from(piece);
}

export class FileWriter extends Upload {
  /** Await each call before the next. Text is written as UTF-8. */
  async write(content: FileContent): Promise<void> {
    try {
      this.checkOpen();
      if (typeof content === "string" || content instanceof Uint8Array)
        return await this.#writeBytes(content);
      await this.copying(async () => {
        for await (const piece of content) await this.#writeBytes(piece);
      });
    } catch (error) {
      await this.fail(error);
    }
  }

  async #writeBytes(piece: string | Uint8Array): Promise<void> {
    const bytes = bytesOfPiece(piece);
    // All of it is taken before the first wait, so calls that are not awaited still keep their order.
    const waits: Promise<void>[] = [];
    this.checkOpen();
    for (let at = 0; at < bytes.length; at += MiB) {
      this.block.append(bytes.subarray(at, at + MiB));
      waits.push(this.wrote());
    }
    await Promise.all(waits);
  }
}

export async function openFileWriter(
  context: Context,
  given: PathLike,
  options: FileWriteOptions,
): Promise<FileWriter> {
  const path = uploadPath(context, given, options);
  const parameters = { compute_md5: options.computeMd5, file_writer: options.config };
  return beginUpload(context, path, options.signal, async (lease) => {
    await createForUpload(lease, "file", path, options);
    return new FileWriter(lease, { command: "write_file", path, parameters }, options.signal);
  });
}

export async function writeFile(
  context: Context,
  path: PathLike,
  content: FileContent,
  options: FileWriteOptions,
): Promise<void> {
  deferErrors(content);
  const writer = await openFileWriter(context, path, options);
  await writer.write(content);
  await writer.close();
}

export interface CacheOptions extends CallOptions {
  /** The client's `fileCachePath` unless told. */
  cachePath?: PathLike;
}

const CACHE_CONFLICT_ATTEMPTS = 20;

/** Files by their MD5. The cache is outside all transactions. */
export class FileCache {
  readonly #context: Context;

  constructor(context: Context) {
    this.#context = context.under(undefined);
  }

  /** The path of the cached file, if there is one. */
  async get(md5: string, options: CacheOptions = {}): Promise<string | undefined> {
    return (await this.#call("get_file_from_cache", { md5 }, options)) || undefined;
  }

  /** Copies a file that was written with `computeMd5` into the cache, and returns the path of the copy. */
  async put(path: PathLike, md5: string, options: CacheOptions = {}): Promise<string> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await this.#call("put_file_to_cache", { md5, path: this.#context.path(path) }, options, true);
      } catch (error) {
        // Someone else is caching the same file, or an operation is about to use it.
        if (
          !hasCode(error, ErrorCode.ConcurrentTransactionLockConflict) ||
          attempt === CACHE_CONFLICT_ATTEMPTS
        )
          throw error;
        const cached = await this.get(md5, options);
        if (cached) return cached;
        await pause(50 * attempt, options.signal);
      }
    }
  }

  /** The cached path of these bytes or of this local file, which is uploaded only if it is not there yet. */
  async upload(source: Uint8Array | { localPath: string }, options: CacheOptions = {}): Promise<string> {
    const open = (): Iterable<Uint8Array> | AsyncIterable<Uint8Array> =>
      source instanceof Uint8Array ? [source] : createReadStream(source.localPath);
    const hash = createHash("md5");
    for await (const piece of open()) hash.update(piece);
    const md5 = hash.digest("hex");
    const cached = await this.get(md5, options);
    if (cached) return cached;
    const cypress = new Cypress(this.#context);
    const { signal } = options;
    const root = this.#root(options);
    await cypress.create("map_node", root, { recursive: true, ignoreExisting: true, signal });
    const temporary = ypath(`${root.path}_upload_${randomGuid()}`);
    await writeFile(this.#context, temporary, open(), { computeMd5: true, signal });
    try {
      return await this.put(temporary, md5, options);
    } finally {
      await cypress.remove(temporary, { force: true });
    }
  }

  #root({ cachePath = this.#context.config.fileCachePath }: CacheOptions) {
    return this.#context.path(cachePath);
  }

  async #call(
    command: string,
    parameters: YsonInputMap,
    options: CacheOptions,
    mutating = false,
  ): Promise<string> {
    const all = { ...parameters, cache_path: this.#root(options) };
    return (await this.#context.call({
      command,
      parameters: all,
      mutating,
      resultKey: "path",
      signal: options.signal,
    })) as string;
  }
}
