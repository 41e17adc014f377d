// Between YSON trees and events, and so between trees and bytes.
import { ByteSink } from "../base/byte-sink.js";
import { type ByteString, type Bytes, bytesOf, quote, toBuffer } from "../base/bytes.js";
import { failure } from "../base/errors.js";
import { highHalf, joinSigned, joinUnsigned, lowHalf } from "../base/int64.js";
import { END_OF_INPUT } from "../base/scanner.js";
import { BinaryYsonWriter } from "./binary-writer.js";
import type { YsonConsumer } from "./consumer.js";
import { type BareYson, isAttributed, uint64, withAttributes, type Yson, type YsonMap } from "./node.js";
import { YsonReader } from "./reader.js";
import { TextYsonWriter } from "./text-writer.js";

interface OpenCollection {
  items: Yson[] | YsonMap;
  key: ByteString;
  attributes: YsonMap | undefined;
}

/** An empty Map takes as much memory as this many scalars. */
const COLLECTION_WEIGHT = 4;

export class TreeBuilder implements YsonConsumer {
  /** The last whole value received. */
  result: Yson = null;
  private readonly stack: OpenCollection[] = [];
  private attributes: YsonMap | undefined;
  private valueCount = 0;

  constructor(private readonly valuesMax = Number.POSITIVE_INFINITY) {}

  entity(): void {
    this.add(null);
  }

  boolean(value: boolean): void {
    this.add(value);
  }

  int64(low: number, high: number): void {
    this.add(joinSigned(low, high));
  }

  uint64(low: number, high: number): void {
    this.add(uint64(joinUnsigned(low, high)));
  }

  double(value: number): void {
    this.add(value);
  }

  string(source: Bytes, start: number, end: number): void {
    this.add(source.bytes.toString("latin1", start, end));
  }

  beginList(): void {
    this.open([]);
  }

  item(): void {}

  endList(): void {
    this.add(this.close());
  }

  beginMap(): void {
    this.open(new Map());
  }

  key(source: Bytes, start: number, end: number): void {
    const top = this.stack[this.stack.length - 1];
    top.key = source.bytes.toString("latin1", start, end);
    if ((top.items as YsonMap).has(top.key)) throw failure(`Duplicate key ${quote(top.key)}`);
  }

  endMap(): void {
    this.add(this.close());
  }

  beginAttributes(): void {
    this.open(new Map());
  }

  endAttributes(): void {
    this.attributes = this.close() as YsonMap;
  }

  private count(values: number): void {
    this.valueCount += values;
    if (this.valueCount <= this.valuesMax) return;
    throw failure(
      `There are over ${this.valuesMax} values, the limit; a list or a map counts as ${COLLECTION_WEIGHT}`,
    );
  }

  private open(items: Yson[] | YsonMap): void {
    this.count(COLLECTION_WEIGHT - 1);
    this.stack.push({ items, key: "", attributes: this.attributes });
    this.attributes = undefined;
  }

  private close(): Yson[] | YsonMap {
    const top = this.stack.pop() as OpenCollection;
    this.attributes = top.attributes;
    return top.items;
  }

  private add(value: BareYson): void {
    this.count(1);
    const node = this.attributes ? withAttributes(value, this.attributes) : value;
    this.attributes = undefined;
    const top = this.stack.at(-1);
    if (top === undefined) this.result = node;
    else if (Array.isArray(top.items)) top.items.push(node);
    else top.items.set(top.key, node);
  }
}

/** The tree of the value that `produce` sends. */
export function buildTree(produce: (out: YsonConsumer) => void, valuesMax?: number): Yson {
  const builder = new TreeBuilder(valuesMax);
  produce(builder);
  return builder.result;
}

const stringBytes = new ByteSink();

function borrow(value: ByteString): Bytes {
  stringBytes.length = 0;
  stringBytes.string(value);
  return stringBytes;
}

function emitPairs(map: YsonMap, out: YsonConsumer): void {
  for (const [key, value] of map) {
    out.key(borrow(key), 0, key.length);
    emitTree(value, out);
  }
}

export function emitTree(node: Yson, out: YsonConsumer): void {
  if (typeof node === "string") out.string(borrow(node), 0, node.length);
  else if (node === null) out.entity();
  else if (typeof node === "boolean") out.boolean(node);
  else if (typeof node === "bigint") out.int64(lowHalf(node), highHalf(node));
  else if (typeof node === "number") out.double(node);
  else if (Array.isArray(node)) {
    out.beginList();
    for (const item of node) {
      out.item();
      emitTree(item, out);
    }
    out.endList();
  } else if (node instanceof Map) {
    out.beginMap();
    emitPairs(node, out);
    out.endMap();
  } else if (isAttributed(node)) {
    out.beginAttributes();
    emitPairs(node.attributes, out);
    out.endAttributes();
    emitTree(node.value, out);
  } else out.uint64(lowHalf(node.uint64), highHalf(node.uint64));
}

/** A whole value, the items of a list without its brackets, or the pairs of a map without its braces. */
export type YsonKind = "node" | "list_fragment" | "map_fragment";

export function parseYson(
  input: Uint8Array | ByteString,
  kind: YsonKind = "node",
  depthMax?: number,
  valuesMax?: number,
): Yson {
  const source = bytesOf(typeof input === "string" ? toBuffer(input) : input);
  const reader = new YsonReader(depthMax).reset(source, 0, source.bytes.length);
  return buildTree((out) => {
    if (kind === "list_fragment") {
      out.beginList();
      reader.items(out, END_OF_INPUT, 0);
      out.endList();
    } else if (kind === "map_fragment") {
      out.beginMap();
      reader.pairs(out, END_OF_INPUT, 0);
      out.endMap();
    } else {
      reader.value(out);
      reader.expect(END_OF_INPUT, "the end of input");
    }
  }, valuesMax);
}

export type YsonStyle = "binary" | "text" | "pretty";

export function createYsonWriter(out: ByteSink, style: YsonStyle): YsonConsumer {
  return style === "binary" ? new BinaryYsonWriter(out) : new TextYsonWriter(out, style === "pretty");
}

export function encodeYson(node: Yson, style: YsonStyle = "binary"): Buffer {
  const out = new ByteSink();
  emitTree(node, createYsonWriter(out, style));
  return out.content();
}

/** Text YSON on one line. */
export function ysonText(node: Yson): string {
  return encodeYson(node, "text").toString("latin1");
}
