// Zip archives (APPNOTE.TXT). Each entry is a local header and its data; a directory at the end lists them all.
import { createDeflateRaw, createInflateRaw } from "node:zlib";
import { ByteSink } from "../../../base/byte-sink.js";
import { checksum } from "../../../base/checksum.js";
import { failure, systemCode } from "../../../base/errors.js";
import { KiB, MiB } from "../../../base/limits.js";
import { readAt } from "../file-window.js";
import { checkExpansion, type Pieces, piecesOf, through } from "../scratch-file.js";

const Signature = {
  Local: 0x04034b50,
  Descriptor: 0x08074b50,
  Entry: 0x02014b50,
  End: 0x06054b50,
  End64: 0x06064b50,
  Locator64: 0x07064b50,
} as const;
const Method = { Stored: 0, Deflate: 8 } as const;
const Flag = { Encrypted: 1, SizesFollow: 8 } as const;
const SIZE = { local: 30, entry: 46, end: 22, locator64: 20, end64: 56 };
const DIRECTORY_BYTES_MAX = 16 * MiB;
/** In a 32-bit field it means that the value is in the entry's zip64 extension. */
const OVERFLOW = 0xffffffff;
const VERSION = 20;
/** 1 January 1980, the first date that there is. */
const DOS_DATE = 0x21;

interface Entry {
  flags: number;
  method: number;
  crc: number;
  size: number;
  packedSize: number;
  offset: number;
}

const broken = (): Error => failure("the workbook is cut short or corrupt: its zip directory cannot be read");

function widen(entry: Entry, extra: Buffer): void {
  for (let at = 0; at + 4 <= extra.length; at += 4 + extra.readUInt16LE(at + 2)) {
    if (extra.readUInt16LE(at) !== 1) continue;
    const overflowed = (["size", "packedSize", "offset"] as const).filter(
      (field) => entry[field] === OVERFLOW,
    );
    for (const [i, field] of overflowed.entries())
      entry[field] = Number(extra.readBigUInt64LE(at + 4 + 8 * i));
  }
}

async function readDirectory(file: string, size: number): Promise<Map<string, Entry>> {
  const tailStart = Math.max(0, size - 65 * KiB);
  const tail = await readAt(file, tailStart, size - tailStart);
  const end = tail.lastIndexOf("PK\x05\x06", -SIZE.end, "latin1");
  if (end < 0) throw broken();
  let [length, start] = [tail.readUInt32LE(end + 12), tail.readUInt32LE(end + 16)];
  if (end >= SIZE.locator64 && tail.readUInt32LE(end - SIZE.locator64) === Signature.Locator64) {
    const end64 = await readAt(
      file,
      Math.min(size, Number(tail.readBigUInt64LE(end - SIZE.locator64 + 8))),
      SIZE.end64,
    );
    if (end64.readUInt32LE(0) !== Signature.End64) throw broken();
    [length, start] = [Number(end64.readBigUInt64LE(40)), Number(end64.readBigUInt64LE(48))];
  }
  if (length > DIRECTORY_BYTES_MAX || start + length > size) throw broken();
  const directory = await readAt(file, start, length);
  const entries = new Map<string, Entry>();
  for (let at = 0; at < length; ) {
    if (directory.readUInt32LE(at) !== Signature.Entry) throw broken();
    const [short, long] = [
      (field: number) => directory.readUInt16LE(at + field),
      (field: number) => directory.readUInt32LE(at + field),
    ];
    const entry = {
      flags: short(8),
      method: short(10),
      crc: long(16),
      packedSize: long(20),
      size: long(24),
      offset: long(42),
    };
    const nameEnd = at + SIZE.entry + short(28);
    widen(entry, directory.subarray(nameEnd, nameEnd + short(30)));
    if (entry.offset + entry.packedSize > size) throw broken();
    entries.set(
      directory
        .toString("latin1", at + SIZE.entry, nameEnd)
        .replaceAll("\\", "/")
        .toLowerCase(),
      entry,
    );
    at = nameEnd + short(30) + short(32);
  }
  return entries;
}

export class ZipReader {
  private unpackedBytes = 0;

