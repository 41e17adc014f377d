// Makes terms of operators and functions, checking the types of their arguments.
import { quote } from "../../../base/bytes.js";
import { failure } from "../../../base/errors.js";
import { unify } from "../../../schema/expression/signatures.js";
import { SCALARS, type Typed, type Value } from "../../../schema/expression/values.js";
import {
  describeType,
  isComposite,
  type LogicalType,
  nonNullType,
  type PhysicalType,
  physicalType,
} from "../../../schema/types.js";
import { AGGREGATES } from "../functions/aggregates.js";
import { BUILTINS } from "../functions/index.js";
import { compileTerm, constant, joined, makeTerm, type Relation, type Term } from "./terms.js";

export const COMPARABLE: readonly PhysicalType[] = [...SCALARS, "any"];

/** Those whose result is one of their arguments. */
const CHOOSING = new Set(["if", "if_null", "coalesce", "case", "first", "argmin", "argmax"]);

/** Enough of a term to check a call with. */
function outline(term: Term): Typed {
  const value = term.kind === "constant" ? term.value : null;
  return { type: term.type, evaluate: () => value, isLiteral: term.kind === "constant" && term.isLiteral };
}

/** The terms as the first of the allowed types that fits them all. Only literals change their type. */
export function unified(terms: readonly Term[], allowed: readonly PhysicalType[]): Term[] {
  // A long list has few kinds of terms, and the error names each once.
  const kinds = new Map(terms.map((term) => [`${term.type} ${outline(term).isLiteral}`, outline(term)]));
  const { type } = unify([...kinds.values()], allowed);
  return terms.map((term) => {
    if (term.type === type) return term;
    return constant(type, unify([outline(term)], [type]).parts[0]([]));
  });
}

export function folded(term: Term, isLiteral = true): Term {
  if (!term.args.every(({ kind }) => kind === "constant")) return term;
  return constant(term.type, compileTerm(term)([]), isLiteral);
}

/** A struct is stored as a list, and only its logical type gives it back its names. */
function chosenType(args: readonly Term[]): LogicalType | undefined {
  const types = args.filter(({ type }) => type === "any").map(({ logical }) => logical);
  const [first] = types;
  const isSame = (type?: LogicalType): boolean =>
    JSON.stringify(type && nonNullType(type)) === JSON.stringify(first && nonNullType(first));
  return first && isComposite(first) && types.every(isSame) ? first : undefined;
}

export function callTerm(name: string, args: Term[], position: number, isFunction: boolean): Term {
  const aggregate = AGGREGATES.get(name);
  const check = aggregate ?? BUILTINS.get(name);
  if (!check) throw failure(`there is no such function${name === "count" ? "; count rows with sum(1)" : ""}`);
  const { type } = check(args.map(outline));
  const logical = type === "any" && CHOOSING.has(name) ? chosenType(args) : undefined;
  const term = makeTerm({ kind: aggregate ? "aggregate" : "call", name, position }, type, args, logical);
  // A function fixes the type of a number, as in `int64(1)`.
  return aggregate ? term : folded(term, !isFunction || type === "string");
}

function checkWidths(left: readonly unknown[], right: readonly unknown[]): void {
  if (left.length !== right.length)
    throw failure(`the tuples have ${left.length} and ${right.length} members`);
}

/** Tuples compare member by member, as keys do. */
export function comparison(relation: Relation, left: Term[], right: Term[], propagatesNull: boolean): Term {
  checkWidths(left, right);
  const pairs = left.map((term, i) => unified([term, right[i]], COMPARABLE));
  const compare = (by: Relation, pair: Term[]): Term =>
    folded(makeTerm({ kind: "compare", relation: by, propagatesNull }, "boolean", pair));
  if (relation === "=" || relation === "!=") {
    return joined(
      relation === "=" ? "and" : "or",
      pairs.map((pair) => compare(relation, pair)),
    );
  }
  return pairs
    .slice(0, -1)
    .reduceRight(
      (rest, pair) =>
        joined("or", [compare(relation[0] as Relation, pair), joined("and", [compare("=", pair), rest])]),
      compare(relation, pairs[pairs.length - 1]),
    );
}

/** A bound may be a prefix of the tuple. */
export function between(subject: Term[], bounds: Term[][]): Term {
  const test = (relation: Relation, bound: Term[]): Term =>
    comparison(relation, subject.slice(0, bound.length), bound, false);
  const ranges = Array.from({ length: bounds.length / 2 }, (_, i) =>
    joined("and", [test(">=", bounds[2 * i]), test("<=", bounds[2 * i + 1])]),
  );
  return joined("or", ranges);
}

function constantOf(term: Term): Value {
  if (term.kind !== "constant") throw failure("the list may hold only constants");
  return term.value;
}

/** The subject and a list of constant tuples, brought to the same types. */
function keyed(subject: Term[], tuples: Term[][]): { args: Term[]; keys: Value[][] } {
  for (const tuple of tuples) checkWidths(subject, tuple);
  const columns = subject.map((term, i) => unified([term].concat(tuples.map((tuple) => tuple[i])), SCALARS));
  return {
    args: columns.map(([term]) => term),
    keys: tuples.map((_, row) => columns.map((column) => constantOf(column[row + 1]))),
  };
}

export function membership(subject: Term[], tuples: Term[][]): Term {
  const { args, keys } = keyed(subject, tuples);
  return folded(makeTerm({ kind: "in", keys }, "boolean", args));
}

export function transform(
  subject: Term[],
  from: Term[][],
  to: Term[],
  fallback = constant("null", null),
): Term {
  if (from.length !== to.length) throw failure(`the lists have ${from.length} and ${to.length} items`);
  const { args, keys } = keyed(subject, from);
  const [otherwise, ...results] = unified([fallback].concat(to), COMPARABLE);
  const form = { kind: "transform", keys, results: results.map(constantOf) } as const;
  return folded(makeTerm(form, otherwise.type, [...args, otherwise]));
}

function picked(container: Term, key: Term, type: LogicalType, isDictionary = false): Term {
  return makeTerm({ kind: "pick", isDictionary }, physicalType(type), [container, key], type);
}

function containerType({ logical }: Term): LogicalType | undefined {
  return logical && nonNullType(logical);
}

function notContainer(wanted: string, term: Term): Error {
  return failure(`expected ${wanted}, got ${term.logical ? describeType(term.logical) : term.type}`);
}

export function member(container: Term, name: Value): Term {
  const type = containerType(container);
  let members: { name: Value; type: LogicalType }[];
  if (type?.kind === "struct") members = type.members;
  else if (type?.kind === "tuple")
    members = type.elements.map((each, i) => ({ name: BigInt(i), type: each }));
  else throw notContainer("a struct or a tuple", container);
  const index = members.findIndex((each) => each.name === name);
  if (index < 0) throw failure(`${describeType(type)} has no member ${quote(String(name))}`);
  return picked(container, constant("int64", BigInt(index)), members[index].type);
}

export function item(container: Term, key: Term): Term {
  const type = containerType(container);
  if (type?.kind === "list") return picked(container, unified([key], ["int64"])[0], type.item);
  if (type?.kind !== "dict") throw notContainer("a list or a dict", container);
  const [scalar] = unified(
    [key],
    SCALARS.filter((each) => each === physicalType(type.key)),
  );
  return picked(container, scalar, type.value, true);
}

export function itemType(list: Term): LogicalType {
  const type = containerType(list);
  if (type?.kind !== "list") throw notContainer("a list", list);
  return type.item;
}
