// The requests that we make of S3, with retries and a bound on their time. Keys count from the prefix.
import { createRequire } from "node:module";
import type { Readable } from "node:stream";
import { finished } from "node:stream/promises";
import { setTimeout as sleep } from "node:timers/promises";
import type * as S3 from "@aws-sdk/client-s3";
import { checksum } from "../../base/checksum.js";
import { Code, systemCode } from "../../base/errors.js";
import type { ByteRange } from "../chunk-store.js";
import { Outage } from "../location.js";
import { free } from "../own-memory.js";
import { type BucketConfig, bucketAddress } from "./config.js";

const CONNECT_MS_MAX = 5000;
const SILENCE_MS_MAX = 7000;
/** No attempt but the second starts later than this after the first. */
const RETRY_WINDOW_MS = 8000;
const FIRST_PAUSE_MS = 50;
const PAUSE_MS_MAX = 1000;
/** After a request has given up, so do the clean-ups that follow it, at once. */
const FAIL_FAST_MS = 500;
/** S3 takes 1,000, but a slow server might then be silent for too long. */
const REMOVALS_PER_REQUEST = 250;
const PASSING_ERRORS = new Set([
  "RequestTimeout",
  "BadDigest",
  "IncompleteBody",
  "ConditionalRequestConflict",
]);

export interface Download {
  bytes: Buffer;
  objectSize: number;
}

export interface Upload {
  key: string;
  id: string;
}

export type UploadedPart = S3.CompletedPart;

interface Connection {
  sdk: typeof S3;
  client: S3.S3Client;
}

async function connect({ region, endpoint, pathStyle, usesInstanceRole }: BucketConfig): Promise<Connection> {
  // The SDK has no options for these two. Its warning would be a line of the log that is not JSON.
  process.env.AWS_EC2_METADATA_DISABLED = String(!usesInstanceRole);
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = "true";
  // It is CommonJS, and an import would parse it twice.
  const sdk: typeof S3 = createRequire(import.meta.url)("@aws-sdk/client-s3");
  const agent = { maxSockets: Number.POSITIVE_INFINITY };
  const client = new sdk.S3Client({
    region,
    endpoint,
    ignoreConfiguredEndpointUrls: true,
    forcePathStyle: pathStyle,
    followRegionRedirects: true,
    defaultsMode: "standard",
    // The SDK would not retry a body that breaks off.
    maxAttempts: 1,
    requestChecksumCalculation: "WHEN_REQUIRED",
    responseChecksumValidation: "WHEN_REQUIRED",
    expectContinueHeader: false,
    cacheMiddleware: true,
    requestHandler: {
      connectionTimeout: CONNECT_MS_MAX,
      socketTimeout: SILENCE_MS_MAX,
      httpAgent: agent,
      httpsAgent: agent,
    },
  });
  // A signed CRC guards a body, at a small part of the cost of the SHA-256 that the signer would take.
  client.middlewareStack.add(
    (next) => (args) => {
      const { headers } = args.request as { headers: Record<string, string> };
      if (headers["x-amz-checksum-crc32"]) headers["x-amz-content-sha256"] = "UNSIGNED-PAYLOAD";
      return next(args);
    },
    { step: "build" },
  );
  return { sdk, client };
}

function checked(Body: Uint8Array): { Body: Uint8Array; ChecksumCRC32: string } {
  const crc = Buffer.alloc(4);
  crc.writeUInt32BE(checksum(Body));
  return { Body, ChecksumCRC32: crc.toString("base64") };
}

function statusOf(error: Error): number | undefined {
  return (error as Partial<S3.S3ServiceException>).$metadata?.httpStatusCode;
}

function mayPass(error: Error): boolean {
  if (error.name === "CredentialsProviderError") return false;
  // A long request may fail after its status of 200 has been sent.
  const status = statusOf(error) ?? 200;
  return status < 300 || status >= 500 || status === 408 || status === 429 || PASSING_ERRORS.has(error.name);
}

/** For `catch`: these errors are answers. */
function when<T>(names: readonly string[], answer: T): (error: Error) => T {
  return (error) => {
    if (names.includes(error.name)) return answer;
    throw error;
  };
}

export class Bucket {
  readonly address: string;
  private connection: Promise<Connection> | undefined;
  private lastOutage: { error: Outage; time: number } | undefined;

