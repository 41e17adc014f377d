import type { Yson } from "../../../src/yson/node.js";
import { call } from "../../api/commands.js";
import { ActionButton } from "../../components/button.js";
import { YsonText } from "../../components/code.js";
import { DataTable, type TableColumn } from "../../components/data-table.js";
import { Action } from "../../components/dialog.js";
import { StateBadge } from "../../components/layout.js";
import { Empty } from "../../components/states.js";
import { formatBytes, formatCount } from "../../lib/format.js";
import { at, count, items, text } from "../../lib/values.js";
import type { CypressNode } from "../navigation/node.js";

export function MountButton({ path, label = "Mount" }: { path: string; label?: string }) {
  return <ActionButton label={label} icon="play" look="primary" run={() => call("mount_table", { path })} />;
}

export function MountActions({ node: { path, attributes } }: { node: CypressNode }) {
  if (text(attributes, "tablet_state") === "unmounted") return <MountButton path={path} />;
  return (
    <Action label="Unmount" icon="pause" run={() => call("unmount_table", { path })}>
      <p>
        The rows are written to disk and kept. Lookups, selects and writes will fail until the table is
        mounted again.
      </p>
    </Action>
  );
}

const COLUMNS: TableColumn<Yson>[] = [
  { title: "Index", kind: "number", cell: (tablet) => count(tablet, "index") },
  { title: "State", cell: (tablet) => <StateBadge state={text(tablet, "state")} /> },
  {
    title: "First key",
    kind: "grow",
    cell: (tablet) => <YsonText value={at(tablet, "pivot_key") ?? null} />,
  },
  {
    title: "Chunks",
    kind: "number",
    cell: (tablet) => formatCount(count(tablet, "statistics", "chunk_count")),
  },
  {
    title: "On disk",
    kind: "number",
    cell: (tablet) => formatBytes(count(tablet, "statistics", "compressed_data_size")),
  },
  {
    title: "Node and cell",
    cell: (tablet) => (
      <>
        {text(tablet, "cell_leader_address")}
        <small>{text(tablet, "cell_id")}</small>
      </>
    ),
  },
];

export function Tablets({ node }: { node: CypressNode }) {
  const tablets = items(node.attributes, "tablets");
  const isSorted = tablets.some((tablet) => at(tablet, "pivot_key") !== undefined);
  return (
    <DataTable
      label="Tablets"
      columns={COLUMNS.filter(({ title }) => isSorted || title !== "First key")}
      rows={tablets}
      empty={<Empty icon="dynamic" title="This table has no tablets" />}
    />
  );
}
