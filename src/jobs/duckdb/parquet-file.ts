// Writes uncompressed Parquet from the bodies of pages. The numbers are those of the format's parquet.thrift.
import type { FileHandle } from "node:fs/promises";
import { ByteSink } from "../../base/byte-sink.js";
import { MiB } from "../../base/limits.js";
import { type ThriftStruct, writeThrift } from "./thrift.js";

export const Physical = { Boolean: 0, Int32: 1, Int64: 2, Double: 5, Bytes: 6 } as const;
export const Converted = {
  Utf8: 0,
  List: 3,
  Decimal: 5,
  Date: 6,
  Micros: 10,
  Uint8: 11,
  Uint16: 12,
  Uint32: 13,
  Uint64: 14,
  Int8: 15,
  Int16: 16,
} as const;
const Encoding = { Plain: 0, Runs: 3, Dictionary: 8 } as const;
const Repetition = { Optional: 1, Repeated: 2 } as const;
const PageType = { Data: 0, Dictionary: 2 } as const;
const UNCOMPRESSED = 0;
const MAGIC = "PAR1";
const WRITE_BYTES = MiB / 2;

/** A leaf has `physical`, and a group `fields`. One that is not repeated is optional. */
export interface Field {
  name: string;
  physical?: number;
  converted?: number;
  precision?: number;
  scale?: number;
  isRepeated?: boolean;
  fields?: Field[];
}

/** All that one leaf has in one row group. */
export interface Pages {
  /** Nulls and empty lists count too. */
  levelCount: number;
  dictionary?: { entries: number; body: Uint8Array };
  /** Levels, and then values. */
  body: Uint8Array;
  /** As plain values. */
  bounds?: { least: Uint8Array; greatest: Uint8Array; nullCount: number };
}

function elementsOf({
  name,
  physical,
  converted,
  precision,
  scale,
  isRepeated,
  fields,
}: Field): ThriftStruct[] {
  const repetition = isRepeated ? Repetition.Repeated : Repetition.Optional;
  const own = {
    1: physical,
    3: repetition,
    4: Buffer.from(name),
    5: fields?.length,
    6: converted,
    7: scale,
    8: precision,
  };
  return [own, ...(fields ?? []).flatMap(elementsOf)];
}

function leavesOf(fields: readonly Field[], path: Uint8Array[]): { physical?: number; path: Uint8Array[] }[] {
  return fields.flatMap(({ name, physical, fields: inner }) => {
    const own = [...path, Buffer.from(name)];
    return inner ? leavesOf(inner, own) : [{ physical, path: own }];
  });
}

export class ParquetFile {
  private readonly out = new ByteSink();
  private readonly leaves;
  private readonly groups: ThriftStruct[] = [];
  private chunks: ThriftStruct[] = [];
  private writtenBytes = 0;
  private groupStart = MAGIC.length;
  private rowCount = 0;

  constructor(
    private readonly handle: FileHandle,
    private readonly fields: Field[],
  ) {
    this.leaves = leavesOf(fields, []);
    this.out.string(MAGIC);
  }

  get position(): number {
    return this.writtenBytes + this.out.length;
  }

  /** For each leaf in turn; then comes `endGroup`. */
  add({ levelCount, dictionary, body, bounds }: Pages): void {
    const start = this.position;
    if (dictionary)
      this.page(PageType.Dictionary, { 7: { 1: dictionary.entries, 2: Encoding.Plain } }, dictionary.body);
    const dataStart = this.position;
    const encoding = dictionary ? Encoding.Dictionary : Encoding.Plain;
    this.page(PageType.Data, { 5: { 1: levelCount, 2: encoding, 3: Encoding.Runs, 4: Encoding.Runs } }, body);
    const size = BigInt(this.position - start);
    const { physical, path } = this.leaves[this.chunks.length];
    const metadata = {
      1: physical,
      2: [encoding, Encoding.Runs],
      3: path,
      4: UNCOMPRESSED,
      5: BigInt(levelCount),
      6: size,
      7: size,
      9: BigInt(dataStart),
      11: dictionary && BigInt(start),
      12: bounds && { 3: BigInt(bounds.nullCount), 5: bounds.greatest, 6: bounds.least },
    };
    this.chunks.push({ 2: BigInt(start), 3: metadata });
  }

  async endGroup(rowCount: number): Promise<void> {
    this.groups.push({ 1: this.chunks, 2: BigInt(this.position - this.groupStart), 3: BigInt(rowCount) });
    this.chunks = [];
    this.groupStart = this.position;
    this.rowCount += rowCount;
    if (this.out.length >= WRITE_BYTES) await this.flush();
  }

  async finish(): Promise<void> {
    const { out, fields } = this;
    const start = out.length;
    const schema = [{ 4: Buffer.from("table"), 5: fields.length }, ...fields.flatMap(elementsOf)];
    writeThrift({ 1: 1, 2: schema, 3: BigInt(this.rowCount), 4: this.groups }, out);
    out.uint32(out.length - start);
    out.string(MAGIC);
    await this.flush();
  }

  private page(type: number, header: ThriftStruct, body: Uint8Array): void {
    writeThrift({ 1: type, 2: body.length, 3: body.length, ...header }, this.out);
    this.out.append(body);
  }

  private async flush(): Promise<void> {
    const { out } = this;
    for (let at = 0; at < out.length; )
      at += (await this.handle.write(out.bytes, at, out.length - at)).bytesWritten;
    this.writtenBytes += out.length;
    out.length = 0;
  }
}
