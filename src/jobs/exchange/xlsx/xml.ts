// The XML of workbooks, as a stream. Text stays in UTF-8 bytes, namespaces are dropped, and no entity can be declared.
import { type ByteString, fromText } from "../../../base/bytes.js";
import { getOrAdd } from "../../../base/collections.js";
import { failure } from "../../../base/errors.js";
import { MiB } from "../../../base/limits.js";

export interface XmlHandler {
  /** `attributes` is the rest of the tag, for `attribute`. */
  open(name: string, attributes: string): void;
  text?(text: ByteString): void;
  close?(name: string): void;
}

const TOKEN_BYTES_MAX = 16 * MiB;
const ENTITIES: Record<string, string> = { amp: "&", lt: "<", gt: ">", quot: '"', apos: "'" };
const ENTITY = /&(?:(amp|lt|gt|quot|apos)|#(\d{1,7})|#x([\da-fA-F]{1,6}));/g;
const SPECIAL_SECTIONS = [
  ["<?", "?>"],
  ["<!--", "-->"],
  ["<![CDATA[", "]]>"],
];

function unescaped(text: ByteString): ByteString {
  const lines = text.includes("\r") ? text.replace(/\r\n?/g, "\n") : text;
  if (!lines.includes("&")) return lines;
  return lines.replace(ENTITY, (whole, name, decimal, hex) => {
    const point = decimal === undefined ? Number.parseInt(hex, 16) : Number(decimal);
    return name ? ENTITIES[name] : point > 0x10ffff ? whole : fromText(String.fromCodePoint(point));
  });
}

const patterns = new Map<string, RegExp>();

export function attribute(attributes: string, name: string): ByteString | undefined {
  const pattern = getOrAdd(patterns, name, () => new RegExp(`[\\s:]${name}\\s*=\\s*(?:"([^"]*)"|'([^']*)')`));
  const match = pattern.exec(attributes);
  return match ? unescaped(match[1] ?? match[2]) : undefined;
}

/** The place of the ">" that ends a tag, or -1. */
function tagEnd(xml: string, start: number): number {
  let quote = 0;
  for (let at = start; at < xml.length; at++) {
    const char = xml.charCodeAt(at);
    if (quote !== 0) quote = char === quote ? 0 : quote;
    else if (char === 0x3e) return at;
    else if (char === 0x22 || char === 0x27) quote = char;
  }
  return -1;
}

export class XmlParser {
  private rest = "";
  private depth = 0;

  constructor(private readonly handler: XmlHandler) {}

  push(piece: Buffer): void {
    const xml = this.rest + piece.toString("latin1");
    if (this.depth === 0 && /^(\xff\xfe|\xfe\xff)/.test(xml))
      throw failure("a workbook in UTF-16 cannot be read; save it again");
    let at = 0;
    for (let start = xml.indexOf("<"); start >= 0; start = xml.indexOf("<", at)) {
      if (start > at) this.handler.text?.(unescaped(xml.slice(at, start)));
      at = start;
      const end =
        xml[start + 1] === "!" || xml[start + 1] === "?" ? this.section(xml, start) : this.tag(xml, start);
      if (end < 0) break;
      at = end;
    }
    this.rest = xml.slice(at);
    if (this.rest.length > TOKEN_BYTES_MAX)
      throw failure(`a value is over the limit of ${TOKEN_BYTES_MAX} bytes`);
  }

  finish(): void {
    if (this.depth !== 0 || this.rest.trim() !== "")
      throw failure("the workbook's XML is cut short or malformed");
  }

  private section(xml: string, start: number): number {
    const [opener, closer] = SPECIAL_SECTIONS.find(([text]) => xml.startsWith(text, start)) ?? [];
    if (opener === undefined || closer === undefined) {
      if (xml.length - start < "<![CDATA[".length) return -1;
      throw failure("the workbook's XML has a document type declaration, which no workbook needs");
    }
    const end = xml.indexOf(closer, start + opener.length);
    if (end >= 0 && closer === "]]>") this.handler.text?.(xml.slice(start + opener.length, end));
    return end < 0 ? -1 : end + closer.length;
  }

  private tag(xml: string, start: number): number {
    const end = tagEnd(xml, start);
    if (end < 0) return -1;
    const isClosing = xml[start + 1] === "/";
    let nameStart = isClosing ? start + 2 : start + 1;
    let nameEnd = nameStart;
    for (; nameEnd < end && xml.charCodeAt(nameEnd) > 0x20 && xml[nameEnd] !== "/"; nameEnd++) {
      if (xml[nameEnd] === ":") nameStart = nameEnd + 1;
    }
    const name = xml.slice(nameStart, nameEnd);
    if (!isClosing) {
      this.depth++;
      this.handler.open(name, xml.slice(nameEnd, end));
    }
    if (isClosing || xml[end - 1] === "/") {
      this.depth--;
      this.handler.close?.(name);
    }
    return end + 1;
  }
}

export async function parseXml(pieces: AsyncIterable<Buffer>, handler: XmlHandler): Promise<void> {
  const parser = new XmlParser(handler);
  for await (const piece of pieces) parser.push(piece);
  parser.finish();
}

// biome-ignore lint/suspicious/noControlCharactersInRegex: these are what XML cannot carry
const UNSAFE = /[&<>"\x00-\x08\x0b-\x1f]|\xef\xbf[\xbe\xbf]|_(?=x[\da-fA-F]{4})/g;
const REFERENCES = new Map(Object.entries(ENTITIES).map(([name, char]) => [char, `&${name};`]));

/** Workbooks spell what XML forbids as `_xHHHH_`. */
export function escapeText(text: ByteString): ByteString {
  return text.replace(UNSAFE, (found) => {
    const unit = found.length === 1 ? found.charCodeAt(0) : 0xff40 + found.charCodeAt(2);
    return REFERENCES.get(found) ?? `_x${unit.toString(16).toUpperCase().padStart(4, "0")}_`;
  });
}

/** Undoes the `_xHHHH_` of `escapeText`. */
export function cellText(text: ByteString): ByteString {
  if (!text.includes("_x")) return text;
  return text.replace(/(?:_x[\da-fA-F]{4}_)+/g, (run) =>
    fromText(run.replace(/_x(.{4})_/g, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)))),
  );
}
