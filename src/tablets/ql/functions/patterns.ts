// Regular expressions in RE2's syntax, which match in time linear in the text.
import { type Matcher, RE2JS } from "re2js";
import { type ByteString, quote, toBuffer, toText } from "../../../base/bytes.js";
import { failure, YtError } from "../../../base/errors.js";
import { KiB } from "../../../base/limits.js";
import { checkLength } from "../../../schema/expression/operators.js";
import { type Builtin, checkCount, typed } from "../../../schema/expression/signatures.js";
import type { Typed } from "../../../schema/expression/values.js";

/** Counted repeats multiply a pattern's size up to a thousand times. */
const PATTERN_BYTES_MAX = 32 * KiB;
const NON_ASCII = /[\x80-\xff]/;

/** Offsets into either form count bytes. */
function subjectOf(text: ByteString): string | Uint8Array {
  return NON_ASCII.test(text) ? toBuffer(text) : text;
}

function compile(pattern: ByteString, flags: number): RE2JS {
  if (pattern.length > PATTERN_BYTES_MAX)
    throw failure(`a pattern is over the limit of ${PATTERN_BYTES_MAX} bytes`);
  try {
    return RE2JS.compile(toText(pattern), flags);
  } catch (error) {
    throw failure(`bad pattern ${quote(pattern)}: ${YtError.from(error).message.slice(0, 200)}`);
  }
}

/** Remembers its last result. A constant pattern is compiled at once, so a bad one fails before any row is read. */
function compiler(
  args: readonly Typed[],
  make: (pattern: ByteString, escaper?: ByteString) => RE2JS,
): (pattern: ByteString, escaper?: ByteString) => RE2JS {
  let last: { pattern: ByteString; escaper?: ByteString; compiled: RE2JS } | undefined;
  const get = (pattern: ByteString, escaper?: ByteString): RE2JS => {
    if (last?.pattern !== pattern || last.escaper !== escaper)
      last = { pattern, escaper, compiled: make(pattern, escaper) };
    return last.compiled;
  };
  // A constant such as `lower(null)` is of type string too.
  if (args.every(({ isLiteral, evaluate }) => isLiteral && typeof evaluate([]) === "string")) {
    const [pattern, escaper] = args.map(({ evaluate }) => evaluate([]) as ByteString);
    get(pattern, escaper);
  }
  return get;
}

function escapePattern(text: ByteString): ByteString {
  return text.replace(/[^\w\x80-\xff]/g, (char) => (char === "\0" ? "\\x00" : `\\${char}`));
}

/** A `like` pattern as runs of plain text, between which stand its wildcards. */
export function likeParts(pattern: ByteString, escaper: ByteString = "\\"): ByteString[] {
  if ([...toText(escaper)].length > 1) throw failure(`the escape ${quote(escaper)} is not one character`);
  const parts = [""];
  for (let at = 0; at < pattern.length; at++) {
    const isEscaped = escaper !== "" && pattern.startsWith(escaper, at);
    if (isEscaped) at += escaper.length;
    if (at === pattern.length) throw failure(`the pattern ${quote(pattern)} ends in its escape character`);
    if (!isEscaped && "%_".includes(pattern[at])) parts.push(pattern[at], "");
    else parts[parts.length - 1] += pattern[at];
  }
  return parts;
}

function like(flags: number): Builtin {
  return (args) => {
    const compiled = compiler(args.slice(1), (pattern, escaper) => {
      const parts = likeParts(pattern, escaper).map((part, i) => {
        if (i % 2 === 0) return escapePattern(part);
        return part === "%" ? ".*" : ".";
      });
      return compile(parts.join(""), flags | RE2JS.DOTALL);
    });
    return typed<ByteString[]>(
      args.map(() => "string"),
      "boolean",
      (text, pattern, escaper) => compiled(pattern, escaper).testExact(subjectOf(text)),
    )(args);
  };
}

const rlike: Builtin = (args) => {
  if (args.length > 2) throw failure('a regular expression takes no "escape"');
  const compiled = compiler([args[1]], (pattern) => compile(pattern, 0));
  return typed<ByteString[]>(["string", "string"], "boolean", (text, pattern) =>
    compiled(pattern).testExact(subjectOf(text)),
  )(args);
};

/** A null argument matches nothing. */
function match(method: "test" | "testExact"): Builtin {
  return (args) => {
    checkCount(args, 2);
    const compiled = compiler([args[0]], (pattern) => compile(pattern, 0));
    const { evaluate } = typed<ByteString[]>(["string", "string"], "boolean", (pattern, text) =>
      compiled(pattern)[method](subjectOf(text)),
    )(args);
    return { type: "boolean", evaluate: (row) => evaluate(row) ?? false };
  };
}

/** `\0` to `\9` stand for groups, and `\\` for a backslash. */
function rewritten(rewrite: ByteString, text: ByteString, found: Matcher): ByteString {
  let length = rewrite.length;
  return rewrite.replace(/\\(.?)/gs, (reference, char: string) => {
    if (char === "\\") return char;
    const group = Number.parseInt(char, 10);
    if (!(group <= found.groupCount())) throw failure(`${quote(reference)} names no group of the pattern`);
    const part = found.start(group) < 0 ? "" : text.slice(found.start(group), found.end(group));
    length += part.length;
    checkLength(length);
    return part;
  });
}

function replaced(text: ByteString, found: Matcher, rewrite: ByteString, most: number): ByteString {
  let result = "";
  let end = 0;
  for (let count = 0; count < most && found.find(); ) {
    // As in RE2, no empty match directly follows another match.
    if (count > 0 && found.end() === end) continue;
    result += text.slice(end, found.start()) + rewritten(rewrite, text, found);
    checkLength(result.length);
    end = found.end();
    count++;
  }
  return result + text.slice(end);
}

function rewriting(apply: (text: ByteString, found: Matcher, rewrite: ByteString) => ByteString): Builtin {
  return (args) => {
    checkCount(args, 3);
    const compiled = compiler([args[0]], (pattern) => compile(pattern, 0));
    return typed<ByteString[]>(["string", "string", "string"], "string", (pattern, text, rewrite) =>
      apply(text, compiled(pattern).matcher(subjectOf(text)), rewrite),
    )(args);
  };
}

export const PATTERN_FUNCTIONS: Record<string, Builtin> = {
  like: like(0),
  ilike: like(RE2JS.CASE_INSENSITIVE),
  rlike,
  regex_full_match: match("testExact"),
  regex_partial_match: match("test"),
  regex_replace_first: rewriting((text, found, rewrite) => replaced(text, found, rewrite, 1)),
  regex_replace_all: rewriting((text, found, rewrite) =>
    replaced(text, found, rewrite, Number.POSITIVE_INFINITY),
  ),
  regex_extract: rewriting((text, found, rewrite) => (found.find() ? rewritten(rewrite, text, found) : text)),
  regex_escape: typed<[ByteString]>(["string"], "string", (text) => {
    checkLength(text.length * 2);
    return escapePattern(text);
  }),
};
