// A backup, little-endian:
//
//   | "TSRB" | u32 version | frame | frame | ... |
//   frame = | u8 kind | u32 size | payload | u32 crc32 |
//
// A CRC covers its frame and is seeded with the CRC before it, so a frame cannot be lost or moved unseen.
import { ByteSink } from "../base/byte-sink.js";
import { checksum } from "../base/checksum.js";
import { failure, newerFormat } from "../base/errors.js";
import { GiB, KiB } from "../base/limits.js";

export const BACKUP_FORMAT_VERSION = 1;

// Never renumber.
export const FrameKind = {
  /** The key of a metadata record, a zero byte, and its value. */
  Record: 1,
  /** The id of the chunk whose bytes follow; for an erasure chunk, then a space and its codec. */
  Chunk: 2,
  Bytes: 3,
  End: 4,
} as const;

export interface Frame {
  kind: number;
  payload: Buffer;
}

const MAGIC = "TSRB";
const PREAMBLE_BYTES = 8;
const HEADER_BYTES = 5;
const CRC_BYTES = 4;
const PAYLOAD_BYTES_MAX = 1 * GiB;
const SEND_BYTES = 256 * KiB;

export class ArchiveWriter {
  private readonly out = new ByteSink();
  private crc = 0;

  constructor(private readonly send: (bytes: Uint8Array) => Promise<void>) {
    this.out.string(MAGIC);
    this.out.uint32(BACKUP_FORMAT_VERSION);
  }

  async write(kind: number, payload: Uint8Array = new Uint8Array()): Promise<void> {
    const { out } = this;
    const start = out.length;
    out.byte(kind);
    out.uint32(payload.length);
    out.append(payload);
    this.crc = checksum(out.content().subarray(start), this.crc);
    out.uint32(this.crc);
    if (out.length >= SEND_BYTES || kind === FrameKind.End) await this.send(out.take());
  }
}

/** Checks an archive as its bytes come in. */
export class ArchiveReader {
  private readonly pending = new ByteSink();
  private crc: number | undefined;
  private offset = 0;
  private hasEnded = false;

  /** The frames that these bytes complete, each valid until the next is asked for. */
  *feed(bytes: Uint8Array): Generator<Frame> {
    const { pending } = this;
    pending.append(bytes);
    if (this.crc === undefined && pending.length < PREAMBLE_BYTES) return;
    let at = this.crc === undefined ? this.readPreamble() : 0;
    while (at < pending.length) {
      if (this.hasEnded) throw this.corrupt(at);
      if (at + HEADER_BYTES > pending.length) break;
      const size = pending.bytes.readUInt32LE(at + 1);
      if (size > PAYLOAD_BYTES_MAX) throw this.corrupt(at);
      const end = at + HEADER_BYTES + size;
      if (end + CRC_BYTES > pending.length) break;
      this.crc = checksum(pending.bytes.subarray(at, end), this.crc);
      if (this.crc !== pending.bytes.readUInt32LE(end)) throw this.corrupt(at);
      const kind = pending.bytes[at];
      this.hasEnded = kind === FrameKind.End;
      yield { kind, payload: pending.bytes.subarray(at + HEADER_BYTES, end) };
      at = end + CRC_BYTES;
    }
    if (at > 0) pending.shift(at);
    this.offset += at;
  }

  finish(): void {
    if (!this.hasEnded) throw failure("the backup is cut short or corrupt");
  }

  private readPreamble(): number {
    const { bytes } = this.pending;
    const version = bytes.readUInt32LE(MAGIC.length);
    if (bytes.toString("latin1", 0, MAGIC.length) !== MAGIC || version === 0)
      throw failure("it is not a tsaurus backup");
    if (version > BACKUP_FORMAT_VERSION) throw newerFormat("the backup", version, BACKUP_FORMAT_VERSION);
    this.crc = 0;
    return PREAMBLE_BYTES;
  }

  private corrupt(at: number): Error {
    return failure(`the backup is corrupt at byte ${this.offset + at}`);
  }
}
