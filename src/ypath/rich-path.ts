// Rich YPath:  [<attributes>] path [{column, ...}] [[range, ...]]
import { type ByteString, bytesOf, quote, toBuffer } from "../base/bytes.js";
import { failure, YtError } from "../base/errors.js";
import { MiB, YSON_DEPTH_MAX } from "../base/limits.js";
import { END_OF_INPUT } from "../base/scanner.js";
import { attributesOf, mapOf, withAttributes, type Yson, type YsonMap } from "../yson/node.js";
import { YsonReader } from "../yson/reader.js";
import { type Fields, mapped, readFields, type Shape, string, type ValuesOf } from "../yson/shape.js";
import { Char } from "../yson/syntax.js";
import { buildTree } from "../yson/tree.js";
import { parsePath, type YPath } from "./path.js";

export interface RichPath {
  path: ByteString;
  /** The selectors appear here too, as `columns` and `ranges`. */
  attributes: YsonMap;
}

/** In a request a path counts as one value, yet two bytes of it can spell a range of several maps. */
const TEXT_BYTES_MAX = MiB;

class RichPathParser extends YsonReader {
  constructor(text: ByteString) {
    super(YSON_DEPTH_MAX, "syntax");
    if (text.length > TEXT_BYTES_MAX) throw failure(`it is over the limit of ${TEXT_BYTES_MAX} bytes`);
    this.reset(bytesOf(toBuffer(text)), 0, text.length);
  }

  parse(): RichPath {
    const attributes = this.accept(Char.OpenAngle) ? this.attributes() : new Map<ByteString, Yson>();
    const path = this.simplePath();
    if (this.accept(Char.OpenBrace)) {
      attributes.set("columns", this.commaList(Char.CloseBrace, this.column));
    }
    if (this.accept(Char.OpenBracket)) {
      const ranges = this.commaList(Char.CloseBracket, this.range);
      attributes.set("ranges", ranges.length === 0 ? [new Map()] : ranges);
    }
    this.expect(END_OF_INPUT, "the end of the path");
    return { path, attributes };
  }

  private attributes(): YsonMap {
    return buildTree((out) => {
      out.beginMap();
      this.pairs(out, Char.CloseAngle, 1);
      out.endMap();
    }) as YsonMap;
  }

  private simplePath(): ByteString {
    this.peek();
    const start = this.position;
    while (this.position < this.end) {
      const byte = this.bytes[this.position];
      if (byte === Char.OpenBrace || byte === Char.OpenBracket) break;
      this.position = Math.min(this.end, this.position + (byte === Char.Backslash ? 2 : 1));
    }
    return this.bytes.toString("latin1", start, this.position);
  }

  private commaList(closer: number, item: () => Yson): Yson[] {
    const items: Yson[] = [];
    while (!this.accept(closer)) {
      items.push(item());
      if (this.peek() !== closer) this.expect(Char.Comma, `"," or "${String.fromCharCode(closer)}"`);
    }
    return items;
  }

  private readonly column = (): Yson => {
    this.string("a column name");
    return this.textValue();
  };

  private readonly range = (): Yson => {
    const first = this.limit();
    if (!this.accept(Char.Colon)) return mapOf({ exact: first });
    return mapOf({ lower_limit: first, upper_limit: this.limit() });
  };

  private readonly keyPart = (): Yson => buildTree((out) => this.value(out));

  private limit(): Yson | undefined {
    const byte = this.peek();
    if (byte === Char.Colon || byte === Char.Comma || byte === Char.CloseBracket) return undefined;
    if (this.accept(Char.OpenParen)) return mapOf({ key: this.commaList(Char.CloseParen, this.keyPart) });
    if (!this.accept(Char.Hash)) return mapOf({ key: [this.keyPart()] });
    const start = this.position;
    const index = this.keyPart();
    if (typeof index === "bigint") return mapOf({ row_index: index });
    this.position = start;
    throw this.unexpected("a row index");
  }
}

const NEEDS_PARSING = /^[\s<]|[[{]/;

/** Attributes of the node win over those spelled inside its string. */
export function parseRichPath(node: Yson): RichPath {
  const text = string.read(node);
  let rich: RichPath = { path: text, attributes: new Map() };
  try {
    if (NEEDS_PARSING.test(text)) rich = new RichPathParser(text).parse();
  } catch (error) {
    throw YtError.from(error).at(`Path ${quote(text)}`);
  }
  for (const [key, value] of attributesOf(node)) rich.attributes.set(key, value);
  return rich;
}

export function richPathToYson({ path, attributes }: RichPath): Yson {
  return withAttributes(path, attributes);
}

export const richPath: Shape<RichPath> = { description: "a rich path", read: parseRichPath };

/** A path for commands that have no use for its attributes; clients send them all the same. */
export const ypath: Shape<YPath> = {
  ...mapped(richPath, ({ path }) => parsePath(path)),
  description: "a path",
};

export type PathWith<F extends Fields> = ValuesOf<F> & { path: YPath };

/** A rich path with the attributes that a command understands. */
export function pathWith<F extends Fields>(fields: F): Shape<PathWith<F>> {
  const read = ({ path, attributes }: RichPath): PathWith<F> => ({
    ...readFields(fields, attributes, "path attribute"),
    path: parsePath(path),
  });
  return { ...mapped(richPath, read), fields };
}
