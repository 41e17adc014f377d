import { type ByteString, quote } from "../../base/bytes.js";
import { failure, type YtError } from "../../base/errors.js";

export interface Token {
  /** A keyword is a symbol, in lower case. */
  kind: "name" | "symbol" | "number" | "string" | "end";
  text: ByteString;
  position: number;
}

const KEYWORDS = new Set(
  "and or not is null in between true false inf case when then else end cast as".split(" "),
);

const SPACE = /[ \t-\r]*/y;
const WORD = /[a-z_]\w*|%true\b|%false\b/iy;
const NUMBER = /\d+u|(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?/y;
const SYMBOL = /<=|>=|!=|<>|<<|>>|\|\||[(),*<=>+\-/%|&~#]/y;
const QUOTED = /(["'`])(?:(?!\1)[^\\]|\\.)*\1/sy;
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
export function tokenize(source: ByteString): Token[] {
  const tokens: Token[] = [];
  let at = 0;
  const take = (pattern: RegExp): string | undefined => {
    pattern.lastIndex = at;
    const text = pattern.exec(source)?.[0];
    at += text?.length ?? 0;
    return text;
  };
  const next = (): [Token["kind"], ByteString] => {
    const word = take(WORD);
    if (word) {
      const keyword = word.toLowerCase().replace("%", "");
      return KEYWORDS.has(keyword) ? ["symbol", keyword] : ["name", word];
    }
    const number = take(NUMBER);
    if (number) return ["number", number];
    const symbol = take(SYMBOL);
    if (symbol) return ["symbol", symbol === "<>" ? "!=" : symbol];
    const quoted = take(QUOTED);
    if (quoted) return [quoted[0] === "`" ? "name" : "string", unescaped(quoted)];
    if ("\"'`".includes(source[at])) throw syntaxError(source, source.length, `the closing ${source[at]}`);
    if (source[at] !== "[") throw syntaxError(source, at, "a name, a literal or an operator");
    const start = at;
    at = bracketedEnd(source, start);
    return ["name", source.slice(start + 1, at - 1)];
  };
  for (take(SPACE); at < source.length; take(SPACE)) {
    const position = at;
    const [kind, text] = next();
    tokens.push({ kind, text, position });
  }
  return [...tokens, { kind: "end", text: "", position: at }];
}
