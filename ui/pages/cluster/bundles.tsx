import type { Yson } from "../../../src/yson/node.js";
import { get, list } from "../../api/commands.js";
import { DataTable, type TableColumn } from "../../components/data-table.js";
import { DialogButton } from "../../components/dialog.js";
import { Icon } from "../../components/icon.js";
import { Facts, PageHeader, Section, StateBadge, Tabs } from "../../components/layout.js";
import { Link } from "../../components/link.js";
import { Meter } from "../../components/meter.js";
import { Await, Callout, Empty } from "../../components/states.js";
import { formatBytes, formatCount, titleOf } from "../../lib/format.js";
import { useLoad } from "../../lib/loading.js";
import { namedPath } from "../../lib/paths.js";
import { itemUrl } from "../../lib/router.js";
import { bytes, count, entries, flag, items, number, text, texts, type Value } from "../../lib/values.js";
import { Acl } from "../access/acl.js";
import { BundleForm, THREAD_POOLS } from "./bundle-form.js";
import { NodeTable } from "./nodes.js";

const BUNDLES = "//sys/tablet_cell_bundles";
const REFRESH_MS = 2000;
const ATTRIBUTES =
  "health bundle_controller_status enable_bundle_controller bundle_controller_target_config zone nodes tablet_cell_count resource_limits resource_usage node_statistics".split(
    " ",
  );

const stateOf = (bundle: Value): string => text(bundle, "@bundle_controller_status", "state");
const reasonsOf = (bundle: Value): string[] => texts(bundle, "@bundle_controller_status", "reasons");

function nodeCount(bundle: Value): string {
  const wanted = number(bundle, "@bundle_controller_target_config", "tablet_node_count");
  const present = items(bundle, "@nodes").length;
  return wanted === undefined || wanted === present ? String(present) : `${present} of ${wanted}`;
}

function quota(bundle: Value, key: string, format = formatCount) {
  return (
    <Meter
      used={count(bundle, "@resource_usage", key)}
      limit={number(bundle, "@resource_limits", key)}
      mayFill={key === "cpu" || key === "memory"}
      format={format}
    />
  );
}

const COLUMNS: TableColumn<Yson>[] = [
  {
    title: "Bundle",
    cell: (bundle) => (
      <Link className="named" to={itemUrl("bundles", text(bundle))}>
        <Icon name="bundle" />
        {text(bundle)}
      </Link>
    ),
  },
  { title: "Health", cell: (bundle) => <StateBadge state={text(bundle, "@health")} /> },
  {
    title: "State",
    kind: "grow",
    cell: (bundle) => (
      <>
        <StateBadge state={stateOf(bundle)} />
        {reasonsOf(bundle).length > 0 && <small>{reasonsOf(bundle)[0]}</small>}
      </>
    ),
  },
  { title: "Nodes", kind: "number", cell: nodeCount },
  { title: "Cells", kind: "number", cell: (bundle) => count(bundle, "@tablet_cell_count") },
  { title: "Tablets", cell: (bundle) => quota(bundle, "tablet_count") },
  { title: "Memory quota", cell: (bundle) => quota(bundle, "memory", formatBytes) },
];

function BundleList() {
  const loaded = useLoad(BUNDLES, (signal) => list(BUNDLES, ATTRIBUTES, signal), { everyMs: REFRESH_MS });
  return (
    <div className="page">
      <PageHeader title="Bundles" />
      <p className="muted">
        A bundle is the nodes and cells that serve a group of dynamic tables. Health is that of its cells, and
        State that of its controller.
      </p>
      <Await loaded={loaded}>
        {(bundles) => (
          <DataTable
            label="Bundles"
            columns={COLUMNS}
            rows={bundles}
            keyOf={bytes}
            empty={<Empty icon="bundle" title="There are no bundles" />}
          />
        )}
      </Await>
    </div>
  );
}

