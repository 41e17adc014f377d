import type { Yson } from "../../../src/yson/node.js";
import { DataTable, type TableColumn } from "../../components/data-table.js";
import { SearchFilter, useMatcher } from "../../components/fields.js";
import { Empty } from "../../components/states.js";
import { at, entries, items, text, type Value } from "../../lib/values.js";

interface Statistic {
  name: string;
  entry: Yson;
}

function flattened(node: Value, name: string): Statistic[] {
  const below = entries(node).flatMap(([key, child]) =>
    flattened(child, name ? `${name}/${text(key)}` : text(key)),
  );
  return [...items(node).map((entry) => ({ name, entry })), ...below];
}

/** A job's own statistics may take all 64 bits. */
function summary(title: string, key: string): TableColumn<Statistic> {
  return {
    title,
    kind: "number",
    cell: ({ entry }) => (at(entry, "summary", key) as bigint | undefined)?.toLocaleString("en-US"),
  };
}

const COLUMNS: TableColumn<Statistic>[] = [
  { title: "Statistic", kind: "grow", cell: ({ name }) => name },
  { title: "Phase", cell: ({ entry }) => text(entry, "tags", "job_type") },
  summary("Jobs", "count"),
  summary("Sum", "sum"),
  summary("Least", "min"),
  summary("Most", "max"),
];

export function Statistics({ operation }: { operation: Yson }) {
  const matches = useMatcher();
  const all = flattened(at(operation, "progress", "job_statistics_v2"), "").filter(
    ({ entry }) => text(entry, "tags", "job_state") === "completed",
  );
  if (all.length === 0) return <Empty icon="chart" title="No job has completed" />;
  return (
    <>
      <div className="toolbar">
        <SearchFilter label="Filter by name" />
        <small>Of completed jobs. Times are milliseconds, and sizes bytes.</small>
      </div>
      <DataTable
        label="Statistics"
        columns={COLUMNS}
        rows={all.filter(({ name }) => matches(name))}
        empty={<Empty icon="search" title="No statistic matches the filter" />}
      />
    </>
  );
}
