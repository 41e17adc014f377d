import type { Yson } from "../../../src/yson/node.js";
import { call, getEach } from "../../api/commands.js";
import { DataTable, type TableColumn } from "../../components/data-table.js";
import { Action } from "../../components/dialog.js";
import { Moment, StateBadge } from "../../components/layout.js";
import { Link } from "../../components/link.js";
import { Await, Empty } from "../../components/states.js";
import { useLoad } from "../../lib/loading.js";
import { nodeUrl } from "../../lib/router.js";
import { items, moment, text, type Value } from "../../lib/values.js";
import type { CypressNode } from "./node.js";

const COLUMNS: TableColumn<{ lock: Yson; id: string; transaction: Value }>[] = [
  { title: "Mode", cell: ({ lock }) => text(lock, "mode") },
  { title: "State", cell: ({ lock }) => <StateBadge state={text(lock, "state")} /> },
  {
    title: "Key",
    cell: ({ lock }) =>
      text(lock, "child_key") || (text(lock, "attribute_key") && `@${text(lock, "attribute_key")}`),
  },
  {
    title: "Transaction",
    kind: "grow",
    cell: ({ id, transaction }) => <Link to={nodeUrl(`#${id}`)}>{text(transaction, "title") || id}</Link>,
  },
  { title: "Owner", cell: ({ transaction }) => text(transaction, "owner") },
  { title: "Started", cell: ({ transaction }) => <Moment at={moment(transaction, "start_time")} /> },
  {
    title: "Actions",
    kind: "actions",
    cell: ({ id }) => (
      <Action
        label="Abort"
        title="Abort the transaction"
        isDangerous
        run={() => call("abort_transaction", { transaction_id: id })}
      >
        <p>Transaction {id} will lose its locks, and all that it has changed.</p>
      </Action>
    ),
  },
];

export function Locks({ node }: { node: CypressNode }) {
  const locks = items(node.attributes, "locks");
  const ids = locks.map((lock) => text(lock, "transaction_id"));
  const loaded = useLoad(ids, (signal) =>
    getEach(
      ids.map((id) => `#${id}/@`),
      signal,
    ),
  );
  return (
    <Await loaded={loaded}>
      {(transactions) => (
        <DataTable
          label="Locks"
          columns={COLUMNS}
          rows={locks.map((lock, index) => ({ lock, id: ids[index], transaction: transactions[index] }))}
          keyOf={({ lock }) => text(lock, "id")}
          empty={<Empty icon="lock" title="No transaction holds a lock on this node" />}
        />
      )}
    </Await>
  );
}
