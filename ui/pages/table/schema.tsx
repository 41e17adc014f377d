import { Bytes } from "../../components/code.js";
import { DataTable, type TableColumn } from "../../components/data-table.js";
import { Facts } from "../../components/layout.js";
import { Empty } from "../../components/states.js";
import { titleOf } from "../../lib/format.js";
import { type Column, columnsOf, typeText } from "../../lib/schema.js";
import { at, flag, text } from "../../lib/values.js";
import type { CypressNode } from "../navigation/node.js";

const EXTRAS = ["expression", "aggregate", "lock", "group"];

export function Schema({ node: { attributes } }: { node: CypressNode }) {
  const schema = at(attributes, "schema");
  const rows = columnsOf(schema);
  const extras = EXTRAS.filter((key) => rows.some(({ source }) => text(source, key)));
  const columns: TableColumn<Column>[] = [
    {
      title: "Column",
      cell: ({ name }) => (
        <strong>
          <Bytes value={name} />
        </strong>
      ),
    },
    { title: "Type", kind: "grow", cell: ({ type }) => <code>{typeText(type)}</code> },
    {
      title: "Required",
      cell: ({ source }) => (flag(source, "required") ? "yes" : <span className="muted">no</span>),
    },
    { title: "Sort order", cell: ({ sortOrder }) => sortOrder },
    ...extras.map((key) => ({
      title: titleOf(key),
      cell: ({ source }: Column) => <code>{text(source, key)}</code>,
    })),
  ];
  return (
    <>
      <Facts
        facts={{
          Mode: text(attributes, "schema_mode"),
          "Other columns": flag(schema, "@strict") ? "refused" : "allowed",
          "Unique keys": flag(schema, "@unique_keys") ? "yes" : "no",
        }}
      />
      <DataTable
        label="Schema"
        columns={columns}
        rows={rows}
        empty={
          <Empty icon="columns" title="This table has no schema">
            <p>Its rows may have any columns, of any types.</p>
          </Empty>
        }
      />
    </>
  );
}