  constructor(private readonly config: BucketConfig) {
    this.address = bucketAddress(config);
  }

  /** A range, or the last so many bytes. Undefined if there is no such object. `into` must have room for them. */
  get(key: string, range: ByteRange | { last: number }, into?: Buffer): Promise<Download | undefined> {
    const wanted = "last" in range ? range.last : range.length;
    const span = "last" in range ? `-${range.last}` : `${range.offset}-${range.offset + range.length - 1}`;
    return this.request(async ({ sdk, client }) => {
      const reply = await client
        .send(new sdk.GetObjectCommand({ ...this.object(key), Range: `bytes=${span}` }))
        .catch(when(["NoSuchKey"], undefined))
        .catch(when(["InvalidRange"], null));
      if (!reply) return reply === null ? { bytes: Buffer.alloc(0), objectSize: 0 } : undefined;
      const body = reply.Body as Readable;
      const size = reply.ContentLength ?? wanted;
      if (size > wanted) {
        body.destroy();
        throw this.outage(Code.Generic, "cannot be used", new Error("it does not serve ranges"));
      }
      const bytes = into ?? Buffer.allocUnsafeSlow(size);
      let length = 0;
      body.on("data", (piece: Buffer) => {
        length += piece.copy(bytes, length);
        free(piece);
      });
      await finished(body);
      return {
        bytes: bytes.subarray(0, length),
        objectSize: Number(reply.ContentRange?.split("/")[1] ?? length),
      };
    });
  }

  async put(key: string, bytes: Uint8Array): Promise<void> {
    const input = { ...this.object(key), ...checked(bytes) };
    await this.request(({ sdk, client }) => client.send(new sdk.PutObjectCommand(input)));
  }

  /** Leaves an object that is there as it is. */
  async putIfAbsent(key: string, bytes: Uint8Array): Promise<void> {
    const input = { ...this.object(key), ...checked(bytes), IfNoneMatch: "*" };
    await this.request(({ sdk, client }) =>
      client
        .send(new sdk.PutObjectCommand(input))
        .catch(when(["PreconditionFailed"], undefined))
        .catch(when(["NotImplemented"], null))
        .then((reply) => (reply === null ? this.put(key, bytes) : undefined)),
    );
  }

  async remove(key: string): Promise<void> {
    await this.request(({ sdk, client }) =>
      client.send(new sdk.DeleteObjectCommand(this.object(key))).catch(when(["NoSuchKey"], undefined)),
    );
  }

  async removeMany(keys: readonly string[]): Promise<void> {
    for (let from = 0; from < keys.length; from += REMOVALS_PER_REQUEST) {
      const some = keys.slice(from, from + REMOVALS_PER_REQUEST);
      for (const key of some.length > 1 ? await this.removeTogether(some) : some) await this.remove(key);
    }
  }

  /** The names in a folder, and not those in folders below it. */
  async *list(folder: string): AsyncIterable<string> {
    const { Bucket, Key: Prefix } = this.object(folder);
    let ContinuationToken: string | undefined;
    do {
      const input = { Bucket, Prefix, Delimiter: "/", ContinuationToken };
      const page = await this.request(({ sdk, client }) => client.send(new sdk.ListObjectsV2Command(input)));
      // Some servers list the folder itself.
      for (const { Key = Prefix } of page.Contents ?? []) if (Key !== Prefix) yield Key.slice(Prefix.length);
      ContinuationToken = page.IsTruncated ? page.NextContinuationToken : undefined;
    } while (ContinuationToken);
  }

  async startUpload(key: string): Promise<Upload> {
    const input = { ...this.object(key), ChecksumAlgorithm: "CRC32" } as const;
    const reply = await this.request(({ sdk, client }) =>
      client.send(new sdk.CreateMultipartUploadCommand(input)),
    );
    return { key, id: reply.UploadId as string };
  }

  /** Parts count from 1. */
  async uploadPart(upload: Upload, PartNumber: number, bytes: Uint8Array): Promise<UploadedPart> {
    const input = { ...this.upload(upload), ...checked(bytes), PartNumber };
    const { ETag } = await this.request(({ sdk, client }) => client.send(new sdk.UploadPartCommand(input)));
    return { PartNumber, ETag, ChecksumCRC32: input.ChecksumCRC32 };
  }

