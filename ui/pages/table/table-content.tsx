import type { ByteString } from "../../../src/base/bytes.js";
import { failure, YtError } from "../../../src/base/errors.js";
import type { Yson } from "../../../src/yson/node.js";
import { attributed, call, Exact, fetchReply, JUST_LOOKING, responseParameters } from "../../api/commands.js";
import type { RowSource } from "../../api/rows.js";
import { useSession } from "../../api/session.js";
import { Button } from "../../components/button.js";
import { Action, type Entered } from "../../components/dialog.js";
import { Field } from "../../components/fields.js";
import { Await, Empty } from "../../components/states.js";
import { refresh, useLoad } from "../../lib/loading.js";
import { changedUrl, navigate, useParameter } from "../../lib/router.js";
import { parseKeyPart } from "../../lib/scalars.js";
import { type Column, columnsOf, typeText } from "../../lib/schema.js";
import { quoted, readable } from "../../lib/text.js";
import { at, count, items, listIn, number, text, ysonSource } from "../../lib/values.js";
import { type CypressNode, isDynamic } from "../navigation/node.js";
import { ImportButton } from "./import.js";
import { goToRow, RowViewer } from "./row-viewer.js";
import { MountButton } from "./tablets.js";

function keyEntered(entered: Entered, keyColumns: Column[]): Yson[] {
  const typed = entered.all("key");
  const given = typed.slice(0, typed.findLastIndex((part) => part !== "") + 1);
  return given.map((part, index) => {
    try {
      return parseKeyPart(part, keyColumns[index].type);
    } catch (error) {
      throw YtError.from(error).at(`Column ${readable(keyColumns[index].name)}`);
    }
  });
}

function KeyJump({ schema, go }: { schema: Column[]; go(key: Yson[]): Promise<void> }) {
  const keyColumns = schema.filter(({ sortOrder }) => sortOrder !== "");
  if (keyColumns.length === 0) return null;
  return (
    <Action label="Go to key" icon="key" submit="Go" run={(entered) => go(keyEntered(entered, keyColumns))}>
      <p className="muted">
        Shows the rows from this key on. The last columns may be left empty, and \xNN is any byte.
      </p>
      {keyColumns.map(({ name, type }) => (
        <Field key={name} label={readable(name)} name="key" placeholder={typeText(type)} />
      ))}
    </Action>
  );
}

const READING = { omit_inaccessible_columns: true, ...JUST_LOOKING };

export function staticSource(path: string): RowSource {
  return (start, rows) => {
    const range = { lower_limit: { row_index: start }, upper_limit: { row_index: start + rows } };
    return ["read_table", { path: attributed(path, { ranges: [range] }), ...READING }];
  };
}

function StaticRows({ node: { path, attributes }, schema }: { node: CypressNode; schema: Column[] }) {
  const total = count(attributes, "row_count");
  async function goToKey(key: Yson[]): Promise<void> {
    const from = attributed(path, { ranges: [{ lower_limit: { key: new Exact(key) } }] });
    const reply = await fetchReply("read_table", { path: from, start_row_index_only: true, ...READING });
    const row = number(responseParameters(reply), "start_row_index");
    if (row === undefined) throw failure(`Every row comes before the key ${ysonSource(key)}`);
    goToRow(row);
  }
  if (total === 0) {
    return (
      <Empty icon="table" title="This table has no rows">
        <ImportButton table={path} label="Import rows" look="primary" />
      </Empty>
    );
  }
  return (
    <RowViewer
      source={staticSource(path)}
      version={count(attributes, "content_revision")}
      schema={schema}
      total={total}
    >
      <KeyJump schema={schema} go={goToKey} />
    </RowViewer>
  );
}

function queryName({ name }: Column): string {
  return `\`${quoted(name).slice(1, -1).replaceAll("`", "\\`")}\``;
}

/** The rows from a key on. Its values go apart from the text of the query, and the table is named by its id. */
function selectFrom(id: string, schema: Column[], selected: Column[], key: Yson[]): RowSource {
  const columns = schema.slice(0, key.length).map(queryName);
  const placeholders = columns.map((_, index) => `{key${index}}`);
  const where = columns.length > 0 ? ` where (${columns.join(", ")}) >= (${placeholders.join(", ")})` : "";
  const placeholder_values = new Exact(new Map(key.map((part, index) => [`key${index}`, part])));
  const projection = selected.map(queryName).join(", ");
  return (start, rows) => [
    "select_rows",
    { query: `${projection} from [#${id}]${where} offset ${start} limit ${rows}`, placeholder_values },
  ];
}

/** `select_rows` cannot leave out by itself what the user may not read. */
async function forbiddenColumns(id: string, user: string, names: ByteString[], signal: AbortSignal) {
  const asked = { path: `#${id}`, user, permission: "read", columns: new Exact(names), ...JUST_LOOKING };
  const verdicts = items(await call("check_permission", asked, signal), "columns");
  return names.filter((_, index) => text(verdicts[index], "action") !== "allow");
}

function MountedRows({ id, schema }: { id: string; schema: Column[] }) {
  const { login } = useSession();
  const key = listIn(useParameter("key"));
  const names = schema.map(({ name }) => name);
  const loaded = useLoad([id, names], (signal) => forbiddenColumns(id, login, names, signal));
  const goToKey = async (to: Yson[]) =>
    navigate(changedUrl({ key: to.length > 0 ? ysonSource(to) : undefined, row: undefined }));
  function viewer(forbidden: ByteString[]) {
    const permitted = schema.filter(({ name }) => !forbidden.includes(name));
    if (permitted.length === 0) return <Empty icon="lock" title="You may read no column of this table" />;
    // A key can be sought only by its first columns.
    const firstForbidden = names.indexOf(forbidden[0]);
    return (
      <RowViewer source={selectFrom(id, schema, permitted, key)} schema={permitted} forbidden={forbidden}>
        <KeyJump schema={firstForbidden < 0 ? schema : schema.slice(0, firstForbidden)} go={goToKey} />
        <Button label="Refresh" icon="refresh" onClick={refresh} />
        {key.length > 0 && (
          <Button
            label={`From ${ysonSource(key)}`}
            icon="close"
            title="Show all rows"
            onClick={() => goToKey([])}
          />
        )}
      </RowViewer>
    );
  }
  return <Await loaded={loaded}>{viewer}</Await>;
}

function DynamicRows({ node: { path, attributes }, schema }: { node: CypressNode; schema: Column[] }) {
  const state = text(attributes, "tablet_state");
  if (state !== "mounted" && state !== "frozen") {
    return (
      <Empty icon="dynamic" title="This table is not mounted">
        <p>A dynamic table serves its rows once all of its tablets are on tablet nodes.</p>
        {state === "unmounted" && <MountButton path={path} label="Mount the table" />}
      </Empty>
    );
  }
  return <MountedRows id={text(attributes, "id")} schema={schema} />;
}

export function TableContent({ node }: { node: CypressNode }) {
  const schema = columnsOf(at(node.attributes, "schema"));
  return isDynamic(node) ? (
    <DynamicRows node={node} schema={schema} />
  ) : (
    <StaticRows node={node} schema={schema} />
  );
}
