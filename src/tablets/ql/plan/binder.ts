// From expressions as they were written to terms.
import { type ByteString, quote } from "../../../base/bytes.js";
import { getOrAdd } from "../../../base/collections.js";
import { failure } from "../../../base/errors.js";
import { MiB } from "../../../base/limits.js";
import type { Call, Expression } from "../../../schema/expression/parser.js";
import type { Literal } from "../../../schema/expression/values.js";
import { Form, membersOf } from "../syntax/query.js";
import type { Scope } from "./scope.js";
import {
  type CallTerm,
  constant,
  errorIn,
  isRelation,
  makeTerm,
  sameTerm,
  someTerm,
  type Term,
} from "./terms.js";
import { between, callTerm, comparison, item, member, membership, transform, unified } from "./typing.js";

const EXPANDED_BYTES_MAX = 32 * MiB;
/** Binding, encoding and evaluation all recurse. */
const DEPTH_MAX = 512;
const CYCLES_MAX = 10_000;

function tooLarge(): Error {
  return failure(
    `with its aliases written out, the query is over ${EXPANDED_BYTES_MAX} bytes or ${DEPTH_MAX} levels, the limits`,
  );
}

export class Binder {
  /** The aliases being expanded. Inside its own definition, a name means the column. */
  private readonly expanding: ByteString[] = [];
  private depth = 0;
  /** Of all the terms that were handed out. */
  private bytes = 0;
  private readonly expansions = new Map<Scope, Map<ByteString, Term>>();
  /** How often one alias led back to another, so that its meaning depends on where it is used. */
  private cycles = 0;

  constructor(
    private readonly aliases: ReadonlyMap<ByteString, Expression>,
    private readonly propagatesNull: boolean,
  ) {}

  /** An expression that is evaluated for each row, and so holds no aggregate. */
  perRow(expression: Expression, scope: Scope, clause: string): Term {
    return withoutAggregates(this.bind(expression, scope), `cannot be used in "${clause}"`);
  }

  predicate(expression: Expression, scope: Scope, clause: string): Term {
    return asPredicate(this.perRow(expression, scope, clause), clause);
  }

  bind(expression: Expression, scope: Scope): Term {
    if (++this.depth > DEPTH_MAX) throw tooLarge();
    const term = this.termOf(expression, scope);
    this.depth--;
    if (this.depth === 0) this.bytes += term.bytes;
    if (Math.max(term.bytes, this.bytes) > EXPANDED_BYTES_MAX || term.depth > DEPTH_MAX) throw tooLarge();
    return term;
  }

  private termOf(expression: Expression, scope: Scope): Term {
    if (expression.kind === "literal") return constant(expression.type, expression.value);
    if (expression.kind === "column") {
      const { table, name } = expression;
      const definition = table === undefined && this.aliases.get(name);
      if (definition && !this.expanding.includes(name)) return this.expand(name, definition, scope);
      if (definition && name !== this.expanding.at(-1) && ++this.cycles > CYCLES_MAX) throw tooLarge();
      return scope.resolve(expression);
    }
    const { name, args, position, spelling } = expression;
    if (name === Form.Alias) return this.expand((args[1] as Literal).value as ByteString, args[0], scope);
    if (name === Form.Tuple) {
      throw failure(`the tuple at position ${position} stands where one value is expected`, { position });
    }
    try {
      return this.callOf(expression, scope);
    } catch (error) {
      throw errorIn(spelling ?? name, position, error);
    }
  }

  private expand(alias: ByteString, definition: Expression, scope: Scope): Term {
    const known = getOrAdd(this.expansions, scope, () => new Map<ByteString, Term>());
    const { cycles } = this;
    this.expanding.push(alias);
    const term = known.get(alias) ?? this.bind(definition, scope);
    this.expanding.pop();
    if (this.cycles === cycles) known.set(alias, term);
    return term;
  }

  private callOf({ name, args, position, spelling }: Call, scope: Scope): Term {
    const one = (expression: Expression): Term => this.bind(expression, scope);
    const tuple = (expression: Expression): Term[] => membersOf(expression).map(one);
    if (isRelation(name)) return comparison(name, tuple(args[0]), tuple(args[1]), this.propagatesNull);
    if (spelling !== undefined) return callTerm(name, args.map(one), position, true);
    switch (name) {
      case "between":
        return between(tuple(args[0]), args.slice(1).map(tuple));
      case "in":
        return membership(tuple(args[0]), args.slice(1).map(tuple));
      case "transform": {
        if (args.length < 3 || args.length > 4)
          throw failure(`expected 3 or 4 arguments, got ${args.length}`);
        const subject = tuple(args[0]);
        const listed = membersOf(args[1]);
        // `((1, 2))`, a list of one pair, has lost its outer parentheses.
        const from = subject.length > 1 && membersOf(listed[0]).length === 1 ? [args[1]] : listed;
        return transform(subject, from.map(tuple), tuple(args[2]), args[3] && one(args[3]));
      }
      case Form.Member:
        return member(one(args[0]), (args[1] as Literal).value);
      case Form.Item:
        return item(one(args[0]), one(args[1]));
      default:
        return callTerm(name, args.map(one), position, ["int64", "uint64", "double"].includes(name));
    }
  }
}

export function asPredicate(term: Term, clause: string): Term {
  if (term.type !== "boolean" && term.type !== "null")
    throw failure(`"${clause}" needs a boolean, got ${term.type}`);
  return unified([term], ["boolean"])[0];
}

export function withoutAggregates(term: Term, problem: string): Term {
  someTerm(term, (part) => {
    if (part.kind !== "aggregate") return false;
    const { name, position } = part;
    throw failure(`the aggregate ${quote(name)} at position ${position} ${problem}`, { position });
  });
  return term;
}

/** Rewrites terms to read the row of a group, which holds its keys and then its aggregates. */
export class GroupRow {
  readonly aggregates: CallTerm[] = [];

  constructor(readonly keys: readonly Term[]) {}

  lift(term: Term): Term {
    if (term.kind === "constant") return term;
    let index = this.keys.findIndex((key) => sameTerm(key, term));
    if (index < 0 && term.kind === "aggregate") {
      for (const arg of term.args) withoutAggregates(arg, "is inside another");
      const known = this.aggregates.findIndex((aggregate) => sameTerm(aggregate, term));
      index = this.keys.length + (known < 0 ? this.aggregates.push(term) - 1 : known);
    }
    if (index >= 0) return groupSlot(term, index);
    if (term.kind !== "slot") return { ...term, args: term.args.map((arg) => this.lift(arg)) };
    const { name, position } = term;
    throw failure(
      `column ${quote(name)} at position ${position} is neither in "group by" nor in an aggregate`,
      { position },
    );
  }
}

export function groupSlot({ type, logical }: Term, index: number): Term {
  return makeTerm({ kind: "slot", index, name: "", position: 0 }, type, [], logical);
}
