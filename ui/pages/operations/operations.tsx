import type { Yson } from "../../../src/yson/node.js";
import { call } from "../../api/commands.js";
import { DataTable, type TableColumn } from "../../components/data-table.js";
import { CheckFilter, SearchFilter, SelectFilter } from "../../components/fields.js";
import { Moment, PageHeader, StateBadge } from "../../components/layout.js";
import { Link } from "../../components/link.js";
import { Await, Empty } from "../../components/states.js";
import { useLoad } from "../../lib/loading.js";
import { changedUrl, itemUrl, useAddress } from "../../lib/router.js";
import { at, flag, items, moment, text } from "../../lib/values.js";
import { Operation } from "./operation.js";
import {
  countedChoices,
  durationText,
  inputsOf,
  JobsBar,
  jobCountsOf,
  jobCountsText,
  outputsOf,
  poolOf,
  stateOf,
  titleOfOperation,
} from "./operation-facts.js";

const PAGE_OPERATIONS = 50;
const REFRESH_MS = 2000;
const FACETS = { state: "State", type: "Type", user: "User", pool: "Pool" };

function firstOf(paths: string[]): string {
  return paths.length > 1 ? `${paths[0]} and ${paths.length - 1} more` : (paths[0] ?? "");
}

const COLUMNS: TableColumn<Yson>[] = [
  {
    title: "Operation",
    kind: "grow",
    cell: (operation) => (
      <>
        <Link className="named" to={itemUrl("operations", text(operation, "id"))}>
          {titleOfOperation(operation)}
          {text(operation, "brief_spec", "title") && <span className="tag">{text(operation, "type")}</span>}
        </Link>
        <small>{[inputsOf(operation), outputsOf(operation)].map(firstOf).filter(Boolean).join(" → ")}</small>
      </>
    ),
  },
  { title: "State", cell: (operation) => <StateBadge state={stateOf(operation)} /> },
  {
    title: "Jobs",
    cell: (operation) => (
      <div className="meter">
        <small>{jobCountsText(jobCountsOf(operation))}</small>
        <JobsBar counts={jobCountsOf(operation)} />
      </div>
    ),
  },
  { title: "User", cell: (operation) => text(operation, "authenticated_user") },
  { title: "Pool", cell: (operation) => poolOf(operation).pool },
  { title: "Started", cell: (operation) => <Moment at={moment(operation, "start_time")} /> },
  { title: "Duration", kind: "number", cell: durationText },
];

function OperationList() {
  const { searchParams, search } = useAddress();
  const given = (name: string) => searchParams.get(name) || undefined;
  const filter = {
    ...Object.fromEntries(Object.keys(FACETS).map((name) => [name, given(name)])),
    filter: given("filter"),
    with_failed_jobs: given("failed") && true,
    cursor_time: given("before"),
  };
  const loaded = useLoad(
    filter,
    (signal) => call("list_operations", { ...filter, limit: PAGE_OPERATIONS }, signal),
    {
      everyMs: REFRESH_MS,
      keepsPrevious: true,
    },
  );
  const operations = items(loaded.data, "operations");
  const empty = search ? (
    <Empty icon="search" title="No operation matches the filters">
      <Link className="button" to="/operations">
        Show all
      </Link>
    </Empty>
  ) : (
    <Empty icon="operation" title="No operations yet">
      <p>
        Sorts, merges and MapReduce runs appear here as they start. To try one, open a table and choose Sort.
      </p>
    </Empty>
  );
  return (
    <div className="page">
      <PageHeader title="Operations" />
      <div className="toolbar">
        <SearchFilter label="Title, path or id" />
        {Object.entries(FACETS).map(([name, label]) => (
          <SelectFilter
            key={name}
            name={name}
            label={label}
            choices={countedChoices(at(loaded.data, `${name}_counts`))}
          />
        ))}
        <CheckFilter name="failed" label="With failed jobs" />
      </div>
      <Await loaded={loaded}>
        {() => (
          <DataTable
            label="Operations"
            columns={COLUMNS}
            rows={operations}
            keyOf={(operation) => text(operation, "id")}
            empty={empty}
          />
        )}
      </Await>
      <div className="actions">
        {given("before") && (
          <Link className="button" to={changedUrl({ before: undefined })}>
            Newest
          </Link>
        )}
        {flag(loaded.data, "incomplete") && (
          <Link className="button" to={changedUrl({ before: text(operations.at(-1), "start_time") })}>
            Older
          </Link>
        )}
      </div>
    </div>
  );
}

export function Operations({ id }: { id: string }) {
  return id ? <Operation key={id} id={id} /> : <OperationList />;
}
