// Expressions as text, spelled as YTsaurus does when it names a column that has no alias.
import type { ByteString } from "../../../base/bytes.js";
import { type Call, type Expression, NO_SUBJECT, NULL } from "../../../schema/expression/parser.js";
import { isPlainName } from "../../../schema/expression/tokens.js";
import type { Literal } from "../../../schema/expression/values.js";
import { isQueryKeyword } from "./parser.js";
import { Form, membersOf } from "./query.js";

const NAMED_ESCAPES: Record<string, string> = { "\n": "n", "\r": "r", "\t": "t" };

function quoted(text: ByteString, mark: string): string {
  const escaped = text.replace(/[^ -~]|[\\"`]/g, (char) => {
    if (char === mark || char === "\\") return `\\${char}`;
    if (char === '"' || char === "`") return char;
    return `\\${NAMED_ESCAPES[char] ?? `x${char.charCodeAt(0).toString(16).toUpperCase().padStart(2, "0")}`}`;
  });
  return mark + escaped + mark;
}

function printName(name: ByteString): string {
  return isPlainName(name) && !isQueryKeyword(name) ? name : quoted(name, "`");
}

export function printLiteral({ type, value }: Literal): string {
  if (typeof value === "string") return quoted(value, '"');
  if (typeof value === "number") return String(value).replace("Infinity", "inf");
  return type === "uint64" && value !== null ? `${value}u` : String(value);
}

function list(expressions: readonly Expression[]): string {
  return expressions.map(printExpression).join(", ");
}

function operand(expression: Expression): string {
  return `(${list(membersOf(expression))})`;
}

function pairs(args: readonly Expression[], print: (a: string, b: string) => string): string[] {
  return Array.from({ length: args.length >> 1 }, (_, i) =>
    print(printExpression(args[2 * i]), printExpression(args[2 * i + 1])),
  );
}

function printCall({ name, args, spelling }: Call): string {
  if (spelling) return `${spelling}(${list(args)})`;
  const [first] = args;
  const rest = args.slice(1);
  const label = (): ByteString => String((rest[0] as Literal).value);
  switch (name) {
    case Form.Tuple:
      return `(${list(args)})`;
    case Form.Alias:
      return printName(label());
    case Form.Member:
      return `${printExpression(first)}.${label()}`;
    case Form.Item:
      return `${printExpression(first)}[${list(rest)}]`;
    case "in":
      return `${operand(first)} IN (${list(rest)})`;
    case "between":
      return `${operand(first)} BETWEEN (${pairs(rest, (a, b) => `${a} AND ${b}`).join(", ")})`;
    case "transform":
      return `TRANSFORM(${args.map((arg, i) => (i === 1 || i === 2 ? operand(arg) : printExpression(arg))).join(", ")})`;
    case "case": {
      const subject = first === NO_SUBJECT ? "" : ` ${printExpression(first)}`;
      const fallback = rest.at(-1) === NULL ? "" : ` ELSE ${list(rest.slice(-1))}`;
      return `CASE${subject}${pairs(rest, (a, b) => ` WHEN ${a} THEN ${b}`).join("")}${fallback} END`;
    }
    case "like":
    case "ilike":
    case "rlike": {
      const keyword = name === "rlike" ? "REGEX" : name.toUpperCase();
      return `${printExpression(first)} ${keyword} ${rest.map(printExpression).join(" ESCAPE ")}`;
    }
    case "not":
      return `NOT${operand(first)}`;
    default:
      if (rest.length === 0) return name.replace("unary ", "") + operand(first);
      return operand(first) + name.toUpperCase() + operand(rest[0]);
  }
}

export function printExpression(expression: Expression): string {
  if (expression.kind === "literal") return printLiteral(expression);
  if (expression.kind === "call") return printCall(expression);
  const { table, name } = expression;
  return table === undefined ? printName(name) : `${printName(table)}.${printName(name)}`;
}

export function qualifiedName(table: ByteString | undefined, name: ByteString): ByteString {
  return table === undefined ? name : `${table}.${name}`;
}

/** The name of the column that an expression makes. */
export function columnNameOf(expression: Expression): ByteString {
  if (expression.kind === "column") return qualifiedName(expression.table, expression.name);
  const isAlias = expression.kind === "call" && expression.name === Form.Alias;
  return isAlias ? ((expression.args[1] as Literal).value as ByteString) : printExpression(expression);
}
