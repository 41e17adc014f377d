import { useState } from "react";
import { failure } from "../../../src/base/errors.js";
import type { Yson } from "../../../src/yson/node.js";
import { call, Exact, get, set, setAttributes } from "../../api/commands.js";
import { useSession } from "../../api/session.js";
import { DataTable, type TableColumn } from "../../components/data-table.js";
import { Action, DialogButton, type Entered, Form, STAY_OPEN } from "../../components/dialog.js";
import { Check, Field, Select } from "../../components/fields.js";
import { Facts, Section, StateBadge, Tags } from "../../components/layout.js";
import { Await, Callout, Empty } from "../../components/states.js";
import { useLoad } from "../../lib/loading.js";
import { at, flag, items, text, texts, ysonSource } from "../../lib/values.js";

const PERMISSIONS = [
  "read",
  "write",
  "remove",
  "administer",
  "use",
  "mount",
  "manage",
  "create",
  "modify_children",
  "full_read",
];

const REACHES = [
  ["object_and_descendants", "This node and all below it"],
  ["object_only", "This node only"],
  ["descendants_only", "All below this node"],
  ["immediate_descendants_only", "Its children only"],
] as const;

const COLUMNS: TableColumn<Yson>[] = [
  { title: "Action", cell: (entry) => <StateBadge state={text(entry, "action")} /> },
  { title: "Subjects", cell: (entry) => <strong>{texts(entry, "subjects").join(", ")}</strong> },
  {
    title: "Permissions",
    kind: "grow",
    cell: (entry) => (
      <>
        <Tags names={texts(entry, "permissions")} />
        {items(entry, "columns").length > 0 && (
          <small>Of the columns {texts(entry, "columns").join(", ")}</small>
        )}
      </>
    ),
  },
];

async function addEntry(path: string, entered: Entered): Promise<void> {
  if (!entered.has("permission")) throw failure("Check at least one permission");
  await set(`${path}/@acl/end`, {
    action: entered.text("action"),
    subjects: entered.split("subjects", /,/),
    permissions: entered.all("permission"),
    inheritance_mode: entered.text("reach"),
    columns: entered.optional("columns") && entered.split("columns", /,/),
  });
}

/** By its content, since someone else's change may have moved it in the list. */
async function removeEntry(path: string, entry: Yson): Promise<void> {
  const attributes = await get(`${path}/@`, ["acl", "revision"]);
  const others = items(attributes, "acl").filter((other) => ysonSource(other) !== ysonSource(entry));
  const prerequisite_revisions = [{ path, revision: new Exact(at(attributes, "revision") ?? null) }];
  await set(`${path}/@acl`, new Exact(others), { prerequisite_revisions });
}

function AddEntry({ path }: { path: string }) {
  return (
    <Action label="Add entry" icon="plus" submit="Add" run={(entered) => addEntry(path, entered)}>
      <Field label="Subjects" name="subjects" required hint="Users and groups, separated by commas." />
      <div className="fields">
        <Select label="Action" name="action" choices={["allow", "deny"]} />
        <Select label="Applies to" name="reach" choices={REACHES} />
      </div>
      <fieldset className="fields">
        <legend>Permissions</legend>
        {PERMISSIONS.map((name) => (
          <Check key={name} label={name} name="permission" value={name} defaultChecked={name === "read"} />
        ))}
      </fieldset>
      <Field
        label="Columns"
        name="columns"
        placeholder="Optional"
        hint="Makes it an entry about reading these columns of tables."
      />
    </Action>
  );
}

function CheckForm({ path }: { path: string }) {
  const { login } = useSession();
  const [verdict, setVerdict] = useState<Yson>();
  async function run(entered: Entered) {
    setVerdict(undefined);
    setVerdict(
      await call("check_permission", {
        path,
        user: entered.text("user"),
        permission: entered.text("permission"),
      }),
    );
    return STAY_OPEN;
  }
  const isAllowed = text(verdict, "action") === "allow";
  const cause =
    text(verdict, "object_name") &&
    `By an entry for ${text(verdict, "subject_name")} on ${text(verdict, "object_name")}.`;
  return (
    <Form submit="Check" run={run}>
      <div className="fields" onChange={() => setVerdict(undefined)}>
        <Field label="User" name="user" required defaultValue={login} />
        <Select label="Permission" name="permission" choices={PERMISSIONS} />
      </div>
      {verdict && (
        <p role="status">
          <StateBadge state={isAllowed ? "allowed" : "denied"} />{" "}
          {cause || (isAllowed ? "" : "No entry allows it.")}
        </p>
      )}
    </Form>
  );
}

function Ownership({ path, attributes }: { path: string; attributes: Yson }) {
  const [owner, inherits] = [text(attributes, "owner"), flag(attributes, "inherit_acl")];
  const changed = <T,>(value: T, before: T) => (value === before ? undefined : value);
  const run = (entered: Entered) =>
    setAttributes(path, {
      owner: changed(entered.text("owner"), owner),
      inherit_acl: changed(entered.has("inherit"), inherits),
    });
  return (
    <div className="toolbar">
      <Facts facts={{ Owner: owner, "Inherits entries": inherits ? "yes" : "no" }} />
      <span className="spacer" />
      <DialogButton label="Check permission" icon="check">
        <CheckForm path={path} />
      </DialogButton>
      <Action label="Owner and inheritance" icon="edit" submit="Save" run={run}>
        <Field label="Owner" name="owner" required defaultValue={owner} />
        <Check label="Inherit the entries of the nodes above" name="inherit" defaultChecked={inherits} />
      </Action>
      <AddEntry path={path} />
    </div>
  );
}

export function Acl({ path }: { path: string }) {
  const { auth } = useSession();
  const loaded = useLoad(path, (signal) =>
    get(`${path}/@`, ["acl", "effective_acl", "inherit_acl", "owner"], signal),
  );
  const ownColumns: TableColumn<Yson>[] = [
    ...COLUMNS,
    {
      title: "Applies to",
      cell: (entry) => REACHES.find(([mode]) => mode === text(entry, "inheritance_mode"))?.[1],
    },
    {
      title: "Actions",
      kind: "actions",
      cell: (entry) => (
        <Action
          label="Remove the entry"
          icon="remove"
          look="bare"
          submit="Remove"
          isDangerous
          run={() => removeEntry(path, entry)}
        >
          <p>
            It will no longer {text(entry, "action")} {texts(entry, "permissions").join(", ")} to{" "}
            {texts(entry, "subjects").join(", ")}.
          </p>
        </Action>
      ),
    },
  ];
  return (
    <Await loaded={loaded}>
      {(attributes) => (
        <>
          {!auth && (
            <Callout tone="info">
              This server runs without --auth, so everyone is root and no entry restricts anyone.
            </Callout>
          )}
          <Ownership path={path} attributes={attributes} />
          <Section title="ACL entries set here">
            <DataTable
              label="Own entries"
              columns={ownColumns}
              rows={items(attributes, "acl")}
              empty={<p className="muted">No entries.</p>}
            />
          </Section>
          <Section title="Entries in effect, with those inherited">
            <DataTable
              label="Effective entries"
              columns={COLUMNS}
              rows={items(attributes, "effective_acl")}
              empty={<Empty icon="lock" title="Only superusers have access" />}
            />
          </Section>
        </>
      )}
    </Await>
  );
}
