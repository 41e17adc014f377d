// A chunk's bytes are cut into stripes, and a stripe into one cell for each data part; the parity parts
// get cells computed from those. The cells of the last stripe are as short as they can be. A part:
//
//   | cell | u32 crc32 | cell | u32 crc32 | ... | u64 chunk size | u32 code | u32 crc32 | u32 version | "TSRP" |
//
// Each CRC is seeded with the part's name and the stripe's number, so bytes in the wrong place fail too.
import { ByteSink } from "../base/byte-sink.js";
import { checksum } from "../base/checksum.js";
import { failure, newerFormat } from "../base/errors.js";
import { KiB } from "../base/limits.js";
import type { ByteReader, ByteWriter, ChunkId } from "./chunk-store.js";
import { combine, ERASURE_CODES, type ErasureCode } from "./erasure-codes.js";
import { pieceName } from "./pieces.js";

export const PART_FORMAT_VERSION = 1;

const MAGIC = "TSRP";
const CELL_BYTES = 64 * KiB;
const CRC_BYTES = 4;
const TRAILER_BYTES = 24;
const TRAILER_STRIPE = -1;

function seedOf(id: ChunkId, part: number, stripe: number): number {
  return (checksum(Buffer.from(pieceName(id, part))) + stripe) >>> 0;
}

function cellBytes({ dataCount }: ErasureCode, bytesLeft: number): number {
  return Math.min(CELL_BYTES, Math.ceil(bytesLeft / dataCount / 4) * 4);
}

function stripeCount({ dataCount }: ErasureCode, chunkBytes: number): number {
  return Math.ceil(chunkBytes / (dataCount * CELL_BYTES));
}

/** The size of each part of a chunk. */
export function partBytes(code: ErasureCode, chunkBytes: number): number {
  const content = Math.ceil(chunkBytes / code.dataCount / 4) * 4;
  return content + stripeCount(code, chunkBytes) * CRC_BYTES + TRAILER_BYTES;
}

/** Turns a chunk's bytes into the parts that it is given writers for. Their owner commits those. */
export class PartEncoder {
  private readonly pending = new ByteSink(0);
  private stripe = 0;
  private size = 0;

  constructor(
    private readonly id: ChunkId,
    private readonly code: ErasureCode,
    private readonly outputs: readonly { part: number; writer: ByteWriter }[],
  ) {}

  async write(bytes: Uint8Array): Promise<void> {
    const stripeBytes = this.code.dataCount * CELL_BYTES;
    this.size += bytes.length;
    for (let done = 0; done < bytes.length; ) {
      const taken = bytes.subarray(done, done + stripeBytes - this.pending.length);
      this.pending.append(taken);
      done += taken.length;
      if (this.pending.length === stripeBytes) await this.writeStripe();
    }
  }

  async finish(): Promise<void> {
    if (this.pending.length > 0) await this.writeStripe();
    for (const { part, writer } of this.outputs) {
      const trailer = Buffer.alloc(TRAILER_BYTES);
      trailer.writeBigUInt64LE(BigInt(this.size));
      trailer.writeUInt32LE(this.code.id, 8);
      trailer.writeUInt32LE(checksum(trailer.subarray(0, 12), seedOf(this.id, part, TRAILER_STRIPE)), 12);
      trailer.writeUInt32LE(PART_FORMAT_VERSION, 16);
      trailer.write(MAGIC, 20);
      await writer.write(trailer);
    }
  }

  private async writeStripe(): Promise<void> {
    const { code, pending } = this;
    const length = cellBytes(code, pending.length);
    pending.append(new Uint8Array(length * code.dataCount - pending.length));
    const data = Array.from({ length: code.dataCount }, (_, i) =>
      pending.bytes.subarray(i * length, (i + 1) * length),
    );
    const stored = Buffer.allocUnsafeSlow(length + CRC_BYTES);
    const cell = stored.subarray(0, length);
    for (const { part, writer } of this.outputs) {
      if (part < code.dataCount) cell.set(data[part]);
      else combine(cell, code.parityRows[part - code.dataCount], data);
      stored.writeUInt32LE(checksum(cell, seedOf(this.id, part, this.stripe)), length);
      await writer.write(stored);
    }
    pending.length = 0;
    this.stripe++;
  }
}

export class Part {
  private constructor(
    private readonly id: ChunkId,
    readonly index: number,
    readonly file: ByteReader,
    readonly code: ErasureCode,
    readonly chunkBytes: number,
  ) {}

