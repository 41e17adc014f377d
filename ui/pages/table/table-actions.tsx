import { useState } from "react";
import type { ByteString } from "../../../src/base/bytes.js";
import { failure } from "../../../src/base/errors.js";
import { call, Exact, isTaken, type Parameters } from "../../api/commands.js";
import { readRows } from "../../api/rows.js";
import { Button } from "../../components/button.js";
import { DialogButton, type Entered, Form } from "../../components/dialog.js";
import { Check, Field, Select, TextArea } from "../../components/fields.js";
import { Icon } from "../../components/icon.js";
import { Link } from "../../components/link.js";
import { Await } from "../../components/states.js";
import { useLoad } from "../../lib/loading.js";
import { destinationPath, nameOf } from "../../lib/paths.js";
import { itemUrl, navigate, urlOf } from "../../lib/router.js";
import { columnsOf } from "../../lib/schema.js";
import { readable } from "../../lib/text.js";
import { at, flag, text } from "../../lib/values.js";
import { type CypressNode, isDynamic } from "../navigation/node.js";
import { ExportButton } from "./export.js";
import { ImportButton } from "./import.js";
import { staticSource } from "./table-content.js";
import { MountActions } from "./tablets.js";

function OutputFields({ path }: { path: string }) {
  return (
    <>
      <Field
        label="Output table"
        name="output"
        required
        defaultValue={path}
        hint="It may be the input itself."
      />
      <Check label="Replace the rows of a table that is already there" name="replace" />
      <Field label="Pool" name="pool" placeholder="Your own" />
    </>
  );
}

/** Starts an operation that writes the table of `OutputFields`, and shows it. */
async function start(type: "sort" | "merge", spec: Parameters, entered: Entered): Promise<void> {
  const path = destinationPath(entered.text("output"));
  const existed = await isTaken(path);
  if (existed && !entered.has("replace"))
    throw failure(`${path} already exists. Choose another path, or check the box to replace its rows.`);
  if (!existed) await call("create", { type: "table", path, recursive: true });
  try {
    const whole = { ...spec, output_table_path: path, pool: entered.optional("pool") };
    const started = await call("start_operation", { operation_type: type, spec: whole });
    navigate(itemUrl("operations", text(started, "operation_id")));
  } catch (error) {
    if (!existed) await call("remove", { path }).catch(() => {});
    throw error;
  }
}

const ORDERS = ["ascending", "descending"];
const SAMPLED_ROWS = 100;

function SortKeyFields({ names }: { names: ByteString[] }) {
  const [length, setLength] = useState(1);
  return (
    <>
      {[...Array(length).keys()].map((index) => (
        <div className="fields" key={index}>
          <Select
            label={index === 0 ? "Sort by" : "Then by"}
            name="column"
            required
            defaultValue={index}
            choices={names.map((name, order) => [String(order), readable(name)])}
          />
          <Select label="Order" name="order" choices={ORDERS} />
        </div>
      ))}
      <div className="actions">
        <Button
          label="Add a column"
          icon="plus"
          disabled={length >= names.length}
          onClick={() => setLength(length + 1)}
        />
        {length > 1 && <Button label="Drop the last" icon="close" onClick={() => setLength(length - 1)} />}
      </div>
    </>
  );
}

function SortForm({ node: { path, attributes } }: { node: CypressNode }) {
  const schema = at(attributes, "schema");
  const loaded = useLoad(path, async (signal) => {
    const known = columnsOf(schema).map(({ name }) => name);
    if (flag(schema, "@strict")) return known;
    const { allColumns } = await readRows(staticSource(path)(0, SAMPLED_ROWS), { only: [], signal });
    return [...new Set([...known, ...allColumns])];
  });
  function run(entered: Entered): Promise<void> {
    const orders = entered.all("order");
    const sort_by = entered.all("column").map((column, index) => ({
      name: new Exact(loaded.data?.[Number(column)] ?? null),
      sort_order: orders[index],
    }));
    return start("sort", { input_table_paths: [path], sort_by }, entered);
  }
  return (
    <Await loaded={loaded}>
      {(names) => (
        <Form submit="Start sort" run={run}>
          <SortKeyFields names={names} />
          <OutputFields path={`${path}_sorted`} />
        </Form>
      )}
    </Await>
  );
}

const MERGE_MODES = [
  ["ordered", "Ordered: one table after another"],
  ["sorted", "Sorted: by the key that all inputs share"],
  ["unordered", "Unordered: rows in any order"],
] as const;

function MergeForm({ node: { path, attributes } }: { node: CypressNode }) {
  function run(entered: Entered): Promise<void> {
    const spec = {
      input_table_paths: entered.split("inputs", /\n/),
      mode: entered.text("mode"),
      combine_chunks: entered.has("combine"),
    };
    return start("merge", spec, entered);
  }
  return (
    <Form submit="Start merge" run={run}>
      <TextArea
        label="Input tables"
        name="inputs"
        rows={3}
        required
        defaultValue={path}
        hint="One path on each line."
      />
      <Select
        label="Mode"
        name="mode"
        choices={MERGE_MODES}
        defaultValue={flag(attributes, "sorted") ? "sorted" : "ordered"}
      />
      <Check label="Combine small chunks into large ones" name="combine" defaultChecked />
      <OutputFields path={`${path}_merged`} />
    </Form>
  );
}

export function TableActions({ node }: { node: CypressNode }) {
  const { path } = node;
  return (
    <>
      {isDynamic(node) && <MountActions node={node} />}
      <Link
        className="button"
        to={urlOf("/queries", { text: `SELECT *\nFROM "${path.replaceAll('"', '""')}"\nLIMIT 100` })}
      >
        <Icon name="query" />
        Query
      </Link>
      <DialogButton label="Sort" title={`Sort ${nameOf(path)}`} icon="sort">
        <SortForm node={node} />
      </DialogButton>
      <DialogButton label="Merge" title="Merge tables" icon="merge">
        <MergeForm node={node} />
      </DialogButton>
      {!isDynamic(node) && <ImportButton table={path} label="Import" />}
      <ExportButton node={node} />
    </>
  );
}
