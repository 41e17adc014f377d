import { useState } from "react";
import { failure } from "../../../src/base/errors.js";
import { call, Exact, getEach, type Parameters } from "../../api/commands.js";
import { DownloadButton } from "../../components/button.js";
import { Action, DialogButton, type Entered, Form } from "../../components/dialog.js";
import { Check, Field, Select, TextArea } from "../../components/fields.js";
import { notify } from "../../components/notice.js";
import { plural } from "../../lib/format.js";
import { destinationPath, namedPath, nameOf, parentOf, ROOT, unfollowed } from "../../lib/paths.js";
import { navigate, nodeUrl } from "../../lib/router.js";
import { count, parseSource } from "../../lib/values.js";
import { ImportButton } from "../table/import.js";
import { TableActions } from "../table/table-actions.js";
import { ValueForm } from "./attributes.js";
import type { CypressNode } from "./node.js";
import { UploadButton } from "./upload.js";

const NEW_TYPES = [
  ["map_node", "Directory"],
  ["table", "Table"],
  ["dynamic", "Dynamic table"],
  ["document", "Document"],
  ["link", "Link"],
] as const;

const SCHEMA_EXAMPLE =
  "[\n  {name = id; type = int64; sort_order = ascending};\n  {name = title; type = utf8};\n]";

function CreateForm({ parent }: { parent: string }) {
  const [type, setType] = useState("map_node");
  const isDynamic = type === "dynamic";
  async function create(entered: Entered): Promise<void> {
    const path = namedPath(parent, entered.text("name"));
    const parsed = (name: string) =>
      entered.text(name) ? new Exact(parseSource(entered.text(name))) : undefined;
    const attributes: Parameters = {
      schema: parsed("schema"),
      value: parsed("value"),
      dynamic: isDynamic || undefined,
    };
    if (type === "link") await call("link", { link_path: path, target_path: entered.text("target") });
    else await call("create", { path, type: isDynamic ? "table" : type, attributes });
    navigate(nodeUrl(path));
  }
  return (
    <Form submit="Create" run={create}>
      <Field label="Name" name="name" required />
      <Select
        label="Type"
        choices={NEW_TYPES}
        value={type}
        onChange={({ target }) => setType(target.value)}
      />
      {type === "table" && (
        <TextArea
          label="Schema"
          name="schema"
          rows={6}
          placeholder={SCHEMA_EXAMPLE}
          hint="YSON. Without one, the table takes any rows."
        />
      )}
      {isDynamic && (
        <TextArea
          label="Schema"
          name="schema"
          rows={6}
          required
          defaultValue={`<unique_keys = %true> ${SCHEMA_EXAMPLE}`}
        />
      )}
      {type === "document" && <TextArea label="Value" name="value" defaultValue="{}" hint="YSON" />}
      {type === "link" && <Field label="Target" name="target" required placeholder="//home/table" />}
    </Form>
  );
}

/** What is not kept is reset, as for a new node. A mere change of name must not open a node, or keep it for ever. */
const KEPT = [
  { label: "ACL", options: ["preserve_acl"], byMove: true },
  { label: "Expiration", options: ["preserve_expiration_time", "preserve_expiration_timeout"], byMove: true },
  { label: "Owner", options: ["preserve_owner"], byMove: false },
  { label: "Account", options: ["preserve_account"], byMove: false },
];

/** Whoever names a directory most likely means a place in it, and not that all in it be lost. */
async function refuseFullDirectory(path: string): Promise<void> {
  const [children] = await getEach([`${unfollowed(path)}/@count`]);
  if (count(children) > 0)
    throw failure(
      `${path} has ${plural(count(children), "node")} in it. Add a name to the path, or remove it first.`,
    );
}

/** Of a link, these move or copy the link, and not its target. */
function Relocate({ node: { path, linkTarget }, verb }: { node: CypressNode; verb: "Move" | "Copy" }) {
  const command = verb === "Move" ? "move" : "copy";
  async function run(entered: Entered): Promise<void> {
    const destination = destinationPath(entered.text("destination"));
    if (entered.has("force")) await refuseFullDirectory(destination);
    const kept = KEPT.flatMap(({ label, options }) => options.map((option) => [option, entered.has(label)]));
    await call(command, {
      source_path: linkTarget === undefined ? path : unfollowed(path),
      destination_path: destination,
      force: entered.has("force"),
      recursive: true,
      ...Object.fromEntries(kept),
    });
    navigate(nodeUrl(destination));
  }
  return (
    <Action label={verb} title={`${verb} ${nameOf(path)}`} icon={command} look="bare" run={run}>
      <Field
        label="New path"
        name="destination"
        required
        defaultValue={path}
        hint="Missing directories are created."
      />
      <fieldset className="toolbar">
        <legend>Keep its</legend>
        {KEPT.map(({ label, byMove }) => (
          <Check key={label} label={label} name={label} defaultChecked={byMove && verb === "Move"} />
        ))}
      </fieldset>
      <Check label="Replace a node that is already there" name="force" />
    </Action>
  );
}

function Remove({ node: { path, attributes, linkTarget } }: { node: CypressNode }) {
  const isLink = linkTarget !== undefined;
  const children = isLink ? 0 : count(attributes, "count");
  async function run(): Promise<void> {
    // If children have come that the question does not tell of, the server refuses.
    await call("remove", { path, recursive: children > 0 });
    notify(`Removed ${path}`);
    navigate(nodeUrl(parentOf(path)), "replace");
  }
  return (
    <Action label="Remove" title={`Remove ${nameOf(path)}`} icon="remove" look="bare" isDangerous run={run}>
      <p>
        <strong>{path}</strong> will be removed
        {children > 0 && `, with the ${plural(children, "node")} in it and all below them`}.{" "}
        {isLink ? "The target of the link stays." : "This cannot be undone."}
      </p>
    </Action>
  );
}

export function NodeActions({ node }: { node: CypressNode }) {
  const { path, type } = node;
  // Not a list: it may hold tables, which its text does not show.
  const isValue = /^(document|(string|u?int64|double|boolean)_node)$/.test(type);
  const isOwn = isValue || ["map_node", "list_node", "table", "file", "link"].includes(type);
  return (
    <>
      {type === "map_node" && (
        <>
          <ImportButton directory={path} />
          <UploadButton directory={path} />
          <DialogButton label="Create" title={`Create in ${path}`} icon="plus">
            <CreateForm parent={path} />
          </DialogButton>
        </>
      )}
      {type === "table" && <TableActions node={node} />}
      {type === "file" && (
        <DownloadButton
          command="read_file"
          query={{ path }}
          trial={{ path, length: 0 }}
          name={nameOf(path)}
        />
      )}
      {isValue && (
        <DialogButton label="Edit" title={`Edit ${nameOf(path)}`} icon="edit" isWide>
          <ValueForm path={path} />
        </DialogButton>
      )}
      {isOwn && path !== ROOT && (
        <>
          <Relocate node={node} verb="Copy" />
          <Relocate node={node} verb="Move" />
          <Remove node={node} />
        </>
      )}
    </>
  );
}
