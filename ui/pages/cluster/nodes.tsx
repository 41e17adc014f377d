import { sum } from "../../../src/base/collections.js";
import type { Yson } from "../../../src/yson/node.js";
import { list, set } from "../../api/commands.js";
import { useSession } from "../../api/session.js";
import { ActionButton } from "../../components/button.js";
import { Snippet } from "../../components/code.js";
import { DataTable, type TableColumn } from "../../components/data-table.js";
import { Action, DialogButton, Report } from "../../components/dialog.js";
import { Icon } from "../../components/icon.js";
import { Moment, PageHeader, StateBadge } from "../../components/layout.js";
import { ItemLink, Link } from "../../components/link.js";
import { Meter } from "../../components/meter.js";
import { Await, Empty } from "../../components/states.js";
import { formatBytes } from "../../lib/format.js";
import { useLoad } from "../../lib/loading.js";
import { childPath } from "../../lib/paths.js";
import { nodeUrl } from "../../lib/router.js";
import { bytes, count, entries, flag, items, moment, text } from "../../lib/values.js";
import { proxyAddress } from "../access/tokens.js";

const NODES = "//sys/cluster_nodes";
const REFRESH_MS = 2000;
const ATTRIBUTES = [
  "state",
  "built_in",
  "last_seen_time",
  "bundle_controller_annotations",
  "cms_maintenance_requests",
  "tablet_slots",
  "statistics",
];

const pathOf = (node: Yson): string => childPath(NODES, bytes(node));
const isDrained = (node: Yson): boolean => entries(node, "@cms_maintenance_requests").length > 0;
const cellsOn = (node: Yson): Yson[] =>
  items(node, "@tablet_slots").filter((slot) => text(slot, "state") !== "none");

function bundlesOf(node: Yson) {
  const allocated = text(node, "@bundle_controller_annotations", "allocated_for_bundle");
  const names = new Set([allocated, ...cellsOn(node).map((slot) => text(slot, "tablet_cell_bundle"))]);
  const bundles = [...names].filter((name) => name !== "" && name !== "spare");
  if (bundles.length === 0) return <span className="muted">{allocated || "none"}</span>;
  return (
    <span className="tags">
      {bundles.map((name) => (
        <ItemLink key={name} area="bundles" id={name} />
      ))}
    </span>
  );
}

function memoryOf(node: Yson) {
  const categories = entries(node, "@statistics", "memory");
  const total = (key: string) => sum(categories, ([, category]) => count(category, key));
  return categories.length > 0 && <Meter used={total("used")} limit={total("limit")} format={formatBytes} />;
}

function Drain({ node }: { node: Yson }) {
  const requests = `${pathOf(node)}/@cms_maintenance_requests`;
  if (isDrained(node)) return <ActionButton label="Use again" run={() => set(requests, {})} />;
  return (
    <Action label="Drain" title={`Drain ${text(node)}`} run={() => set(requests, { maintenance: {} })}>
      <p>Its cells move to other nodes. Once it has none, it can be turned off.</p>
    </Action>
  );
}

const COLUMNS: TableColumn<Yson>[] = [
  {
    title: "Address",
    kind: "grow",
    sortKey: (node) => bytes(node),
    cell: (node) => (
      <Link className="named" to={nodeUrl(pathOf(node), { tab: "attributes" })}>
        <Icon name="node" />
        {text(node)}
        {flag(node, "@built_in") && <small className="muted">built in</small>}
      </Link>
    ),
  },
  {
    title: "State",
    sortKey: (node) => text(node, "@state"),
    cell: (node) => (
      <>
        <StateBadge state={text(node, "@state")} />{" "}
        {isDrained(node) && <StateBadge state={cellsOn(node).length > 0 ? "draining" : "drained"} />}
      </>
    ),
  },
  { title: "Bundle", cell: bundlesOf },
  {
    title: "Cells",
    cell: (node) => (
      <Meter mayFill used={cellsOn(node).length} limit={items(node, "@tablet_slots").length || undefined} />
    ),
  },
  { title: "Memory", cell: memoryOf },
  { title: "Last seen", cell: (node) => <Moment at={moment(node, "@last_seen_time")} /> },
  { title: "Actions", kind: "actions", cell: (node) => !flag(node, "@built_in") && <Drain node={node} /> },
];

/** All tablet nodes, or those with these addresses. */
export function NodeTable({ addresses }: { addresses?: string[] }) {
  const loaded = useLoad(NODES, (signal) => list(NODES, ATTRIBUTES, signal), { everyMs: REFRESH_MS });
  const empty = addresses ? (
    <Empty icon="node" title="This bundle has no nodes" />
  ) : (
    <Empty icon="node" title="No tablet node has started">
      <p>
        Tablet nodes serve dynamic tables. The server starts one of its own when the first table is mounted.
      </p>
    </Empty>
  );
  return (
    <Await loaded={loaded}>
      {(nodes) => (
        <DataTable
          label="Nodes"
          columns={COLUMNS}
          rows={nodes.filter((node) => addresses?.includes(text(node)) ?? true)}
          keyOf={bytes}
          empty={empty}
        />
      )}
    </Await>
  );
}

export function Nodes() {
  const { auth } = useSession();
  return (
    <div className="page">
      <PageHeader title="Nodes">
        <DialogButton label="Add a node" icon="plus">
          <Report>
            <p>Start it, and it appears here.{auth && " It needs the token of a superuser in YT_TOKEN."}</p>
            <Snippet text={`tsaurus tablet-node --proxy ${proxyAddress()}`} />
          </Report>
        </DialogButton>
      </PageHeader>
      <NodeTable />
    </div>
  );
}
