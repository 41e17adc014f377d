// Expressions of YTsaurus's query language. From the loosest binding to the tightest:
//
//   or;  and;  not;  is [not] null;  = !=;  < <= > >= between in;  |;  &;  << >>;  + - ||;  * / %;  unary + - ~
import { type ByteString, quote } from "../../base/bytes.js";
import { failure } from "../../base/errors.js";
import { INT64_MAX, UINT64_MAX } from "../../base/int64.js";
import { COLUMN_DIALECT, isPlainName, syntaxError, type Token, tokenize } from "./tokens.js";
import type { Literal } from "./values.js";

export type Expression =
  | ({ kind: "literal" } & Literal)
  | { kind: "column"; name: ByteString; table?: ByteString; position: number }
  /** Operators are calls too, named by their symbol. A function's name is in lower case, and `spelling` as written. */
  | { kind: "call"; name: string; args: Expression[]; depth: number; position: number; spelling?: string };

export type Call = Expression & { kind: "call" };

/** Parsing, checking and evaluation all recurse. */
const DEPTH_MAX = 128;

const ARITHMETIC_LEVELS = [["|"], ["&"], ["<<", ">>"], ["+", "-", "||"], ["*", "/", "%"]];
export const NULL: Expression = { kind: "literal", type: "null", value: null };
/** The subject of a `case` that names none. */
export const NO_SUBJECT: Expression = { kind: "literal", type: "boolean", value: true };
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

export function call(name: string, args: Expression[], position: number): Call {
  const deepest = args.reduce((most, arg) => (arg.kind === "call" ? Math.max(most, arg.depth) : most), 0);
  return { kind: "call", name, args, depth: checkDepth(deepest + 1), position };
}

/** A parser of a larger grammar extends this one. */
export class ExpressionParser {
  protected index = 0;
  private depth = 0;

  constructor(
    private readonly source: ByteString,
    protected readonly tokens = tokenize(source, COLUMN_DIALECT),
  ) {}

  expression(): Expression {
    return this.chain(["or"], () => this.conjunction());
  }

  expectEnd(): void {
    if (this.token.kind !== "end") throw this.unexpected("an operator or the end");
  }

  protected get token(): Token {
    return this.tokens[this.index];
  }

  /** The position of the token that was last accepted. */
  protected get lastPosition(): number {
    return this.tokens[this.index - 1].position;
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

  /** For every rule that can lead back to itself. */
  protected nested<T>(parse: () => T): T {
    checkDepth(++this.depth);
    const result = parse();
    this.depth--;
    return result;
  }

  protected conjunction(): Expression {
    return this.chain(["and"], () => this.negation());
  }

  private chain(symbols: string[], operand: () => Expression): Expression {
    let left = operand();
    for (let symbol = this.accept(...symbols); symbol; symbol = this.accept(...symbols)) {
      const position = this.lastPosition;
      left = call(symbol, [left, operand()], position);
    }
    return left;
  }

  private negation(): Expression {
    const { position } = this.token;
    let negations = 0;
    while (this.accept("not")) negations++;
    let result = this.chain(["=", "!="], () => this.relation());
    if (this.accept("is")) {
      if (this.accept("not")) negations++;
      this.expect("null");
      result = call("is_null", [result], position);
    }
    for (; negations > 0; negations--) result = call("not", [result], position);
    return result;
  }

  private relation(): Expression {
    const left = this.chain(["<", "<=", ">", ">="], () => this.arithmetic(0));
    const { position } = this.token;
    if (this.accept("between")) return call("between", [left, ...this.bounds()], position);
    if (!this.accept("not")) return this.test(left) ?? left;
    const test = this.test(left);
    if (!test) throw this.unexpected('"in"');
    return call("not", [test], position);
  }

  /** What follows `between`. */
  protected bounds(): Expression[] {
    const lower = this.arithmetic(0);
    this.expect("and");
    return [lower, this.arithmetic(0)];
  }

  /** An operator that `not` may stand before, if one is next. */
  protected test(left: Expression): Expression | undefined {
    const { position } = this.token;
    if (!this.accept("in")) return undefined;
    this.expect("(");
    return call("in", [left].concat(this.nested(() => this.arguments())), position);
  }

  protected arithmetic(level: number): Expression {
    if (level < ARITHMETIC_LEVELS.length)
      return this.chain(ARITHMETIC_LEVELS[level], () => this.arithmetic(level + 1));
    return this.nested(() => this.unary());
  }

  private unary(): Expression {
    const { position } = this.token;
    const sign = this.accept("+", "-", "~");
    if (!sign) return this.atom();
    if (sign === "-" && this.token.kind === "number") return this.number(true);
    return call(`unary ${sign}`, [this.arithmetic(ARITHMETIC_LEVELS.length)], position);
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

  protected atom(): Expression {
    const { kind, text, position } = this.token;
    if (kind === "number") return this.number(false);
    if (kind === "string" || kind === "name") {
      this.index++;
      if (kind === "string") return { kind: "literal", type: "string", value: text };
      if (this.accept("(")) return this.functionCall(text, position);
      return { kind: "column", name: text, position };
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

  private functionCall(name: ByteString, position: number): Expression {
    // A quoted name must not reach an operator, which trusts the grammar for its number of arguments.
    if (!isPlainName(name)) throw failure(`${quote(name)} is not a function name`);
    return { ...call(name.toLowerCase(), this.arguments(), position), spelling: name };
  }

  /** After the opening parenthesis. */
  protected arguments(): Expression[] {
    if (this.accept(")")) return [];
    const args = [this.argument()];
    while (this.accept(",")) args.push(this.argument());
    this.expect(")");
    return args;
  }

  protected argument(): Expression {
    return this.expression();
  }

  private cast(): Expression {
    const position = this.lastPosition;
    this.expect("(");
    const value = this.expression();
    this.expect("as");
    const type = this.token.text.toLowerCase();
    if (this.token.kind !== "name" || !["int64", "uint64", "double"].includes(type)) {
      throw this.unexpected("int64, uint64 or double");
    }
    this.index++;
    this.expect(")");
    return call(type, [value], position);
  }

  /** The arguments of `case` are its subject, then a test and a result for each branch, then the default. */
  private cases(): Expression {
    const position = this.lastPosition;
    const hasSubject = !this.accept("when");
    const args = [hasSubject ? this.expression() : NO_SUBJECT];
    if (hasSubject) this.expect("when");
    do {
      args.push(this.expression());
      this.expect("then");
      args.push(this.expression());
    } while (this.accept("when"));
    args.push(this.accept("else") ? this.expression() : NULL);
    this.expect("end");
    return call("case", args, position);
  }
}

export function parseExpression(source: ByteString): Expression {
  const parser = new ExpressionParser(source);
  const expression = parser.expression();
  parser.expectEnd();
  return expression;
}
