import { isDeepStrictEqual } from "node:util";
import { type ByteString, quote, toText } from "../../../base/bytes.js";
import { failure } from "../../../base/errors.js";
import { COLUMN_NAME_BYTES_MAX, COLUMNS_MAX } from "../../../base/limits.js";
import type { Expression } from "../../../schema/expression/parser.js";
import { SCALARS } from "../../../schema/expression/values.js";
import type { Column, TableSchema } from "../../../schema/table-schema.js";
import { isNullable, optionalOf, primitive } from "../../../schema/types.js";
import { columnNameOf } from "../syntax/printer.js";
import {
  type ArrayJoin,
  type Join,
  membersOf,
  type Query,
  type TableJoin,
  type TableName,
} from "../syntax/query.js";
import { asPredicate, Binder, GroupRow, groupSlot, withoutAggregates } from "./binder.js";
import type { Grouping, JoinPlan, Ordering, Plan, PlanOptions, TableRead } from "./plan.js";
import { fixedColumnCount, isFullScan, TableKey } from "./ranges.js";
import { Scope, Slots, Source, type TableShape } from "./scope.js";
import { conjunctsOf, errorIn, joined, slotsOf, type Term } from "./terms.js";
import { itemType, unified } from "./typing.js";

/** Slots are known only when every name is bound, so a join is finished after all the rest. */
type PendingJoin = () => JoinPlan;

function schemaOf(names: readonly ByteString[], terms: readonly Term[]): TableSchema {
  if (names.length > COLUMNS_MAX) throw failure(`the result has over ${COLUMNS_MAX} columns, the limit`);
  const seen = new Set<ByteString>();
  const columns = names.map((name, i): Column => {
    if (name.length > COLUMN_NAME_BYTES_MAX || name === "") {
      throw failure(
        `the name of column ${quote(name)} is not 1 to ${COLUMN_NAME_BYTES_MAX} bytes long; give it an alias`,
      );
    }
    if (seen.has(name)) throw failure(`the result has two columns named ${quote(name)}`);
    seen.add(name);
    // A left join or the totals can make any column null.
    const type = terms[i].logical ?? primitive(terms[i].type);
    return { name, type: isNullable(type) ? type : optionalOf(type) };
  });
  return { columns, strict: true, uniqueKeys: false };
}

function conjunction(conjuncts: readonly Term[]): Term | undefined {
  return conjuncts.length > 0 ? joined("and", conjuncts) : undefined;
}

/** Whether rows that come in key order are already in this one. */
function followsKey(order: readonly Ordering[], { key, ranges }: TableRead): boolean {
  const fixed = fixedColumnCount(ranges);
  let next = fixed;
  return order.every(({ term, descending }) => {
    const position = key.columns.findIndex(({ slot }) => term.kind === "slot" && slot === term.index);
    if (position < 0) return false;
    return position < next || (position === next++ && !descending);
  });
}

class Planner {
  private readonly slots = new Slots();
  private readonly binder: Binder;

  constructor(
    private readonly query: Query,
    private readonly tables: ReadonlyMap<ByteString, TableShape>,
    private readonly options: PlanOptions,
  ) {
    this.binder = new Binder(query.aliases, options.canonicalNulls);
  }

  plan(): Plan {
    const { query, binder } = this;
    const { from, offset, limit = Number.POSITIVE_INFINITY } = query;
    const inner = "query" in from ? planQuery(from.query, this.tables, this.options) : undefined;
    const source = inner ? new Source(from.alias, inner.schema.columns) : this.sourceOf(from as TableName);
    const scope = new Scope(this.slots, source);
    const joins = query.joins.map((join) =>
      join.kind === "table" ? this.tableJoin(join, scope) : this.arrayJoin(join, scope),
    );
    const conjuncts = query.where ? conjunctsOf(binder.predicate(query.where, scope, "where")) : [];
    const { grouping, order, outputs, schema } = this.result(scope);

    const { inputs } = source;
    const own = new Set(inputs.map(({ slot }) => slot));
    const isOwn = (term: Term): boolean => [...slotsOf([term])].every((slot) => own.has(slot));
    const filter = conjunction(conjuncts.filter(isOwn));
    const read = inner ?? this.mainRead(from as TableName, source, filter);
    const isInOrder = !grouping && "key" in read && followsKey(order, read);
    return {
      from: read,
      width: this.slots.count,
      inputs,
      filter,
      joins: joins.map((finish) => finish()),
      joinedFilter: conjunction(conjuncts.filter((term) => !isOwn(term))),
      grouping,
      order: isInOrder ? [] : order,
      offset,
      limit,
      outputs,
      schema,
    };
  }

