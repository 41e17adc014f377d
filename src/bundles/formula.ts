// Formulas over tags, as in `node_tag_filter`: tags, %true, %false, !, &, | and brackets, in that order of binding.
import { type ByteString, quote } from "../base/bytes.js";
import { failure } from "../base/errors.js";

export type Formula = (tags: readonly string[]) => boolean;

const TAG = /^(?!\d+$|in$)[\w/.:-]+$/;
const TOKEN = /[\w/.:-]+|%\w+|\S/g;
const DEPTH_MAX = 64;
const LENGTH_MAX = 16_384;

export function checkTag(tag: ByteString): ByteString {
  if (TAG.test(tag)) return tag;
  throw failure(`${quote(tag)} is not a tag: use letters, digits and _ / . : -, and not digits alone`);
}

/** The empty formula is true. */
export function parseFormula(text: ByteString): Formula {
  if (text.length > LENGTH_MAX) throw failure(`a formula has at most ${LENGTH_MAX} bytes, the limit`);
  const tokens = [...text.matchAll(TOKEN)];
  let position = 0;
  const unexpected = (expected: string): Error => {
    const token = tokens.at(position);
    const found = token ? `${quote(token[0])} at position ${token.index}` : "the end";
    return failure(`expected ${expected} in formula ${quote(text)}, got ${found}`);
  };
  const take = (token: string): boolean => {
    const isThere = tokens.at(position)?.[0] === token;
    if (isThere) position++;
    return isThere;
  };
  const series = (separator: string, item: () => Formula): Formula[] => {
    const items = [item()];
    while (take(separator)) items.push(item());
    return items;
  };
  const operand = (depth: number): Formula => {
    if (depth > DEPTH_MAX) throw failure(`a formula nests at most ${DEPTH_MAX} deep, the limit`);
    if (take("%true")) return () => true;
    if (take("%false")) return () => false;
    if (take("!")) {
      const negated = operand(depth + 1);
      return (tags) => !negated(tags);
    }
    if (take("(")) {
      const inner = alternatives(depth + 1);
      if (!take(")")) throw unexpected('")"');
      return inner;
    }
    const tag = tokens.at(position)?.[0] ?? "";
    if (!TAG.test(tag)) throw unexpected("a tag");
    position++;
    return (tags) => tags.includes(tag);
  };
  const alternatives = (depth: number): Formula => {
    const terms = series("|", () => {
      const factors = series("&", () => operand(depth));
      return (tags) => factors.every((factor) => factor(tags));
    });
    return (tags) => terms.some((term) => term(tags));
  };
  if (tokens.length === 0) return () => true;
  const formula = alternatives(0);
  if (position < tokens.length) throw unexpected('"&" or "|"');
  return formula;
}
