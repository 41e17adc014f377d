import { type ByteString, type Bytes, bytesOf, quote, toBuffer } from "../base/bytes.js";
import { failure } from "../base/errors.js";
import { COLUMN_NAME_BYTES_MAX, COLUMNS_MAX } from "../base/limits.js";

/** Numbers the columns of a stream of rows, in the order that they first appear. */
export class NameTable {
  readonly names: ByteString[] = [];
  /** The same names, ready to be copied to the output. */
  readonly encoded: Bytes[] = [];
  private readonly ids = new Map<ByteString, number>();
  /** Rows mostly repeat one order of columns, so the id that came next last time is tried first. */
  private readonly successors: number[] = [];
  private lastId = 0;

  constructor(names: Iterable<ByteString> = []) {
    for (const name of names) this.idOf(name);
  }

  idOf(name: ByteString): number {
    const known = this.ids.get(name);
    if (known !== undefined) return known;
    if (name.length > COLUMN_NAME_BYTES_MAX) {
      throw failure(`Column name ${quote(name)} is over the limit of ${COLUMN_NAME_BYTES_MAX} bytes`);
    }
    if (this.names.length === COLUMNS_MAX) throw failure(`There are over ${COLUMNS_MAX} columns, the limit`);
    this.ids.set(name, this.names.length);
    this.encoded.push(bytesOf(toBuffer(name)));
    this.successors.push(0);
    return this.names.push(name) - 1;
  }

  /** As `idOf`, without making a string in the usual case. */
  idOfBytes(bytes: Buffer, start: number, end: number): number {
    let id = this.names.length === 0 ? -1 : this.successors[this.lastId];
    if (id < 0 || !this.spells(id, bytes, start, end)) {
      id = this.idOf(bytes.toString("latin1", start, end));
      this.successors[this.lastId] = id;
    }
    this.lastId = id;
    return id;
  }

  private spells(id: number, bytes: Buffer, start: number, end: number): boolean {
    const name = this.encoded[id].bytes;
    if (name.length !== end - start) return false;
    for (let i = 0; i < name.length; i++) if (name[i] !== bytes[start + i]) return false;
    return true;
  }
}
