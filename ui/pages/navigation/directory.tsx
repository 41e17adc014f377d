import type { ByteString } from "../../../src/base/bytes.js";
import { withAttributes, type Yson } from "../../../src/yson/node.js";
import { call, getEach, JUST_LOOKING, list } from "../../api/commands.js";
import { Bytes } from "../../components/code.js";
import { DataTable, ListPager, PAGE_ROWS, type TableColumn } from "../../components/data-table.js";
import { SearchFilter, useMatcher } from "../../components/fields.js";
import { Icon } from "../../components/icon.js";
import { Moment } from "../../components/layout.js";
import { Link } from "../../components/link.js";
import { Await, Empty, Loading } from "../../components/states.js";
import { formatBytes, formatCount, plural } from "../../lib/format.js";
import { useLoad } from "../../lib/loading.js";
import { childPath, readablePath } from "../../lib/paths.js";
import { nodeUrl, useIndex } from "../../lib/router.js";
import { bytes, count, entries, flag, items, moment, number, text } from "../../lib/values.js";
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
/** Of a larger directory only one page is described, so it cannot be put in another order. */
const WHOLE_CHILDREN_MAX = 1000;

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

function Filter({ matched }: { matched: number }) {
  return (
    <div className="toolbar">
      <SearchFilter label="Filter by name" />
      <small>{plural(matched, "node")}</small>
    </div>
  );
}

function columnsFor(path: string, children: Yson[]): TableColumn<Yson>[] {
  return columnsUnder(path).filter(({ kind, cell }) => kind !== "number" || children.some(cell));
}

const NO_MATCH = <Empty icon="search" title="No name matches the filter" />;

interface ListingProps {
  path: string;
  total: number;
  revision: number;
}

function WholeListing({ path, total, revision }: ListingProps) {
  const matches = useMatcher();
  const loaded = useLoad([path, total, revision], (signal) => list(path, ATTRIBUTES, signal), {
    keepsPrevious: true,
  });
  function table(all: Yson[]) {
    if (all.length === 0) return <Empty icon="folder" title="This directory is empty" />;
    const shown = all.filter((child) => matches(text(child)));
    return (
      <>
        {(all.length >= FILTERED_CHILDREN_MIN || !matches("")) && <Filter matched={shown.length} />}
        <DataTable
          label="Children"
          columns={columnsFor(path, all)}
          rows={shown}
          keyOf={bytes}
          empty={NO_MATCH}
        />
      </>
    );
  }
  return <Await loaded={loaded}>{table}</Await>;
}

/** A child that may not be read, or has gone meanwhile, shows only its name. */
async function described(path: string, names: ByteString[], signal: AbortSignal): Promise<Yson[]> {
  const found = await getEach(
    names.map((name) => `${childPath(path, name)}&/@`),
    signal,
    ATTRIBUTES,
  );
  return names.map((name, index) => withAttributes(name, new Map(entries(found[index]))));
}

function ChildrenPage({ path, names }: { path: string; names: ByteString[] }) {
  const loaded = useLoad([path, names], (signal) => described(path, names, signal), { keepsPrevious: true });
  function table(children: Yson[]) {
    const columns = columnsFor(path, children).map((column) => ({ ...column, sortKey: undefined }));
    return <DataTable label="Children" columns={columns} rows={children} keyOf={bytes} empty={NO_MATCH} />;
  }
  return <Await loaded={loaded}>{table}</Await>;
}

/** `list` has a limit, but no offset or filter. So it gives bare names, up to the page or to be filtered here. */
function PagedListing({ path, total, revision }: ListingProps) {
  const matches = useMatcher();
  const wanted = useIndex("page");
  const max_size = matches("") ? (wanted + 1) * PAGE_ROWS : undefined;
  const loaded = useLoad(
    [path, total, revision, max_size],
    async (signal) => items(await call("list", { path, max_size, ...JUST_LOOKING }, signal), "value"),
    { keepsPrevious: true },
  );
  const names = (loaded.data ?? []).filter((name) => matches(text(name)));
  const matched = matches("") ? total : names.length;
  const start = Math.max(0, Math.min(wanted, Math.ceil(matched / PAGE_ROWS) - 1)) * PAGE_ROWS;
  const shown = names.slice(start, start + PAGE_ROWS).map((name) => bytes(name));
  return (
    <>
      <Filter matched={matched} />
      <Await loaded={loaded}>
        {() =>
          loaded.isStale && shown.length === 0 ? <Loading /> : <ChildrenPage path={path} names={shown} />
        }
      </Await>
      <ListPager start={start} total={matched} />
    </>
  );
}

export function Directory({ node: { path, attributes } }: { node: CypressNode }) {
  const total = count(attributes, "count");
  const Listing = total > WHOLE_CHILDREN_MAX ? PagedListing : WholeListing;
  return <Listing path={path} total={total} revision={count(attributes, "revision")} />;
}
