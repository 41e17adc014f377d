import { MiB } from "../../base/limits.js";
import type { ByteWriter } from "../chunk-store.js";
import type { Bucket, Upload, UploadedPart } from "./bucket.js";
import { borrowBuffer, returnBuffer } from "./buffer-pool.js";

/** S3 wants at least 5 MiB in every part but the last. */
const PART_BYTES = 8 * MiB;
/** S3 takes 10,000 parts, so they double in size after each this many. */
const PARTS_OF_ONE_SIZE = 2000;
const PARTS_AT_ONCE = 2;
/** An object that has come this far gets the buffer of a whole part. */
const SMALL_BYTES = 1 * MiB;
const NO_BYTES = Buffer.alloc(0);

/** A small object goes in one request, and a large one in parts. Either appears whole or not at all. */
export class ObjectWriter implements ByteWriter {
  private buffer: Buffer = NO_BYTES;
  private filled = 0;
  private size = 0;
  private upload: Upload | undefined;
  private readonly parts: Promise<UploadedPart>[] = [];

  constructor(
    private readonly bucket: Bucket,
    private readonly key: string,
  ) {}

  async write(bytes: Uint8Array): Promise<void> {
    this.size += bytes.length;
    for (let rest = bytes; rest.length > 0; ) {
      if (this.filled === this.partBytes) {
        await this.sendPart();
        await this.parts.at(-1 - PARTS_AT_ONCE);
      }
      const piece = rest.subarray(0, this.partBytes - this.filled);
      if (this.filled + piece.length > this.buffer.length) this.grow();
      this.buffer.set(piece, this.filled);
      this.filled += piece.length;
      rest = rest.subarray(piece.length);
    }
  }

  async commit(): Promise<void> {
    if (!this.upload) return this.send((bytes) => this.bucket.put(this.key, bytes));
    await this.sendPart();
    await this.bucket.finishUpload(this.upload, await Promise.all(this.parts), this.size);
    this.upload = undefined;
  }

  async abort(): Promise<void> {
    const { upload } = this;
    this.upload = undefined;
    this.buffer = NO_BYTES;
    await Promise.allSettled(this.parts);
    if (upload) await this.bucket.abortUpload(upload);
  }

  private get partBytes(): number {
    return PART_BYTES * 2 ** Math.floor(this.parts.length / PARTS_OF_ONE_SIZE);
  }

  private grow(): void {
    const larger = borrowBuffer(this.size > SMALL_BYTES ? this.partBytes : this.size);
    this.buffer.copy(larger, 0, 0, this.filled);
    returnBuffer(this.buffer);
    this.buffer = larger;
  }

  /** Hands over what has been written since the last call. */
  private async send<T>(request: (bytes: Uint8Array) => Promise<T>): Promise<T> {
    const { buffer, filled } = this;
    this.buffer = NO_BYTES;
    this.filled = 0;
    const result = await request(buffer.subarray(0, filled));
    returnBuffer(buffer);
    return result;
  }

  private async sendPart(): Promise<void> {
    this.upload ??= await this.bucket.startUpload(this.key);
    const { upload, parts } = this;
    const sent = this.send((bytes) => this.bucket.uploadPart(upload, parts.length + 1, bytes));
    // A failure surfaces when a later call awaits it.
    sent.catch(() => {});
    parts.push(sent);
  }
}