  private constructor(
    private readonly file: string,
    private readonly size: number,
    private readonly expansionLimit: number,
    private readonly entries: Map<string, Entry>,
  ) {}

  static async open(file: string, size: number, expansionLimit: number): Promise<ZipReader> {
    const entries = await readDirectory(file, size).catch((error) => {
      throw error instanceof RangeError ? broken() : error;
    });
    return new ZipReader(file, size, expansionLimit, entries);
  }

  has(name: string): boolean {
    return this.entries.has(name.toLowerCase());
  }

  async *read(name: string): AsyncGenerator<Buffer> {
    const entry = this.entries.get(name.toLowerCase());
    if (!entry) throw failure(`the workbook lacks its part ${name}`);
    if (entry.flags & Flag.Encrypted) throw failure("the workbook has a password; save it without one");
    if (entry.method !== Method.Stored && entry.method !== Method.Deflate)
      throw failure(`${name} is packed by an unknown method`);
    this.unpackedBytes += entry.size;
    checkExpansion(this.size, this.unpackedBytes, this.expansionLimit);
    const corrupt = failure(`the workbook's part ${name} is corrupt`);
    const local = await readAt(this.file, entry.offset, SIZE.local);
    if (local.length < SIZE.local || local.readUInt32LE(0) !== Signature.Local) throw corrupt;
    const start = entry.offset + SIZE.local + local.readUInt16LE(26) + local.readUInt16LE(28);
    const packed = piecesOf(this.file, start, start + entry.packedSize);
    let [size, crc] = [0, 0];
    try {
      for await (const piece of entry.method === Method.Stored
        ? packed
        : through(packed, createInflateRaw({ chunkSize: 128 * KiB }))) {
        size += piece.length;
        if (size > entry.size) throw corrupt;
        crc = checksum(piece, crc);
        yield piece;
      }
    } catch (error) {
      throw systemCode(error)?.startsWith("Z_") ? corrupt : error;
    }
    if (size !== entry.size || crc !== entry.crc) throw corrupt;
  }
}

/** From the version needed to the length of the extra field: both headers of an entry have these. */
function writeCommonFields(out: ByteSink, name: string, sums: number[]): void {
  for (const short of [VERSION, Flag.SizesFollow, Method.Deflate, 0, DOS_DATE]) out.uint16(short);
  for (const long of sums) out.uint32(long);
  out.uint16(name.length);
  out.uint16(0);
}

/** An archive, as it is made. */
export async function* zipped(files: Iterable<[name: string, content: Pieces]>): AsyncGenerator<Uint8Array> {
  const [out, directory] = [new ByteSink(), new ByteSink()];
  let [offset, count] = [0, 0];
  for (const [name, content] of files) {
    out.uint32(Signature.Local);
    writeCommonFields(out, name, [0, 0, 0]);
    out.string(name);
    yield out.take();
    let [crc, packedSize, size] = [0, 0, 0];
    const counted = async function* (): AsyncGenerator<Uint8Array> {
      for await (const piece of content) {
        crc = checksum(piece, crc);
        size += piece.length;
        if (size >= OVERFLOW)
          throw failure("the sheet is over 4 GiB, the limit; export it as CSV or Parquet");
        yield piece;
      }
    };
    for await (const piece of through(counted(), createDeflateRaw({ level: 3, chunkSize: 64 * KiB }))) {
      packedSize += piece.length;
      yield piece;
    }
    for (const long of [Signature.Descriptor, crc, packedSize, size]) out.uint32(long);
    directory.uint32(Signature.Entry);
    directory.uint16(VERSION);
    writeCommonFields(directory, name, [crc, packedSize, size]);
    // No comment, the first disk, and no attributes.
    directory.append(Buffer.alloc(10));
    directory.uint32(offset);
    directory.string(name);
    offset += SIZE.local + name.length + packedSize + out.length;
    count++;
  }
  out.append(directory.content());
  out.uint32(Signature.End);
  for (const short of [0, 0, count, count]) out.uint16(short);
  out.uint32(directory.length);
  out.uint32(offset);
  out.uint16(0);
  yield out.take();
}