  async finishUpload(upload: Upload, Parts: UploadedPart[], size: number): Promise<void> {
    const input = { ...this.upload(upload), MultipartUpload: { Parts } };
    await this.request(({ sdk, client }) =>
      client.send(new sdk.CompleteMultipartUploadCommand(input)).catch(async (error) => {
        // An earlier attempt may have succeeded, and its reply been lost.
        const found = error.name === "NoSuchUpload" && (await this.get(upload.key, { last: 1 }));
        if (!found || found.objectSize !== size) throw error;
      }),
    );
  }

  async abortUpload(upload: Upload): Promise<void> {
    await this.request(({ sdk, client }) =>
      client
        .send(new sdk.AbortMultipartUploadCommand(this.upload(upload)))
        .catch(when(["NoSuchUpload"], undefined)),
    );
  }

  /** The unfinished uploads in a folder and below it. */
  async *listUploads(folder: string): AsyncIterable<Upload> {
    const { Bucket, Key: Prefix } = this.object(folder);
    let page: S3.ListMultipartUploadsOutput | undefined;
    do {
      const input = {
        Bucket,
        Prefix,
        KeyMarker: page?.NextKeyMarker,
        UploadIdMarker: page?.NextUploadIdMarker,
      };
      page = await this.request(({ sdk, client }) => client.send(new sdk.ListMultipartUploadsCommand(input)));
      for (const { Key = "", UploadId = "" } of page.Uploads ?? []) {
        if (Key.startsWith(Prefix)) yield { key: Key.slice(this.config.prefix.length), id: UploadId };
      }
    } while (page.IsTruncated);
  }

  /** Returns the keys that are left: all of them on a server that lacks this request, or wants an MD5 with it. */
  private removeTogether(keys: string[]): Promise<string[]> {
    const { bucket, prefix } = this.config;
    const input = {
      Bucket: bucket,
      Delete: { Objects: keys.map((key) => ({ Key: prefix + key })), Quiet: true },
    };
    return this.request(({ sdk, client }) =>
      client.send(new sdk.DeleteObjectsCommand(input)).then(
        ({ Errors = [] }) => keys.filter((key) => Errors.some(({ Key }) => Key === prefix + key)),
        (error) => {
          if (mayPass(error) && error.name !== "NotImplemented") throw error;
          return keys;
        },
      ),
    );
  }

  private object(key: string): { Bucket: string; Key: string } {
    return { Bucket: this.config.bucket, Key: this.config.prefix + key };
  }

  private upload({ key, id }: Upload): { Bucket: string; Key: string; UploadId: string } {
    return { ...this.object(key), UploadId: id };
  }

  private async request<T>(attempt: (connection: Connection) => Promise<T>): Promise<T> {
    this.connection ??= connect(this.config);
    const connection = await this.connection;
    const start = performance.now();
    if (this.lastOutage && start - this.lastOutage.time < FAIL_FAST_MS) throw this.lastOutage.error;
    for (let retries = 0; ; retries++) {
      try {
        return await attempt(connection);
      } catch (thrown) {
        if (thrown instanceof Outage) throw thrown;
        const error = thrown as Error;
        if (!mayPass(error)) throw this.outage(Code.Generic, "refused a request", error);
        if (retries > 0 && performance.now() - start > RETRY_WINDOW_MS) {
          this.lastOutage = {
            error: this.outage(Code.Unavailable, "is unavailable", error),
            time: performance.now(),
          };
          throw this.lastOutage.error;
        }
      }
      await sleep(Math.min(FIRST_PAUSE_MS * 2 ** retries, PAUSE_MS_MAX) * (0.5 + Math.random() / 2));
    }
  }

  private outage(code: number, what: string, error: Error): Outage {
    const { address, config } = this;
    let reason = statusOf(error) ? `${error.name}: ${error.message}` : error.message || systemCode(error);
    if (error.name === "TimeoutError" && !systemCode(error)) reason = "it does not answer";
    if (error.name === "CredentialsProviderError") {
      const remedy =
        "set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_EC2_METADATA_DISABLED=false for the machine's role";
      return new Outage(code, `No credentials for S3 (${address}): ${remedy}`, { location: address });
    }
    const place = config.endpoint ? `${address} at ${config.endpoint}` : address;
    return new Outage(code, `S3 (${place}) ${what}: ${reason}`, { location: address });
  }
}