function Resources({ bundle }: { bundle: Yson }) {
  const usage = (kind: string, label: (key: string) => string, format = formatCount) =>
    Object.fromEntries(
      entries(bundle, "@node_statistics", kind)
        .filter(([, value]) => count(value, "limit") + count(value, "used") > 0)
        .map(([key, value]) => [
          label(key),
          <Meter key={key} used={count(value, "used")} limit={count(value, "limit")} format={format} />,
        ]),
    );
  const groups = {
    "Memory of its nodes": usage("memory", titleOf, formatBytes),
    "Threads of its nodes": usage("cpu", (key) => THREAD_POOLS.get(key) ?? key),
    Quotas: {
      Tablets: quota(bundle, "tablet_count"),
      "In-memory tables": quota(bundle, "tablet_static_memory", formatBytes),
      Cores: quota(bundle, "cpu"),
      Memory: quota(bundle, "memory", formatBytes),
    },
  };
  return (
    <div className="cards gauges">
      {Object.entries(groups).map(([title, facts]) => (
        <Section key={title} title={title} isCard>
          {Object.keys(facts).length > 0 ? (
            <Facts facts={facts} />
          ) : (
            <p className="muted">No node is online.</p>
          )}
        </Section>
      ))}
    </div>
  );
}

const CELL_COLUMNS: TableColumn<Yson>[] = [
  { title: "Cell", cell: (cell) => <code>{text(cell)}</code> },
  { title: "Health", cell: (cell) => <StateBadge state={text(cell, "@health")} /> },
  {
    title: "Node",
    kind: "grow",
    cell: (cell) => text(items(cell, "@peers")[0], "address") || <span className="muted">none</span>,
  },
  { title: "Tablets", kind: "number", cell: (cell) => count(cell, "@tablet_count") },
];

function Cells({ bundle }: { bundle: string }) {
  const attributes = ["health", "tablet_cell_bundle", "tablet_count", "peers"];
  const loaded = useLoad("cells", (signal) => list("//sys/tablet_cells", attributes, signal), {
    everyMs: REFRESH_MS,
  });
  return (
    <Await loaded={loaded}>
      {(cells) => (
        <DataTable
          label="Cells"
          columns={CELL_COLUMNS}
          rows={cells.filter((cell) => text(cell, "@tablet_cell_bundle") === bundle)}
          keyOf={bytes}
          empty={<Empty icon="bundle" title="This bundle has no cells" />}
        />
      )}
    </Await>
  );
}

function Bundle({ name }: { name: string }) {
  const path = namedPath(BUNDLES, name);
  const loaded = useLoad(path, (signal) => get(path, ATTRIBUTES, signal), { everyMs: REFRESH_MS });
  const isManaged = flag(loaded.data, "@enable_bundle_controller");
  return (
    <div className="page">
      <PageHeader parent={["Bundles", "/bundles"]} title={name}>
        <DialogButton label="Edit bundle" icon="edit" look="primary" disabled={!isManaged} isWide>
          <BundleForm name={name} />
        </DialogButton>
      </PageHeader>
      <Await loaded={loaded}>
        {(bundle) => (
          <>
            <Facts
              facts={{
                Health: <StateBadge state={text(bundle, "@health")} />,
                State: <StateBadge state={stateOf(bundle)} />,
                Nodes: nodeCount(bundle),
                Cells: count(bundle, "@tablet_cell_count"),
                Zone: text(bundle, "@zone"),
              }}
            />
            {reasonsOf(bundle).map((reason) => (
              <Callout key={reason} tone={stateOf(bundle) === "failed" ? "bad" : "info"}>
                {reason}
              </Callout>
            ))}
            {!isManaged && (
              <Callout tone="info">
                The bundle controller does not manage this bundle, so it cannot be edited here.{" "}
                <code>tsaurus bundle init</code> hands it over.
              </Callout>
            )}
            <Tabs
              tabs={[
                ["Resources", <Resources key={name} bundle={bundle} />],
                [
                  "Nodes",
                  <NodeTable key={name} addresses={texts(bundle, "@nodes")} />,
                  items(bundle, "@nodes").length,
                ],
                ["Cells", <Cells key={name} bundle={name} />, count(bundle, "@tablet_cell_count")],
                ["ACL", <Acl key={name} path={path} />],
              ]}
            />
          </>
        )}
      </Await>
    </div>
  );
}

export function Bundles({ id }: { id: string }) {
  return id ? <Bundle key={id} name={id} /> : <BundleList />;
}
