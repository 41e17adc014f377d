//   [select] * | expression, ...  from table | (query)  [[left] join ... | [left] array join ...]...
//   [where ...] [group by ... [with totals] [having ...] [with totals]] [order by ...] [offset n] [limit n]
import { type ByteString, quote } from "../../../base/bytes.js";
import { failure } from "../../../base/errors.js";
import { MiB } from "../../../base/limits.js";
import { call, type Expression, ExpressionParser } from "../../../schema/expression/parser.js";
import { type Dialect, tokenize } from "../../../schema/expression/tokens.js";
import type { YsonMap } from "../../../yson/node.js";
import { fillPlaceholders, isSymbol } from "./placeholders.js";
import {
  type ArrayJoin,
  type ColumnName,
  Form,
  type Join,
  type Query,
  type TableJoin,
  type TableName,
} from "./query.js";

export const QUERY_BYTES_MAX = 4 * MiB;
const JOINS_MAX = 128;

const KEYWORDS =
  "select from where having offset limit join array using asc desc left on transform like ilike rlike regexp escape";
const PHRASES = String.raw`(?:group|order)\s+by|with\s+(?:totals|index|hint)`;
const ADDED_SYMBOLS = String.raw`(?:${KEYWORDS.replaceAll(" ", "|")}|${PHRASES})\b|[{}]|\.(?!\d)`;
const KEYWORD = new RegExp(`^(?:${KEYWORDS.replaceAll(" ", "|")})$`, "i");

/** In the second version of the syntax brackets pick an item, and only backticks quote a name. */
const DIALECTS: Record<number, Dialect> = {
  1: { sourceBytesMax: QUERY_BYTES_MAX, symbols: new RegExp(ADDED_SYMBOLS, "iy") },
  2: { sourceBytesMax: QUERY_BYTES_MAX, symbols: new RegExp(String.raw`${ADDED_SYMBOLS}|[[\]]`, "iy") },
};

export function isQueryKeyword(name: ByteString): boolean {
  return KEYWORD.test(name);
}

function literalOf(value: ByteString | bigint): Expression {
  return { kind: "literal", type: typeof value === "string" ? "string" : "int64", value };
}

class QueryParser extends ExpressionParser {
  private aliases = new Map<ByteString, Expression>();

  query(): Query {
    const outerAliases = this.aliases;
    this.aliases = new Map();
    this.accept("select");
    const projections = this.accept("*") ? undefined : this.list(() => this.argument());
    this.expect("from");
    const from = this.from();
    const query: Query = {
      projections,
      from,
      joins: this.joins(),
      orderBy: [],
      offset: 0,
      aliases: this.aliases,
    };
    if (this.accept("where")) query.where = this.expression();
    if (this.accept("group by")) this.grouping(query);
    else if (isSymbol(this.token, "having")) throw this.unexpected('"group by" before "having"');
    this.order(query);
    this.aliases = outerAliases;
    return query;
  }

  override expectEnd(): void {
    if (this.token.kind !== "end") throw this.unexpected("an operator, the next clause or the end");
  }

  protected override argument(): Expression {
    const expression = this.expression();
    if (!this.accept("as")) return expression;
    const { position } = this.token;
    const name = this.name("an alias");
    if (this.aliases.has(name)) {
      throw failure(`alias ${quote(name)} at position ${position} is already taken`, { position });
    }
    this.aliases.set(name, expression);
    return call(Form.Alias, [expression, literalOf(name)], position);
  }

  protected override atom(): Expression {
    const { literal, position } = this.token;
    if (literal) {
      this.index++;
      return { kind: "literal", ...literal };
    }
    if (this.isAtCountAll()) throw this.unsupported("count(*); count rows with sum(1)");
    if (this.accept("transform")) {
      this.expect("(");
      return call("transform", this.arguments(), position);
    }
    if (this.accept("(")) {
      if (isSymbol(this.token, "select")) throw this.unsupported("a subquery inside an expression");
      const members = this.list(() => this.argument());
      this.expect(")");
      return members.length === 1 ? members[0] : call(Form.Tuple, members, position);
    }
    const atom = super.atom();
    return atom.kind === "column" && this.accept(".") ? this.accessors(this.qualified(atom)) : atom;
  }

  /** `between (a and b, c and d)` gives several pairs. */
  protected override bounds(): Expression[] {
    if (!this.opensBounds()) return super.bounds();
    this.expect("(");
    const pairs = this.list(() => super.bounds());
    this.expect(")");
    return pairs.flat();
  }

  protected override test(left: Expression): Expression | undefined {
    const { position } = this.token;
    const name = this.accept("like", "ilike", "rlike", "regexp");
    if (!name) return super.test(left);
    const args = [left, this.arithmetic(0)];
    if (this.accept("escape")) args.push(this.arithmetic(0));
    return call(name === "regexp" ? "rlike" : name, args, position);
  }

  private isAtCountAll(): boolean {
    const { token, tokens, index } = this;
    if (token.kind !== "name" || token.text.toLowerCase() !== "count") return false;
    return isSymbol(tokens[index + 1], "(") && isSymbol(tokens[index + 2], "*");
  }

