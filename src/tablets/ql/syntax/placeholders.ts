// `{name}` becomes the tokens of a value, after the text is cut into tokens, so a value is never read as syntax.
import { type ByteString, quote } from "../../../base/bytes.js";
import { failure } from "../../../base/errors.js";
import { syntaxError, type Token } from "../../../schema/expression/tokens.js";
import { isAttributed, type Yson, type YsonMap } from "../../../yson/node.js";
import { scalarOf } from "../values.js";

/** A short text can name a long list many times. */
const TOKENS_MAX = 2_000_000;

export function fillPlaceholders(source: ByteString, tokens: readonly Token[], values: YsonMap): Token[] {
  const filled: Token[] = [];
  const spell = (value: Yson, name: Token): void => {
    const { position } = name;
    const symbol = (text: string): number => filled.push({ kind: "symbol", text, position });
    if (filled.length > TOKENS_MAX)
      throw problem(name, `takes the query over ${TOKENS_MAX} tokens, the limit`);
    if (Array.isArray(value)) {
      symbol("(");
      for (const [i, item] of value.entries()) {
        if (i > 0) symbol(",");
        spell(item, name);
      }
      symbol(")");
      return;
    }
    const literal = isAttributed(value) ? undefined : scalarOf(value);
    if (!literal) throw problem(name, "may hold only scalars and lists, without attributes");
    filled.push({ kind: "literal", text: "", position, literal });
  };
  for (let i = 0; i < tokens.length; i++) {
    if (!isSymbol(tokens[i], "{")) {
      filled.push(tokens[i]);
      continue;
    }
    const name = tokens[++i];
    if (name.kind === "end" || !isSymbol(tokens[++i], "}")) {
      throw syntaxError(source, name.position, 'a name and "}"');
    }
    // A name that is a keyword has lost its case.
    const spelled = name.kind === "symbol" ? source.substr(name.position, name.text.length) : name.text;
    const value = values.get(spelled);
    if (value === undefined) throw problem(name, 'has no value in "placeholder_values"');
    spell(value, name);
  }
  return filled;
}

export function isSymbol(token: Token, text: string): boolean {
  return token.kind === "symbol" && token.text === text;
}

function problem({ text, position }: Token, what: string): Error {
  return failure(`placeholder ${quote(text)} at position ${position} ${what}`, { position });
}
