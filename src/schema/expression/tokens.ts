import { type ByteString, quote } from "../../base/bytes.js";
import { failure, type YtError } from "../../base/errors.js";
import { KiB } from "../../base/limits.js";
import type { Literal } from "./values.js";

export interface Token {
  /** A keyword is a symbol, in lower case. */
  kind: "name" | "symbol" | "number" | "string" | "literal" | "end";
  text: ByteString;
  position: number;
  /** Of the kind `literal`, which stands in for a placeholder. */
  literal?: Literal;
}

/** What a larger grammar adds. Stored expressions name columns by words that are keywords only in a query. */
export interface Dialect {
  sourceBytesMax: number;
  /** Sticky. It finds further keywords and symbols, in any case. */
  symbols?: RegExp;
}

export const COLUMN_DIALECT: Dialect = { sourceBytesMax: 64 * KiB };

const KEYWORDS = new Set(
  "and or not is null in between true false inf case when then else end cast as".split(" "),
);

const SPACE = /[ \t-\r]*/y;
const WORD = /[a-z_]\w*|%true\b|%false\b/iy;
const NUMBER = /\d+u|(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?/y;
const SYMBOL = /<=|>=|!=|<>|<<|>>|\|\||[(),*<=>+\-/%|&~#]/y;
const ESCAPE = /\\(?:x([0-9a-fA-F]{1,2})|([0-3][0-7]{2}|[0-7]{1,2})|(.))/gs;
const NAMED_ESCAPES: Record<string, string> = {
  a: "\x07",
  b: "\b",
  f: "\f",
  n: "\n",
  r: "\r",
  t: "\t",
  v: "\v",
};

/** Whether a name can be written without quotes. */
export function isPlainName(name: ByteString): boolean {
  return /^[a-z_]\w*$/i.test(name) && !KEYWORDS.has(name.toLowerCase());
}

export function syntaxError(source: ByteString, position: number, expected: string): YtError {
  const found = position < source.length ? quote(source.slice(position, position + 20)) : "the end";
  return failure(`expected ${expected} at position ${position}, got ${found}`, { position });
}

function unescaped(quoted: ByteString): ByteString {
  return quoted.slice(1, -1).replace(ESCAPE, (_, hex?: string, octal?: string, char = "") => {
    if (hex) return String.fromCharCode(Number.parseInt(hex, 16));
    return octal ? String.fromCharCode(Number.parseInt(octal, 8)) : (NAMED_ESCAPES[char] ?? char);
  });
}

function quotedEnd(source: ByteString, start: number): number {
  for (let at = start + 1; at < source.length; at++) {
    if (source[at] === source[start]) return at + 1;
    if (source[at] === "\\") at++;
  }
  throw syntaxError(source, source.length, `the closing ${source[start]}`);
}

/** Where the name that starts with `[` ends; brackets inside it pair up. */
function bracketedEnd(source: ByteString, start: number): number {
  let depth = 0;
  for (let at = start; at < source.length; at++) {
    if (source[at] === "[") depth++;
    else if (source[at] === "]" && --depth === 0) return at + 1;
  }
  throw syntaxError(source, source.length, '"]"');
}

/** The last token is `end`. */
export function tokenize(source: ByteString, { sourceBytesMax, symbols }: Dialect): Token[] {
  if (source.length > sourceBytesMax) throw failure(`the text is over the limit of ${sourceBytesMax} bytes`);
  const tokens: Token[] = [];
  let at = 0;
  const take = (pattern: RegExp): string | undefined => {
    pattern.lastIndex = at;
    const text = pattern.exec(source)?.[0];
    at += text?.length ?? 0;
    return text;
  };
  const next = (): [Token["kind"], ByteString] => {
    const added = symbols && take(symbols);
    if (added) return ["symbol", added.toLowerCase().replace(/\s+/, " ")];
    const word = take(WORD);
    if (word) {
      const keyword = word.toLowerCase().replace("%", "");
      return KEYWORDS.has(keyword) ? ["symbol", keyword] : ["name", word];
    }
    const number = take(NUMBER);
    if (number) return ["number", number];
    const symbol = take(SYMBOL);
    if (symbol) return ["symbol", symbol === "<>" ? "!=" : symbol];
    const start = at;
    if ("\"'`".includes(source[at])) {
      at = quotedEnd(source, start);
      return [source[start] === "`" ? "name" : "string", unescaped(source.slice(start, at))];
    }
    if (source[at] !== "[") throw syntaxError(source, at, "a name, a literal or an operator");
    at = bracketedEnd(source, start);
    return ["name", source.slice(start + 1, at - 1)];
  };
  for (take(SPACE); at < source.length; take(SPACE)) {
    const position = at;
    const [kind, text] = next();
    tokens.push({ kind, text, position });
  }
  tokens.push({ kind: "end", text: "", position: at });
  return tokens;
}
