// Spark and others give each page of a Parquet file a CRC-32, which DuckDB does not look at.
import type { FileHandle } from "node:fs/promises";
import { bytesOf } from "../../../base/bytes.js";
import { checksum } from "../../../base/checksum.js";
import { YtError } from "../../../base/errors.js";
import { KiB, MiB } from "../../../base/limits.js";
import { INCOMPLETE, Scanner } from "../../../base/scanner.js";
import { readFrom } from "../file-window.js";

/** Of Thrift's compact protocol: all that a PageHeader has in it. */
const TypeCode = { Stop: 0, True: 1, False: 2, I32: 5, I64: 6, Binary: 8, Struct: 12 } as const;
const FieldId = { PackedSize: 3, Checksum: 4 } as const;
/** A header may hold the least and the greatest value of its page. */
const HEADER_BYTES = { usual: KiB, most: 16 * MiB };
const DEPTH_MAX = 8;
const READ_BYTES = MiB;

class HeaderScanner extends Scanner {
  /** Takes a struct, and returns its i32 fields by id. */
  struct(depth = 0): Map<number, number> {
    const integers = new Map<number, number>();
    for (let id = 0; ; ) {
      this.need(1, "a field");
      const byte = this.bytes[this.position++];
      const type = byte & 0xf;
      if (type === TypeCode.Stop) return integers;
      id = byte >> 4 === 0 ? this.signed() : id + (byte >> 4);
      if (type === TypeCode.I32) integers.set(id, this.signed());
      else if (type === TypeCode.I64) this.varintAt(this.position);
      else if (type === TypeCode.Struct && depth < DEPTH_MAX) this.struct(depth + 1);
      else if (type === TypeCode.Binary) {
        this.varintAt(this.position);
        this.declaredString(this.low >>> 0);
      } else if (type !== TypeCode.True && type !== TypeCode.False) throw this.unexpected("a field");
    }
  }

  private signed(): number {
    this.varintAt(this.position);
    return (this.low >>> 1) ^ -(this.low & 1);
  }
}

/** Undefined for a page without a checksum, and for a header that is left to DuckDB to judge. */
async function pageAt(
  file: FileHandle,
  offset: number,
): Promise<{ start: number; end: number; sum: number } | undefined> {
  for (let length = HEADER_BYTES.usual; length <= HEADER_BYTES.most; length *= 4) {
    const bytes = await readFrom(file, offset, length);
    const scanner = new HeaderScanner("Thrift").reset(bytesOf(bytes), 0, bytes.length, bytes.length < length);
    try {
      const fields = scanner.struct();
      const [size = -1, sum] = [fields.get(FieldId.PackedSize), fields.get(FieldId.Checksum)];
      const start = offset + scanner.position;
      return sum === undefined || size < 0 ? undefined : { start, end: start + size, sum: sum >>> 0 };
    } catch (error) {
      if (error instanceof YtError) return undefined;
      if (error !== INCOMPLETE) throw error;
    }
  }
  return undefined;
}

/** Whether a page of the column chunk between these offsets is not as it was written. */
export async function hasDamagedPage(file: FileHandle, start: number, end: number): Promise<boolean> {
  for (let offset = start; offset < end; ) {
    const page = await pageAt(file, offset);
    if (!page) return false;
    let sum = 0;
    for (let at = page.start; at < page.end; at += READ_BYTES)
      sum = checksum(await readFrom(file, at, Math.min(READ_BYTES, page.end - at)), sum);
    if (sum !== page.sum) return true;
    offset = page.end;
  }
  return false;
}