  /** Whether a parenthesis is next, with an `and` directly inside it. */
  private opensBounds(): boolean {
    if (!isSymbol(this.token, "(")) return false;
    for (let at = this.index + 1, depth = 1; depth > 0 && at < this.tokens.length; at++) {
      const { kind, text } = this.tokens[at];
      if (kind !== "symbol") continue;
      if (text === "and" && depth === 1) return true;
      if (text === "(" || text === "case") depth++;
      else if (text === ")" || text === "end") depth--;
    }
    return false;
  }

  /** After the dot. */
  private qualified(table: ColumnName): ColumnName {
    return { ...table, table: table.name, name: this.name("a column") };
  }

  private accessors(column: Expression): Expression {
    for (let result = column; ; ) {
      const { kind, text, position } = this.token;
      if (this.accept(".")) result = call(Form.Member, [result, literalOf(this.name("a member"))], position);
      else if (kind === "number" && /^\.\d+$/.test(text)) {
        this.index++;
        result = call(Form.Member, [result, literalOf(BigInt(text.slice(1)))], position);
      } else if (this.accept("[")) {
        result = call(Form.Item, [result, this.expression()], position);
        this.expect("]");
      } else return result;
    }
  }

  private list<T>(item: () => T): T[] {
    const items = [item()];
    while (this.accept(",")) items.push(item());
    return items;
  }

  private name(what: string): ByteString {
    if (this.token.kind !== "name") throw this.unexpected(what);
    return this.tokens[this.index++].text;
  }

  private unsupported(what: string): Error {
    const { position } = this.token;
    return failure(`tsaurus does not support ${what} (position ${position})`, { position });
  }

  private tableAlias(): ByteString | undefined {
    return this.accept("as") || this.token.kind === "name" ? this.name("an alias") : undefined;
  }

  private table(): TableName {
    const table = { path: this.name("a table, as `//path` or [//path]"), alias: this.tableAlias() };
    if (isSymbol(this.token, "with index")) throw this.unsupported("secondary indexes");
    if (this.accept("with hint")) {
      // Hints choose replicas and where to group, which never changes a result.
      if (this.token.kind !== "string") throw this.unexpected("a string");
      this.index++;
    }
    return table;
  }

  private from(): Query["from"] {
    if (!this.accept("(")) return this.table();
    const query = this.nested(() => this.query());
    this.expect(")");
    return { query, alias: this.tableAlias() };
  }

  private joins(): Join[] {
    const joins: Join[] = [];
    while (["left", "array", "join"].some((word) => isSymbol(this.token, word))) {
      const { position } = this.token;
      if (joins.length === JOINS_MAX) throw this.unexpected(`at most ${JOINS_MAX} joins, the limit`);
      const isLeft = this.accept("left") !== undefined;
      const isArray = this.accept("array");
      this.expect("join");
      const join = isArray ? this.arrayJoin() : this.tableJoin();
      joins.push({
        ...join,
        isLeft,
        position,
        predicate: this.accept("and") ? this.conjunction() : undefined,
      });
    }
    return joins;
  }

  private arrayJoin(): ArrayJoin {
    const lists = this.list(() => {
      const list = this.expression();
      this.expect("as");
      return { list, name: this.name("an alias") };
    });
    return { kind: "array", lists };
  }

  private tableJoin(): TableJoin {
    const table = this.table();
    if (this.accept("using")) {
      const using = this.list(() => {
        const { position } = this.token;
        const column: ColumnName = { kind: "column", name: this.name("a column"), position };
        return this.accept(".") ? this.qualified(column) : column;
      });
      return { kind: "table", table, condition: { using } };
    }
    if (!this.accept("on")) throw this.unexpected('"on" or "using"');
    const self = this.arithmetic(0);
    this.expect("=");
    return { kind: "table", table, condition: { self, foreign: this.arithmetic(0) } };
  }

  private grouping(query: Query): void {
    query.groupBy = this.list(() => this.argument());
    if (this.accept("with totals")) query.totals = "before_having";
    if (this.accept("having")) query.having = this.expression();
    if (!query.totals && this.accept("with totals")) query.totals = "after_having";
  }

  private order(query: Query): void {
    if (this.accept("order by")) {
      query.orderBy = this.list(() => ({
        expression: this.argument(),
        descending: this.accept("asc", "desc") === "desc",
      }));
    }
    const hasOffset = this.accept("offset");
    if (hasOffset) query.offset = this.count();
    if (this.accept("limit")) query.limit = this.count();
    else if (hasOffset) throw this.unexpected('"limit", which "offset" needs,');
    else if (query.orderBy.length > 0) throw this.unexpected('"limit", which "order by" needs,');
  }

  private count(): number {
    const { kind, text, literal } = this.token;
    const count = kind === "number" && /^\d+$/.test(text) ? BigInt(text) : literal?.value;
    if (typeof count !== "bigint" || count < 0n) throw this.unexpected("a number of rows");
    this.index++;
    return Math.min(Number(count), Number.MAX_SAFE_INTEGER);
  }
}

export function parseQuery(source: ByteString, placeholders: YsonMap = new Map(), syntaxVersion = 1): Query {
  const tokens = fillPlaceholders(source, tokenize(source, DIALECTS[syntaxVersion]), placeholders);
  const parser = new QueryParser(source, tokens);
  const query = parser.query();
  parser.expectEnd();
  return query;
}
