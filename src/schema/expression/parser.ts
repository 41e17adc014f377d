// Expressions of YTsaurus's query language. From the loosest binding to the tightest:
//
//   or;  and;  not;  is [not] null;  = !=;  < <= > >= between in;  |;  &;  << >>;  + - ||;  * / %;  unary + - ~
import { type ByteString, quote } from "../../base/bytes.js";
import { failure } from "../../base/errors.js";
import { INT64_MAX, UINT64_MAX } from "../../base/int64.js";
import { KiB } from "../../base/limits.js";
import type { PhysicalType } from "../types.js";
import { isPlainName, syntaxError, type Token, tokenize } from "./tokens.js";
import type { Value } from "./values.js";

export type Expression =
  | { kind: "literal"; type: PhysicalType; value: Value }
  | { kind: "column"; name: ByteString }
  /** Operators are calls too, named by their symbol. */
  | { kind: "call"; name: string; args: Expression[]; depth: number };

/** Parsing, checking and evaluation all recurse. */
const DEPTH_MAX = 128;
const SOURCE_BYTES_MAX = 64 * KiB;

const ARITHMETIC_LEVELS = [["|"], ["&"], ["<<", ">>"], ["+", "-", "||"], ["*", "/", "%"]];
const NULL: Expression = { kind: "literal", type: "null", value: null };
const CONSTANTS = new Map<string, Expression>([
  ["null", NULL],
  ["#", NULL],
  ["true", { kind: "literal", type: "boolean", value: true }],
  ["false", { kind: "literal", type: "boolean", value: false }],
  ["inf", { kind: "literal", type: "double", value: Number.POSITIVE_INFINITY }],
]);

function checkDepth(depth: number): number {
  if (depth > DEPTH_MAX) throw failure(`the expression nests over ${DEPTH_MAX} levels, the limit`);
  return depth;
}

function call(name: string, ...args: Expression[]): Expression {
  const deepest = args.reduce((most, arg) => (arg.kind === "call" ? Math.max(most, arg.depth) : most), 0);
  return { kind: "call", name, args, depth: checkDepth(deepest + 1) };
}

/** A parser of a larger grammar extends this one. */
export class ExpressionParser {
  private readonly tokens: Token[];
  private index = 0;
  private depth = 0;

  constructor(private readonly source: ByteString) {
    if (source.length > SOURCE_BYTES_MAX)
      throw failure(`the text is over the limit of ${SOURCE_BYTES_MAX} bytes`);
    this.tokens = tokenize(source);
  }

  expression(): Expression {
    return this.chain(["or"], () => this.chain(["and"], () => this.negation()));
  }

  expectEnd(): void {
    if (this.token.kind !== "end") throw this.unexpected("an operator or the end");
  }

  protected get token(): Token {
    return this.tokens[this.index];
  }

  protected accept(...symbols: string[]): string | undefined {
    const { kind, text } = this.token;
    return kind === "symbol" && symbols.includes(text) ? this.tokens[this.index++].text : undefined;
  }

  protected expect(symbol: string): void {
    if (!this.accept(symbol)) throw this.unexpected(`"${symbol}"`);
  }

  protected unexpected(expected: string): Error {
    return syntaxError(this.source, this.token.position, expected);
  }

  private chain(symbols: string[], operand: () => Expression): Expression {
    let left = operand();
    for (let symbol = this.accept(...symbols); symbol; symbol = this.accept(...symbols)) {
      left = call(symbol, left, operand());
    }
    return left;
  }

  private negation(): Expression {
    let negations = 0;
    while (this.accept("not")) negations++;
    let result = this.chain(["=", "!="], () => this.relation());
    if (this.accept("is")) {
      if (this.accept("not")) negations++;
      this.expect("null");
      result = call("is_null", result);
    }
    for (; negations > 0; negations--) result = call("not", result);
    return result;
  }

