import { useState } from "react";
import type { Yson } from "../../../src/yson/node.js";
import { call, type Parameters } from "../../api/commands.js";
import { useSession } from "../../api/session.js";
import { Snippet } from "../../components/code.js";
import { DataTable, type TableColumn } from "../../components/data-table.js";
import { Action, DialogButton, type Entered, Form, Report, STAY_OPEN } from "../../components/dialog.js";
import { Field } from "../../components/fields.js";
import { Moment, PageHeader } from "../../components/layout.js";
import { Await, Empty } from "../../components/states.js";
import { useLoad } from "../../lib/loading.js";
import { useParameter } from "../../lib/router.js";
import { bytes, entries, moment, text } from "../../lib/values.js";
import { PasswordButton, passwordHash } from "./password.js";

/** The value of YT_PROXY that leads to this server. */
export function proxyAddress(): string {
  return location.protocol === "https:" ? location.origin : location.host;
}

function IssueForm({ owner }: { owner: Parameters }) {
  const [token, setToken] = useState<string>();
  async function run(entered: Entered) {
    setToken(text(await call("issue_token", { ...owner, description: entered.optional("description") })));
    return STAY_OPEN;
  }
  if (token === undefined) {
    return (
      <Form submit="Issue" run={run}>
        <Field label="Description" name="description" placeholder="Laptop, nightly CI" />
      </Form>
    );
  }
  return (
    <Report>
      <p>Copy it now. The server keeps only its hash, and cannot show it again.</p>
      <Snippet text={token} />
      <small>Clients read it from YT_TOKEN, and the server's address from YT_PROXY={proxyAddress()}.</small>
    </Report>
  );
}

function TokenList({ owner }: { owner: Parameters }) {
  const loaded = useLoad(owner, (signal) =>
    call("list_user_tokens", { ...owner, with_metadata: true }, signal),
  );
  const columns: TableColumn<[hash: string, token: Yson]>[] = [
    {
      title: "Description",
      kind: "grow",
      cell: ([, token]) => text(token, "description") || <span className="muted">None</span>,
    },
    { title: "Token", cell: ([, token]) => <code>{text(token, "token_prefix")}…</code> },
    {
      title: "Issued",
      cell: ([, token]) => <Moment at={moment(token, "creation_time")} />,
      sortKey: ([, token]) => bytes(token, "creation_time"),
    },
    {
      title: "Actions",
      kind: "actions",
      cell: ([hash]) => (
        <Action
          label="Revoke"
          title="Revoke the token"
          isDangerous
          run={() => call("revoke_token", { ...owner, token_sha256: hash })}
        >
          <p>Whatever uses this token will be refused from now on.</p>
        </Action>
      ),
    },
  ];
  const empty = (
    <Empty icon="key" title="No tokens yet">
      <p>A token lets a script or a client act with the rights of its user.</p>
    </Empty>
  );
  return (
    <Await loaded={loaded}>
      {(tokens) => (
        <DataTable
          label="Tokens"
          columns={columns}
          rows={entries(tokens)}
          keyOf={([hash]) => hash}
          empty={empty}
        />
      )}
    </Await>
  );
}

export function Tokens() {
  const { auth, login, realm, superuser } = useSession();
  const user = useParameter("user") || login;
  // Kept in memory alone, and only while this page is shown.
  const [password, setPassword] = useState<string>();
  const isLocked = password === undefined && realm !== "sso" && !superuser;
  const owner = { user, password_sha256: password };
  async function unlock(entered: Entered): Promise<void> {
    const password_sha256 = passwordHash(entered, "password");
    await call("list_user_tokens", { user, password_sha256 });
    setPassword(password_sha256);
  }
  if (!auth) {
    return (
      <div className="page">
        <PageHeader title="Tokens" />
        <Empty icon="key" title="This server needs no tokens">
          <p>It runs without --auth, so it listens only on this machine, and everyone is root.</p>
          <Snippet text={`export YT_PROXY=${proxyAddress()}`} />
        </Empty>
      </div>
    );
  }
  return (
    <div className="page">
      <PageHeader title={user === login ? "Tokens" : `Tokens of ${user}`}>
        {realm === "password" && user === login && <PasswordButton user={login} />}
        {!isLocked && (
          <DialogButton label="Issue token" icon="plus" look="primary">
            <IssueForm owner={owner} />
          </DialogButton>
        )}
      </PageHeader>
      {isLocked ? (
        <Empty icon="lock" title="Tokens are kept behind your password">
          <Action label="Show tokens" look="primary" submit="Show" run={unlock}>
            <Field
              label="Password"
              name="password"
              type="password"
              autoComplete="current-password"
              required
            />
          </Action>
        </Empty>
      ) : (
        <TokenList owner={owner} />
      )}
    </div>
  );
}
