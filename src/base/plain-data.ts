// The stored form of the server's own records: master state and chunk footers. Unlike JSON or
// MessagePack it keeps bigint, -0, Map order and byte strings exactly as they were in memory.
//
//   value  = tag | payload
//   string = varint length | bytes (Latin1), or UTF-16LE units (Text)
//   Array  = varint count | values;   Map, Object = varint count | (key value)...
import { ByteSink } from "./byte-sink.js";
import { asBuffer } from "./bytes.js";
import { assert, failure } from "./errors.js";

// Never renumber.
const Tag = {
  Undefined: 0,
  Null: 1,
  False: 2,
  True: 3,
  Uint32: 4,
  Double: 5,
  BigInt: 6,
  Latin1: 7,
  Text: 8,
  Bytes: 9,
  Array: 10,
  Map: 11,
  Object: 12,
} as const;

const BEYOND_LATIN1 = /[\u0100-\uffff]/;
const DEPTH_MAX = 2048;

function writeCounted(out: ByteSink, tag: number, count: number): void {
  out.byte(tag);
  out.varint(count);
}

function writeString(out: ByteSink, value: string): void {
  if (BEYOND_LATIN1.test(value)) {
    writeCounted(out, Tag.Text, value.length * 2);
    out.append(Buffer.from(value, "utf16le"));
  } else {
    writeCounted(out, Tag.Latin1, value.length);
    out.string(value);
  }
}

function write(out: ByteSink, value: unknown): void {
  if (typeof value === "string") writeString(out, value);
  else if (value === undefined) out.byte(Tag.Undefined);
  else if (value === null) out.byte(Tag.Null);
  else if (typeof value === "boolean") out.byte(value ? Tag.True : Tag.False);
  else if (typeof value === "number") {
    if (Object.is(value >>> 0, value)) writeCounted(out, Tag.Uint32, value);
    else {
      out.byte(Tag.Double);
      out.double(value);
    }
  } else if (typeof value === "bigint") {
    const digits = value.toString();
    writeCounted(out, Tag.BigInt, digits.length);
    out.string(digits);
  } else if (value instanceof Uint8Array) {
    writeCounted(out, Tag.Bytes, value.length);
    out.append(value);
  } else if (Array.isArray(value)) {
    writeCounted(out, Tag.Array, value.length);
    for (const item of value) write(out, item);
  } else if (value instanceof Map) {
    writeCounted(out, Tag.Map, value.size);
    for (const [key, item] of value) {
      write(out, key);
      write(out, item);
    }
  } else {
    assert(Object.getPrototypeOf(value) === Object.prototype, "a stored record must be plain data");
    const fields = value as Record<string, unknown>;
    const names = Object.keys(fields).filter((name) => fields[name] !== undefined);
    writeCounted(out, Tag.Object, names.length);
    for (const name of names) {
      writeString(out, name);
      write(out, fields[name]);
    }
  }
}

const scratch = new ByteSink(4096);

export function encodePlain(value: unknown): Buffer {
  scratch.length = 0;
  write(scratch, value);
  return Buffer.from(scratch.content());
}

/** Names of fields, types and attributes recur in every record. Reusing them saves a load its time, and a tree its memory. */
const recentWords = new Array<string>(4096).fill("");
const WORD_BYTES_MAX = 24;

class PlainReader {
  position = 0;

  constructor(private readonly bytes: Buffer) {}

  private advance(count: number): number {
    if (this.position + count > this.bytes.length) throw failure("A stored record is cut short");
    this.position += count;
    return this.position - count;
  }

  private count(): number {
    let value = 0;
    for (let shift = 0; shift < 35; shift += 7) {
      const byte = this.bytes[this.advance(1)];
      value |= (byte & 0x7f) << shift;
      if (byte < 0x80) return value >>> 0;
    }
    throw failure("A stored record has a malformed length");
  }

  private text(): string {
    const start = this.advance(this.count());
    return this.bytes.toString("utf16le", start, this.position);
  }

  private latin1(): string {
    const { bytes } = this;
    const start = this.advance(this.count());
    const length = this.position - start;
    if (length > WORD_BYTES_MAX) return bytes.toString("latin1", start, this.position);
    let hash = length;
    for (let i = 0; i < length; i++) hash = (Math.imul(hash, 31) + bytes[start + i]) | 0;
    const slot = hash & (recentWords.length - 1);
    const word = recentWords[slot];
    let isSame = word.length === length;
    for (let i = 0; isSame && i < length; i++) isSame = word.charCodeAt(i) === bytes[start + i];
    if (!isSame) recentWords[slot] = bytes.toString("latin1", start, this.position);
    return recentWords[slot];
  }

  private map(depth: number): Map<unknown, unknown> {
    const map = new Map();
    for (let left = this.count(); left > 0; left--) map.set(this.value(depth), this.value(depth));
    return map;
  }

  private object(depth: number): object {
    const fields: Record<string, unknown> = {};
    for (let left = this.count(); left > 0; left--) {
      const name = this.value(depth);
      if (typeof name !== "string") throw failure("A stored record has a malformed field name");
      const value = this.value(depth);
      if (name === "__proto__") Object.defineProperty(fields, name, { value, enumerable: true });
      else fields[name] = value;
    }
    return fields;
  }

  value(depth: number): unknown {
    if (depth > DEPTH_MAX) throw failure("A stored record is nested too deeply");
    const tag = this.bytes[this.advance(1)];
    switch (tag) {
      case Tag.Undefined:
        return undefined;
      case Tag.Null:
        return null;
      case Tag.False:
      case Tag.True:
        return tag === Tag.True;
      case Tag.Uint32:
        return this.count();
      case Tag.Double:
        return this.bytes.readDoubleLE(this.advance(8));
      case Tag.BigInt: {
        const digits = this.latin1();
        if (!/^-?\d+$/.test(digits)) throw failure("A stored record has a malformed integer");
        return BigInt(digits);
      }
      case Tag.Latin1:
        return this.latin1();
      case Tag.Text:
        return this.text();
      case Tag.Bytes: {
        const start = this.advance(this.count());
        return new Uint8Array(this.bytes.subarray(start, this.position));
      }
      case Tag.Array: {
        const items: unknown[] = [];
        for (let left = this.count(); left > 0; left--) items.push(this.value(depth + 1));
        return items;
      }
      case Tag.Map:
        return this.map(depth + 1);
      case Tag.Object:
        return this.object(depth + 1);
      default:
        throw failure(`A stored record has the unknown tag ${tag}`);
    }
  }
}

/** The caller vouches for the type: what was stored carries a format version that it has checked. */
export function decodePlain<T>(bytes: Uint8Array): T {
  const reader = new PlainReader(asBuffer(bytes));
  const value = reader.value(0);
  if (reader.position !== bytes.length) throw failure("A stored record has trailing bytes");
  return value as T;
}