  private relation(): Expression {
    const left = this.chain(["<", "<=", ">", ">="], () => this.arithmetic(0));
    if (this.accept("between")) {
      const lower = this.arithmetic(0);
      this.expect("and");
      return call("between", left, lower, this.arithmetic(0));
    }
    const isNegated = this.accept("not");
    if (isNegated) this.expect("in");
    else if (!this.accept("in")) return left;
    this.expect("(");
    const membership = call("in", left, ...this.arguments());
    return isNegated ? call("not", membership) : membership;
  }

  private arithmetic(level: number): Expression {
    if (level < ARITHMETIC_LEVELS.length)
      return this.chain(ARITHMETIC_LEVELS[level], () => this.arithmetic(level + 1));
    checkDepth(++this.depth);
    const result = this.unary();
    this.depth--;
    return result;
  }

  private unary(): Expression {
    const sign = this.accept("+", "-", "~");
    if (!sign) return this.atom();
    if (sign === "-" && this.token.kind === "number") return this.number(true);
    return call(`unary ${sign}`, this.arithmetic(ARITHMETIC_LEVELS.length));
  }

  private number(isNegative: boolean): Expression {
    const { text } = this.token;
    let literal: Expression;
    if (/[.e]/i.test(text)) literal = { kind: "literal", type: "double", value: isNegative ? -text : +text };
    else {
      const type = text.endsWith("u") ? "uint64" : "int64";
      const size = BigInt(text.replace("u", ""));
      const most = type === "uint64" ? UINT64_MAX : INT64_MAX + BigInt(isNegative);
      if (size > most) throw this.unexpected(`a number that fits ${type}`);
      const value = isNegative ? -size : size;
      literal = { kind: "literal", type, value: type === "uint64" ? BigInt.asUintN(64, value) : value };
    }
    this.index++;
    return literal;
  }

  private atom(): Expression {
    const { kind, text } = this.token;
    if (kind === "number") return this.number(false);
    if (kind === "string" || kind === "name") {
      this.index++;
      if (kind === "string") return { kind: "literal", type: "string", value: text };
      if (this.accept("(")) return this.functionCall(text);
      return { kind: "column", name: text };
    }
    const constant = CONSTANTS.get(this.accept(...CONSTANTS.keys()) ?? "");
    if (constant) return constant;
    if (this.accept("case")) return this.cases();
    if (this.accept("cast")) return this.cast();
    if (!this.accept("(")) throw this.unexpected("a value");
    const inner = this.expression();
    this.expect(")");
    return inner;
  }

  private functionCall(name: ByteString): Expression {
    // A quoted name must not reach an operator, which trusts the grammar for its number of arguments.
    if (!isPlainName(name)) throw failure(`${quote(name)} is not a function name`);
    return call(name.toLowerCase(), ...this.arguments());
  }

  /** After the opening parenthesis. */
  private arguments(): Expression[] {
    if (this.accept(")")) return [];
    const args = [this.expression()];
    while (this.accept(",")) args.push(this.expression());
    this.expect(")");
    return args;
  }

  private cast(): Expression {
    this.expect("(");
    const value = this.expression();
    this.expect("as");
    const type = this.token.text.toLowerCase();
    if (this.token.kind !== "name" || !["int64", "uint64", "double"].includes(type)) {
      throw this.unexpected("int64, uint64 or double");
    }
    this.index++;
    this.expect(")");
    return call(type, value);
  }

  /** The arguments of `case` are its subject, then a test and a result for each branch, then the default. */
  private cases(): Expression {
    const hasSubject = !this.accept("when");
    const args = [hasSubject ? this.expression() : (CONSTANTS.get("true") as Expression)];
    if (hasSubject) this.expect("when");
    do {
      args.push(this.expression());
      this.expect("then");
      args.push(this.expression());
    } while (this.accept("when"));
    args.push(this.accept("else") ? this.expression() : NULL);
    this.expect("end");
    return call("case", ...args);
  }
}

export function parseExpression(source: ByteString): Expression {
  const parser = new ExpressionParser(source);
  const expression = parser.expression();
  parser.expectEnd();
  return expression;
}
