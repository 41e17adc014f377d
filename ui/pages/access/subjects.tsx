import type { ReactNode } from "react";
import type { Yson } from "../../../src/yson/node.js";
import { call, Exact, list, type Parameter, set } from "../../api/commands.js";
import { useSession } from "../../api/session.js";
import { ActionButton, Button } from "../../components/button.js";
import { DataTable, type TableColumn } from "../../components/data-table.js";
import { Action, type Entered } from "../../components/dialog.js";
import { Check, Field, SearchFilter, useMatcher } from "../../components/fields.js";
import { Icon } from "../../components/icon.js";
import { PageHeader, StateBadge, Tags } from "../../components/layout.js";
import { Await, Empty } from "../../components/states.js";
import { useLoad } from "../../lib/loading.js";
import { childPath } from "../../lib/paths.js";
import { navigate, urlOf } from "../../lib/router.js";
import { bytes, flag, items, text, texts } from "../../lib/values.js";
import { PasswordButton, passwordHash } from "./password.js";

type Kind = "user" | "group";

const ATTRIBUTES = ["builtin", "banned", "members", "member_of"];
/** The server decides who is in these. */
const IMPLICIT_GROUPS = new Map([
  ["everyone", "All users, and guest"],
  ["users", "All users but guest"],
]);

const pathOf = (kind: Kind, subject: Yson): string => childPath(`//sys/${kind}s`, bytes(subject));

function Remove({ kind, subject }: { kind: Kind; subject: Yson }) {
  const { login } = useSession();
  return (
    <Action
      label={`Remove ${text(subject)}`}
      icon="remove"
      look="bare"
      submit="Remove"
      disabled={flag(subject, "@builtin") || (kind === "user" && text(subject) === login)}
      isDangerous
      run={() => call("remove", { path: pathOf(kind, subject) })}
    >
      <p>
        The {kind} will be gone from all groups and ACLs{kind === "user" && ", and can no longer sign in"}.
      </p>
    </Action>
  );
}

interface SubjectsProps {
  kind: Kind;
  columns: TableColumn<Yson>[];
  /** What a superuser can do with one. */
  actions(subject: Yson): ReactNode;
  /** The button that makes one. */
  children: ReactNode;
}

function Subjects({ kind, columns, actions, children }: SubjectsProps) {
  const { superuser } = useSession();
  const matches = useMatcher();
  const title = kind === "user" ? "Users" : "Groups";
  const loaded = useLoad(kind, (signal) => list(`//sys/${kind}s`, ATTRIBUTES, signal));
  const name: TableColumn<Yson> = {
    title: "Name",
    sortKey: (subject) => bytes(subject),
    cell: (subject) => (
      <span className="named">
        <Icon name={kind} />
        {text(subject)}
        {flag(subject, "@builtin") && <small className="muted">built in</small>}
      </span>
    ),
  };
  const controls: TableColumn<Yson> = {
    title: "Actions",
    kind: "actions",
    cell: (subject) => (
      <>
        {actions(subject)}
        <Remove kind={kind} subject={subject} />
      </>
    ),
  };
  return (
    <div className="page">
      <PageHeader title={title}>{superuser && children}</PageHeader>
      <SearchFilter label="Filter by name" />
      <Await loaded={loaded}>
        {(subjects) => (
          <DataTable
            label={title}
            columns={[name, ...columns, ...(superuser ? [controls] : [])]}
            rows={subjects.filter((subject) => matches(text(subject)))}
            keyOf={bytes}
            empty={<Empty icon="search" title={`No ${kind} matches the filter`} />}
          />
        )}
      </Await>
    </div>
  );
}

async function createUser(entered: Entered): Promise<void> {
  const user = entered.text("name");
  await call("create", { type: "user", attributes: { name: user } });
  if (entered.raw("password"))
    await call("set_user_password", { user, new_password_sha256: passwordHash(entered, "password") });
}

const USER_COLUMNS: TableColumn<Yson>[] = [
  { title: "Groups", kind: "grow", cell: (user) => <Tags names={texts(user, "@member_of")} /> },
  { title: "State", cell: (user) => <StateBadge state={flag(user, "@banned") ? "banned" : "active"} /> },
];

export function Users() {
  const { auth, login } = useSession();
  const actions = (user: Yson) =>
    !flag(user, "@builtin") && (
      <>
        {text(user) !== login && (
          <ActionButton
            label={flag(user, "@banned") ? "Unban" : "Ban"}
            run={() => set(`${pathOf("user", user)}/@banned`, !flag(user, "@banned"))}
          />
        )}
        {auth && (
          <Button
            label={`Tokens of ${text(user)}`}
            icon="key"
            look="bare"
            onClick={() => navigate(urlOf("/tokens", { user: text(user) }))}
          />
        )}
        {auth && <PasswordButton user={text(user)} look="bare" />}
      </>
    );
  return (
    <Subjects kind="user" columns={USER_COLUMNS} actions={actions}>
      <Action label="Create user" icon="plus" look="primary" submit="Create" run={createUser}>
        <Field label="Name" name="name" required />
        {auth && (
          <Field
            label="Password"
            name="password"
            type="password"
            autoComplete="new-password"
            hint="Leave it empty for a robot that will use only tokens."
          />
        )}
      </Action>
    </Subjects>
  );
}

function Members({ group }: { group: Yson }) {
  const members = items(group, "@members");
  async function run(entered: Entered): Promise<void> {
    const change = (command: string, member: Parameter) =>
      call(command, { group: new Exact(bytes(group)), member });
    for (const member of entered.split("added", /,/))
      if (!texts(members).includes(member)) await change("add_member", member);
    for (const member of members)
      if (!entered.all("kept").includes(text(member))) await change("remove_member", new Exact(member));
  }
  return (
    <Action label="Members" title={`Members of ${text(group)}`} submit="Save" run={run}>
      <Field label="Add" name="added" hint="Users and groups, separated by commas." />
      {texts(members).map((member) => (
        <Check key={member} label={member} name="kept" value={member} defaultChecked />
      ))}
    </Action>
  );
}

const GROUP_COLUMNS: TableColumn<Yson>[] = [
  {
    title: "Members",
    kind: "grow",
    cell: (group) =>
      IMPLICIT_GROUPS.has(text(group)) ? (
        <span className="muted">{IMPLICIT_GROUPS.get(text(group))}</span>
      ) : (
        <Tags names={texts(group, "@members")} />
      ),
  },
  { title: "Member of", cell: (group) => <Tags names={texts(group, "@member_of")} /> },
];

export function Groups() {
  const create = (entered: Entered) =>
    call("create", { type: "group", attributes: { name: entered.text("name") } });
  return (
    <Subjects
      kind="group"
      columns={GROUP_COLUMNS}
      actions={(group) => !IMPLICIT_GROUPS.has(text(group)) && <Members group={group} />}
    >
      <Action label="Create group" icon="plus" look="primary" submit="Create" run={create}>
        <Field label="Name" name="name" required />
      </Action>
    </Subjects>
  );
}
