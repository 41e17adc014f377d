import { useRef, useState } from "react";
import { type ByteString, fromText } from "../../../src/base/bytes.js";
import { failure } from "../../../src/base/errors.js";
import type { Yson } from "../../../src/yson/node.js";
import { call, Exact, get, set } from "../../api/commands.js";
import { Button } from "../../components/button.js";
import { Bytes, YsonText } from "../../components/code.js";
import { DataTable, type TableColumn } from "../../components/data-table.js";
import { Action, DialogButton, type Entered, Form } from "../../components/dialog.js";
import { Field, SearchFilter, TextArea, useMatcher } from "../../components/fields.js";
import { Await, Empty, ErrorBox } from "../../components/states.js";
import { useLoad } from "../../lib/loading.js";
import { attributePath } from "../../lib/paths.js";
import { readable } from "../../lib/text.js";
import { bytes, entries, items, parseSource, ysonSource } from "../../lib/values.js";
import type { CypressNode } from "./node.js";

const YSON_HINT = 'YSON, such as "text", 42, %true, [a; b] or {key = 1.5}';

/** Edits the value that the path has when the dialog opens. */
export function ValueForm({ path }: { path: string }) {
  const loaded = useLoad(path, (signal) => get(path, undefined, signal));
  const shown = useRef<Yson>(undefined);
  if (shown.current === undefined) shown.current = loaded.data;
  async function save(entered: Entered): Promise<void> {
    const value = new Exact(parseSource(entered.raw("value")));
    if (ysonSource(await get(path)) !== ysonSource(shown.current ?? null))
      throw failure("The value has changed since this dialog was opened. Copy your text, and open it again.");
    await set(path, value, { force: true });
  }
  return (
    <Form submit="Save" run={save}>
      <Await loaded={loaded}>
        {(value) => (
          <TextArea
            label="Value"
            name="value"
            hint={YSON_HINT}
            rows={10}
            required
            autoFocus
            defaultValue={ysonSource(value, "")}
          />
        )}
      </Await>
    </Form>
  );
}

function Computed({ path }: { path: string }) {
  const { data, error } = useLoad(path, (signal) => get(path, undefined, signal));
  if (error) return <ErrorBox error={error} />;
  return data === undefined ? <small>Loading…</small> : <YsonText value={data} />;
}

/** The server leaves out a costly attribute until it is asked for. */
function Opaque({ path }: { path: string }) {
  const [isWanted, setIsWanted] = useState(false);
  return isWanted ? <Computed path={path} /> : <Button label="Show" onClick={() => setIsWanted(true)} />;
}

export function Attributes({ node: { path, attributes } }: { node: CypressNode }) {
  const matches = useMatcher();
  const { data: named } = useLoad(path, (signal) => get(`${path}/@`, ["user_attribute_keys"], signal));
  const custom = new Set(items(named, "user_attribute_keys").map((name) => bytes(name)));
  const rows = entries(attributes)
    .filter(([name]) => matches(readable(name)))
    .sort(([a], [b]) => Number(custom.has(b)) - Number(custom.has(a)) || (a < b ? -1 : 1));
  const columns: TableColumn<[ByteString, Yson]>[] = [
    {
      title: "Name",
      cell: ([name]) => (
        <>
          <Bytes value={name} /> {custom.has(name) && <span className="tag">custom</span>}
        </>
      ),
    },
    {
      title: "Value",
      kind: "grow",
      cell: ([name, value]) =>
        value === null && !custom.has(name) ? (
          <Opaque path={attributePath(path, name)} />
        ) : (
          <YsonText value={value} />
        ),
    },
    {
      title: "Actions",
      kind: "actions",
      cell: ([name]) => (
        <>
          {custom.has(name) && (
            <Action
              label={`Remove ${readable(name)}`}
              icon="remove"
              look="bare"
              submit="Remove"
              isDangerous
              run={() => call("remove", { path: attributePath(path, name) })}
            >
              <p>The attribute and its value will be gone.</p>
            </Action>
          )}
          <DialogButton label={`Edit ${readable(name)}`} icon="edit" look="bare">
            <ValueForm path={attributePath(path, name)} />
          </DialogButton>
        </>
      ),
    },
  ];
  return (
    <>
      <div className="toolbar">
        <SearchFilter label="Filter by name" />
        <span className="spacer" />
        <Action
          label="Set attribute"
          icon="plus"
          submit="Set"
          run={(entered) =>
            set(
              attributePath(path, fromText(entered.text("name"))),
              new Exact(parseSource(entered.raw("value"))),
            )
          }
        >
          <Field label="Name" name="name" required />
          <TextArea label="Value" name="value" hint={YSON_HINT} required />
        </Action>
      </div>
      <DataTable
        label="Attributes"
        columns={columns}
        rows={rows}
        keyOf={([name]) => name}
        empty={<Empty icon="search" title="No attribute matches the filter" />}
      />
    </>
  );
}
