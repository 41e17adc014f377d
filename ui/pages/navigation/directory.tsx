import type { Yson } from "../../../src/yson/node.js";
import { list } from "../../api/commands.js";
import { Bytes } from "../../components/code.js";
import { DataTable, type TableColumn } from "../../components/data-table.js";
import { SearchFilter, useMatcher } from "../../components/fields.js";
import { Icon } from "../../components/icon.js";
import { Moment } from "../../components/layout.js";
import { Link } from "../../components/link.js";
import { Await, Empty } from "../../components/states.js";
import { formatBytes, formatCount, plural } from "../../lib/format.js";
import { useLoad } from "../../lib/loading.js";
import { childPath, readablePath } from "../../lib/paths.js";
import { nodeUrl } from "../../lib/router.js";
import { bytes, count, flag, moment, number, text } from "../../lib/values.js";
import { type CypressNode, iconOf, kindOf } from "./node.js";

const ATTRIBUTES = [
  "type",
  "dynamic",
  "owner",
  "modification_time",
  "row_count",
  "uncompressed_data_size",
  "target_path",
];

/** Fewer children than this are found by eye. */
const FILTERED_CHILDREN_MIN = 10;

function quantity(title: string, attribute: string, format: (value: number) => string): TableColumn<Yson> {
  const read = (child: Yson) => (flag(child, "@dynamic") ? undefined : number(child, attribute));
  return {
    title,
    kind: "number",
    cell: (child) => read(child) !== undefined && format(count(child, attribute)),
    sortKey: (child) => read(child) ?? -1,
  };
}

function columnsUnder(path: string): TableColumn<Yson>[] {
  const kind = (child: Yson) => kindOf(text(child, "@type"), flag(child, "@dynamic"));
  return [
    {
      title: "Name",
      kind: "grow",
      sortKey: (child) => bytes(child),
      cell: (child) => (
        <Link className="named" to={nodeUrl(childPath(path, bytes(child)))}>
          <Icon name={iconOf(text(child, "@type"), flag(child, "@dynamic"))} />
          <span>
            <Bytes value={bytes(child)} />
            {text(child, "@target_path") && (
              <span className="muted"> → {readablePath(bytes(child, "@target_path"))}</span>
            )}
          </span>
        </Link>
      ),
    },
    { title: "Type", cell: (child) => <span className="muted">{kind(child)}</span>, sortKey: kind },
    quantity("Rows", "@row_count", formatCount),
    quantity("Size", "@uncompressed_data_size", formatBytes),
    { title: "Owner", cell: (child) => text(child, "@owner"), sortKey: (child) => text(child, "@owner") },
    {
      title: "Modified",
      cell: (child) => <Moment at={moment(child, "@modification_time")} />,
      sortKey: (child) => bytes(child, "@modification_time"),
    },
  ];
}

function Children({ path, all }: { path: string; all: Yson[] }) {
  const matches = useMatcher();
  const shown = all.filter((child) => matches(text(child)));
  const columns = columnsUnder(path).filter(({ kind, cell }) => kind !== "number" || all.some(cell));
  return (
    <>
      {(all.length >= FILTERED_CHILDREN_MIN || !matches("")) && (
        <div className="toolbar">
          <SearchFilter label="Filter by name" />
          <small>{plural(shown.length, "node")}</small>
        </div>
      )}
      <DataTable
        label="Children"
        columns={columns}
        rows={shown}
        keyOf={bytes}
        empty={
          all.length > 0 ? (
            <Empty icon="search" title="No name matches the filter" />
          ) : (
            <Empty icon="folder" title="This directory is empty" />
          )
        }
      />
    </>
  );
}

export function Directory({ node: { path, attributes } }: { node: CypressNode }) {
  const version = [count(attributes, "revision"), count(attributes, "count")];
  const loaded = useLoad([path, version], (signal) => list(path, ATTRIBUTES, signal), {
    keepsPrevious: true,
  });
  return <Await loaded={loaded}>{(all) => <Children path={path} all={all} />}</Await>;
}
