import { type Bytes, bytesOf } from "../../base/bytes.js";
import { failure } from "../../base/errors.js";
import { joinSigned, joinUnsigned } from "../../base/int64.js";
import { END_OF_INPUT } from "../../base/scanner.js";
import { JsonReader } from "../../formats/json/reader.js";
import type { YsonConsumer } from "../../yson/consumer.js";
import type { Yson } from "../../yson/node.js";
import { YsonReader } from "../../yson/reader.js";
import { emitTree } from "../../yson/tree.js";
import { copyOf, decodeKey, decodeText } from "./text.js";
import { Attributed, Double, narrowed, setKey, Uint64, type YsonMap, type YsonValue } from "./value.js";

const TWO_32 = 2 ** 32;

interface OpenCollection {
  items: YsonValue[] | YsonMap;
  key: string;
  attributes: YsonMap | undefined;
}

/** Turns YSON events into JavaScript values. When `exact`, writing a value back gives the same types. */
export class ValueBuilder implements YsonConsumer {
  result: YsonValue = null;
  private readonly open: OpenCollection[] = [];
  private attributes: YsonMap | undefined;

  constructor(private readonly exact: boolean) {}

  /** Forgets a value that was cut short. */
  reset(): this {
    if (this.open.length > 0) this.open.length = 0;
    this.attributes = undefined;
    return this;
  }

  entity = (): void => this.add(null);
  boolean = (value: boolean): void => this.add(value);
  beginList = (): void => this.begin([]);
  item = (): void => {};
  endList = (): void => this.add(this.end());
  beginMap = (): void => this.begin({});
  endMap = this.endList;
  beginAttributes = this.beginMap;

  endAttributes(): void {
    const attributes = this.end() as YsonMap;
    this.attributes = Object.keys(attributes).length > 0 ? attributes : undefined;
  }

  int64(low: number, high: number): void {
    const value = (high | 0) * TWO_32 + (low >>> 0);
    this.add(Number.isSafeInteger(value) ? value : joinSigned(low, high));
  }

  uint64(low: number, high: number): void {
    const value = joinUnsigned(low, high);
    this.add(this.exact ? new Uint64(value) : narrowed(value));
  }

  double(value: number): void {
    this.add(this.exact && Number.isSafeInteger(value) ? new Double(value) : value);
  }

  string({ bytes }: Bytes, start: number, end: number): void {
    this.add(decodeText(bytes, start, end) ?? copyOf(bytes, start, end));
  }

  key({ bytes }: Bytes, start: number, end: number): void {
    const top = this.open[this.open.length - 1];
    top.key = decodeKey(bytes, start, end);
    if (Object.hasOwn(top.items, top.key)) throw failure(`Duplicate key ${JSON.stringify(top.key)}`);
  }

  private begin(items: YsonValue[] | YsonMap): void {
    this.open.push({ items, key: "", attributes: this.attributes });
    this.attributes = undefined;
  }

  private end(): YsonValue {
    const top = this.open.pop() as OpenCollection;
    this.attributes = top.attributes;
    return top.items;
  }

  private add(value: YsonValue): void {
    const node = this.attributes ? new Attributed(value, this.attributes) : value;
    this.attributes = undefined;
    const top = this.open.at(-1);
    if (top === undefined) this.result = node;
    else if (Array.isArray(top.items)) top.items.push(node);
    else setKey(top.items, top.key, node);
  }
}

export interface ParseOptions {
  /** Read every uint64 as a `Uint64` and every whole double as a `Double`, rather than as plain numbers. */
  exact?: boolean;
}

function sourceOf(input: string | Uint8Array): [Bytes, number, number] {
  const source = bytesOf(typeof input === "string" ? Buffer.from(input) : input);
  return [source, 0, source.bytes.length];
}

function parseWith(reader: YsonReader | JsonReader, exact: boolean): YsonValue {
  const builder = new ValueBuilder(exact);
  reader.value(builder);
  reader.expect(END_OF_INPUT, "the end of input");
  return builder.result;
}

/** Parses one value of text or binary YSON. */
export function parse(input: string | Uint8Array, { exact = false }: ParseOptions = {}): YsonValue {
  return parseWith(new YsonReader().reset(...sourceOf(input)), exact);
}

/** Parses values separated by `;`, as the rows of a table are. */
export function parseList(input: string | Uint8Array, { exact = false }: ParseOptions = {}): YsonValue[] {
  const builder = new ValueBuilder(exact);
  builder.beginList();
  new YsonReader().reset(...sourceOf(input)).items(builder, END_OF_INPUT, 0);
  builder.endList();
  return builder.result as YsonValue[];
}

/** Parses JSON without rounding its integers. Unless `plain`, `$value` and `$attributes` mean what they do in YTsaurus. */
export function parseJson(input: string | Uint8Array, { exact = false, plain = false } = {}): YsonValue {
  return parseWith(new JsonReader({ encode_utf8: false, plain }).reset(...sourceOf(input)), exact);
}

export function fromTree(node: Yson): YsonValue {
  const builder = new ValueBuilder(true);
  emitTree(node, builder);
  return builder.result;
}
