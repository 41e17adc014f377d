import { mapOf, type Yson } from "../../../yson/node.js";
import { printExpression } from "../syntax/printer.js";
import type { Query } from "../syntax/query.js";
import type { JoinPlan, Plan, TableRead } from "./plan.js";
import { isFullScan } from "./ranges.js";

const SHOWN_RANGES_MAX = 1000;

/** Ranges are spelled as in the `ranges` of a path. */
function explainRead({ path, columns, key, ranges }: TableRead): Record<string, Yson> {
  return {
    table: path,
    columns,
    is_full_scan: isFullScan(ranges),
    range_count: BigInt(ranges.length),
    ranges: key.keyRanges(ranges.slice(0, SHOWN_RANGES_MAX)).map(({ lower, upper }) =>
      mapOf({
        lower_limit: mapOf({ key_bound: [lower.after ? ">" : ">=", lower.prefix] }),
        upper_limit: mapOf({ key_bound: [upper.after ? "<=" : "<", upper.prefix] }),
      }),
    ),
  };
}

function explainJoin(join: JoinPlan): Yson {
  const common = { is_left: join.isLeft };
  if (join.kind === "array") return mapOf({ ...common, lookup_type: "array" });
  const { path, columns } = join.read;
  if (join.isByKey) return mapOf({ ...common, lookup_type: "prefix ranges", table: path, columns });
  return mapOf({ ...common, lookup_type: "whole ranges", ...explainRead(join.read) });
}

export function explain(query: Query, plan: Plan): Yson {
  const { from, joins, grouping, order, limit, filter } = plan;
  const onTablets = filter ? ["filter"] : [];
  if (joins.length === 0) onTablets.push(grouping ? "group" : order.length > 0 ? "top" : "project");
  return mapOf({
    ...("key" in from
      ? explainRead(from)
      : { subquery: explain((query.from as { query: Query }).query, from) }),
    where_expression: query.where && printExpression(query.where),
    is_ordered_scan: Number.isFinite(limit) && order.length === 0,
    // In YTsaurus each item is a group of joins that run together.
    joins: joins.map((join) => [explainJoin(join)]),
    steps_on_tablets: "key" in from ? onTablets : undefined,
    result_columns: plan.schema.columns.map(({ name }) => name),
  });
}
