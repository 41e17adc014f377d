import { ByteSink } from "../../base/byte-sink.js";
import { MiB } from "../../base/limits.js";
import type { ByteWriter } from "../chunk-store.js";
import type { Bucket, Upload, UploadedPart } from "./bucket.js";

/** S3 wants at least 5 MiB in every part but the last, and some servers want them all of one size. */
const PART_BYTES = 8 * MiB;
/** S3 takes 10,000 parts, so they double in size after each this many. */
const PARTS_OF_ONE_SIZE = 2000;
const PARTS_AT_ONCE = 2;

/** A small object goes in one request, and a large one in parts. Either appears whole or not at all. */
export class ObjectWriter implements ByteWriter {
  private filling = new ByteSink(0);
  private upload: Upload | undefined;
  private readonly parts: UploadedPart[] = [];
  private partCount = 0;
  /** Each resolves with its buffer, for the next part. */
  private readonly sending: Promise<ByteSink>[] = [];
  private size = 0;

  constructor(
    private readonly bucket: Bucket,
    private readonly key: string,
  ) {}

  async write(bytes: Uint8Array): Promise<void> {
    this.size += bytes.length;
    for (let rest = bytes; rest.length > 0; ) {
      const room = PART_BYTES * 2 ** Math.floor(this.partCount / PARTS_OF_ONE_SIZE) - this.filling.length;
      if (room === 0) {
        await this.sendPart();
        this.filling =
          (await (this.sending.length > PARTS_AT_ONCE && this.sending.shift())) || new ByteSink(PART_BYTES);
        this.filling.length = 0;
      }
      this.filling.append(rest.subarray(0, room));
      rest = rest.subarray(room);
    }
  }

  async commit(): Promise<void> {
    if (!this.upload) await this.bucket.put(this.key, this.filling.content());
    else {
      await this.sendPart();
      await Promise.all(this.sending);
      await this.bucket.finishUpload(this.upload, this.parts, this.size);
    }
    this.release();
  }

  async abort(): Promise<void> {
    const { upload } = this;
    await Promise.allSettled(this.sending);
    this.release();
    if (upload) await this.bucket.abortUpload(upload);
  }

  private async sendPart(): Promise<void> {
    this.upload ??= await this.bucket.startUpload(this.key);
    const { filling } = this;
    const index = this.partCount++;
    const sent = this.bucket.uploadPart(this.upload, index + 1, filling.content()).then((part) => {
      this.parts[index] = part;
      return filling;
    });
    // A failure surfaces when a later call awaits it.
    sent.catch(() => {});
    this.sending.push(sent);
  }

  private release(): void {
    this.upload = undefined;
    this.filling = new ByteSink(0);
    this.sending.length = 0;
  }
}