  private result(scope: Scope): Pick<Plan, "grouping" | "order" | "outputs" | "schema"> {
    const { binder, query } = this;
    const { groupBy, having, orderBy, totals } = query;
    const row = groupBy && new GroupRow(groupBy.map((key) => binder.perRow(key, scope, "group by")));
    const bind = (expression: Expression): Term => {
      const term = binder.bind(expression, scope);
      return (
        row?.lift(term) ??
        withoutAggregates(term, 'needs "group by"; "group by 1" makes one group of all rows')
      );
    };
    if (having && query.limit !== undefined && orderBy.length === 0) {
      throw failure('"having" with "limit" needs "order by"');
    }
    const shown = query.projections ?? groupBy ?? scope.all;
    let outputs: Term[];
    if (query.projections) outputs = shown.map(bind);
    else outputs = row?.keys.map(groupSlot) ?? scope.all.map((column) => scope.resolve(column));
    const order = orderBy.flatMap(({ expression, descending }) =>
      membersOf(expression).map((each) => ({ term: bind(each), descending })),
    );
    const grouping: Grouping | undefined = row && {
      keys: row.keys,
      aggregates: row.aggregates,
      having: having && asPredicate(bind(having), "having"),
      totals,
    };
    return { grouping, order, outputs, schema: schemaOf(shown.map(columnNameOf), outputs) };
  }

  private shapeOf({ path }: TableName): TableShape {
    return this.tables.get(path) as TableShape;
  }

  private sourceOf(name: TableName): Source {
    return Source.ofTable(this.shapeOf(name), name.alias);
  }

  private read(name: TableName, source: Source, filter: Term | undefined): TableRead {
    const table = this.shapeOf(name);
    const key = new TableKey(table, source);
    const constraint = key.finder().find(filter ?? joined("and", []));
    const columns = source.named
      .filter(({ id }) => id < table.schema.columns.length)
      .map((column) => column.name);
    return {
      path: table.path,
      columns,
      key,
      constraint,
      ranges: key.ranges(constraint, this.options.rangesMax),
    };
  }

  private mainRead(name: TableName, source: Source, filter: Term | undefined): TableRead {
    const read = this.read(name, source, filter);
    if (this.options.allowsFullScan || !isFullScan(read.ranges)) return read;
    const path = toText(name.path);
    throw failure(`"where" does not narrow the key of ${path} (full scan), and "allow_full_scan" is off`, {
      path,
    });
  }

  private tableJoin(join: Join & TableJoin, scope: Scope): PendingJoin {
    const { binder, options } = this;
    const { condition, table, isLeft, position } = join;
    const source = this.sourceOf(table);
    const foreignScope = new Scope(this.slots, source);
    const side = (which: "self" | "foreign", names: Scope): Term[] =>
      "using" in condition
        ? condition.using.map((column) => names.resolve(column))
        : membersOf(condition[which]).map((each) => binder.perRow(each, names, "on"));
    const [left, right] = [side("self", scope), side("foreign", foreignScope)];
    let pairs: Term[][];
    try {
      if (left.length !== right.length)
        throw failure(`the tuples have ${left.length} and ${right.length} members`);
      pairs = left.map((term, i) => unified([term, right[i]], SCALARS));
    } catch (error) {
      throw errorIn("join", position, error);
    }
    const [selfKey, foreignKey] = [0, 1].map((which) => pairs.map((pair) => pair[which]));
    const filter = join.predicate && binder.predicate(join.predicate, foreignScope, "join");
    scope.add(source, "using" in condition ? condition.using : []);
    return () => {
      const read = this.read(table, source, filter);
      const finder = read.key.finder();
      const sample = finder.among(foreignKey, [foreignKey.map(({ type }) => SAMPLE_VALUES[type])]);
      const ranges = read.key.ranges(finder.combine(sample, read.constraint, false), options.rangesMax);
      const isByKey = !isDeepStrictEqual(ranges, read.ranges) && !isFullScan(ranges);
      if (!isByKey && isFullScan(read.ranges) && !options.allowsJoinWithoutIndex) {
        const path = toText(table.path);
        const problem = `Foreign table key is not used in the join clause; to read all of ${path}, set "allow_join_without_index"`;
        throw errorIn("join", position, failure(problem, { path }));
      }
      return { kind: "table", isLeft, read, inputs: source.inputs, filter, selfKey, foreignKey, isByKey };
    };
  }

  private arrayJoin({ lists, isLeft, predicate, position }: Join & ArrayJoin, scope: Scope): PendingJoin {
    const terms = lists.map(({ list }) => this.binder.perRow(list, scope, "array join"));
    let source: Source;
    try {
      source = new Source(
        undefined,
        lists.map(({ name }, i) => ({ name, type: itemType(terms[i]) })),
      );
    } catch (error) {
      throw errorIn("array join", position, error);
    }
    scope.add(source);
    const filter = predicate && this.binder.predicate(predicate, scope, "array join");
    return () => ({ kind: "array", isLeft, lists: terms, inputs: source.inputs, filter });
  }
}

/** They stand in for the keys of a join, to see whether such keys narrow what is read. */
const SAMPLE_VALUES = { null: null, any: null, int64: 1n, uint64: 1n, double: 1, boolean: true, string: "a" };

/** `tables` has every path of the query. */
export function planQuery(
  query: Query,
  tables: ReadonlyMap<ByteString, TableShape>,
  options: PlanOptions,
): Plan {
  return new Planner(query, tables, options).plan();
}