  static async open(id: ChunkId, index: number, file: ByteReader): Promise<Part> {
    const trailer = Buffer.alloc(TRAILER_BYTES);
    const corrupt = (): Error => failure(`part ${index} is cut short or corrupt`);
    if (file.size >= TRAILER_BYTES) await file.read(file.size - TRAILER_BYTES, trailer);
    const version = trailer.readUInt32LE(16);
    if (trailer.toString("latin1", 20) !== MAGIC || version === 0) throw corrupt();
    if (version > PART_FORMAT_VERSION) throw newerFormat(`part ${index}`, version, PART_FORMAT_VERSION);
    const crc = checksum(trailer.subarray(0, 12), seedOf(id, index, TRAILER_STRIPE));
    const code = [...ERASURE_CODES.values()].find((each) => each.id === trailer.readUInt32LE(8));
    const chunkBytes = Number(trailer.readBigUInt64LE());
    if (crc !== trailer.readUInt32LE(12) || !code || partBytes(code, chunkBytes) !== file.size)
      throw corrupt();
    return new Part(id, index, file, code, chunkBytes);
  }

  async cell(stripe: number): Promise<Uint8Array> {
    const length = cellBytes(this.code, this.chunkBytes - stripe * this.code.dataCount * CELL_BYTES);
    const stored = Buffer.allocUnsafeSlow(length + CRC_BYTES);
    await this.file.read(stripe * (CELL_BYTES + CRC_BYTES), stored);
    const cell = stored.subarray(0, length);
    if (checksum(cell, seedOf(this.id, this.index, stripe)) === stored.readUInt32LE(length)) return cell;
    throw failure(`part ${this.index} is corrupt: the checksum does not match`);
  }

  async verify(): Promise<void> {
    for (let stripe = 0; stripe < stripeCount(this.code, this.chunkBytes); stripe++) await this.cell(stripe);
  }
}

interface Stripe {
  index: number;
  /** By part. */
  cells: (Uint8Array | undefined)[];
}

/** A chunk's bytes from its parts, of which there is at least one. Parity is read only to get past a fault. */
export class PartDecoder implements ByteReader {
  readonly size: number;
  private readonly code: ErasureCode;
  private last: Stripe | undefined;

  constructor(
    private readonly parts: readonly Part[],
    private readonly onDamage: () => void,
  ) {
    this.size = parts[0].chunkBytes;
    this.code = parts[0].code;
  }

  async read(offset: number, into: Uint8Array): Promise<void> {
    if (offset + into.length > this.size) throw failure("it is cut short");
    const stripeBytes = this.code.dataCount * CELL_BYTES;
    for (let done = 0; done < into.length; ) {
      const index = Math.floor((offset + done) / stripeBytes);
      const within = (offset + done) % stripeBytes;
      const length = cellBytes(this.code, this.size - index * stripeBytes);
      if (this.last?.index !== index) this.last = { index, cells: [] };
      const stripe = this.last;
      const part = Math.floor(within / length);
      const cell = (await this.load(stripe, part)) ?? (await this.rebuild(stripe, part, length));
      const piece = cell.subarray(within % length, (within % length) + into.length - done);
      into.set(piece, done);
      done += piece.length;
    }
  }

  async close(): Promise<void> {
    for (const { file } of this.parts) await file.close();
  }

  private async load({ index, cells }: Stripe, wanted: number): Promise<Uint8Array | undefined> {
    for (const part of this.parts) {
      if (part.index !== wanted || cells[wanted]) continue;
      const cell = await part.cell(index).catch(this.onDamage);
      if (cell) cells[wanted] = cell;
    }
    return cells[wanted];
  }

  private async rebuild(stripe: Stripe, wanted: number, length: number): Promise<Uint8Array> {
    const { code } = this;
    const present: number[] = [];
    for (let part = 0; part < code.partCount; part++) if (await this.load(stripe, part)) present.push(part);
    const factors = code.recipe(present, wanted);
    if (!factors) {
      const lost = code.partCount - present.length;
      throw failure(`${lost} of its ${code.partCount} parts are missing or corrupt, too many to rebuild it`);
    }
    const cell = new Uint8Array(length);
    combine(cell, factors, stripe.cells);
    stripe.cells[wanted] = cell;
    return cell;
  }
}
