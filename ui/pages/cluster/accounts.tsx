import type { Yson } from "../../../src/yson/node.js";
import { call, Exact, get, list, type Parameters, set, toYson } from "../../api/commands.js";
import { DataTable, type TableColumn } from "../../components/data-table.js";
import { Action, type Entered } from "../../components/dialog.js";
import { Field, Select } from "../../components/fields.js";
import { Icon } from "../../components/icon.js";
import { Facts, PageHeader, Section, StateBadge } from "../../components/layout.js";
import { ItemLink, Link } from "../../components/link.js";
import { limitOrNone, Meter, Shares } from "../../components/meter.js";
import { Await } from "../../components/states.js";
import { exactBytes, formatBytes, formatCount, requireBytes } from "../../lib/format.js";
import { useLoad } from "../../lib/loading.js";
import { namedPath } from "../../lib/paths.js";
import { itemUrl, navigate } from "../../lib/router.js";
import { count, entries, flag, number, text, type Value } from "../../lib/values.js";
import { Acl } from "../access/acl.js";

const ACCOUNTS = "//sys/accounts";
const REFRESH_MS = 5000;
const NO_LIMIT = Number.MAX_SAFE_INTEGER;
const INDENT_PX = 20;
const ATTRIBUTES = [
  "parent_name",
  "resource_limits",
  "resource_usage",
  "recursive_resource_usage",
  "recursive_committed_resource_usage",
  "violated_resource_limits",
];

const RESOURCES = [
  { key: "disk_space", title: "Disk space", format: formatBytes },
  { key: "node_count", title: "Nodes", format: formatCount },
  { key: "chunk_count", title: "Chunks", format: formatCount },
];

/** Disk space may be limited as a whole and on each medium. */
function limitOf(account: Value, key: string): number | undefined {
  const own = number(account, "@resource_limits", key);
  const media = entries(account, "@resource_limits", `${key}_per_medium`).map(([, limit]) => count(limit));
  return limitOrNone(
    Math.min(
      own ?? Number.POSITIVE_INFINITY,
      media.length > 0 ? media.reduce((a, b) => a + b) : Number.POSITIVE_INFINITY,
    ),
  );
}

function isOverLimit(account: Value): boolean {
  const violated = entries(account, "@violated_resource_limits").flatMap(([, value]) => [
    value,
    ...entries(value).map(([, inner]) => inner),
  ]);
  return violated.some((value) => flag(value));
}

function LimitFields({ account }: { account?: Value }) {
  const limit = (key: string) => limitOrNone(number(account, "@resource_limits", key));
  const disk = limitOf(account, "disk_space");
  return (
    <div className="fields">
      <Field
        label="Disk space"
        name="disk_space"
        placeholder="No limit"
        defaultValue={disk === undefined ? "" : exactBytes(disk)}
      />
      <Field
        label="Nodes"
        name="node_count"
        type="number"
        min={0}
        placeholder="No limit"
        defaultValue={limit("node_count")}
      />
      <Field
        label="Chunks"
        name="chunk_count"
        type="number"
        min={0}
        placeholder="No limit"
        defaultValue={limit("chunk_count")}
      />
    </div>
  );
}

function limitsEntered(entered: Entered): Parameters {
  return {
    disk_space: entered.text("disk_space")
      ? requireBytes(entered.text("disk_space"), "Disk space")
      : NO_LIMIT,
    node_count: entered.number("node_count") ?? NO_LIMIT,
    chunk_count: entered.number("chunk_count") ?? NO_LIMIT,
  };
}

/** Each account is followed by those below it. */
function inTreeOrder(all: Yson[], parent = "root", depth = 0): [account: Yson, depth: number][] {
  return all
    .filter((account) => text(account, "@parent_name") === parent)
    .flatMap((account) => [
      [account, depth] as [Yson, number],
      ...inTreeOrder(all, text(account), depth + 1),
    ]);
}

const COLUMNS: TableColumn<[Yson, number]>[] = [
  {
    title: "Account",
    kind: "grow",
    cell: ([account, depth]) => (
      <Link
        className="named"
        to={itemUrl("accounts", text(account))}
        style={{ marginLeft: depth * INDENT_PX }}
      >
        <Icon name="account" />
        {text(account)}
        {isOverLimit(account) && <StateBadge state="over_limit" />}
      </Link>
    ),
  },
  ...RESOURCES.map(({ key, title, format }) => ({
    title,
    cell: ([account]: [Yson, number]) => (
      <Meter
        used={count(account, "@recursive_resource_usage", key)}
        limit={limitOf(account, key)}
        format={format}
      />
    ),
  })),
];

function AccountList() {
  const loaded = useLoad(ACCOUNTS, (signal) => list(ACCOUNTS, ATTRIBUTES, signal), { everyMs: REFRESH_MS });
  const rows = inTreeOrder(loaded.data ?? []);
  const create = (entered: Entered) =>
    call("create", {
      type: "account",
      attributes: {
        name: entered.text("name"),
        parent_name: entered.optional("parent"),
        resource_limits: limitsEntered(entered),
      },
    });
  return (
    <div className="page">
      <PageHeader title="Accounts">
        <Action label="Create account" icon="plus" look="primary" submit="Create" run={create}>
          <div className="fields">
            <Field label="Name" name="name" required />
            <Select
              label="Parent"
              name="parent"
              choices={[["", "None"], ...rows.map(([account]) => text(account))]}
            />
          </div>
          <LimitFields />
        </Action>
      </PageHeader>
      <Await loaded={loaded}>
        {(all) => (
          <>
            <div className="cards">
              {RESOURCES.map(({ key, title, format }) => (
                <Section key={key} title={title} isCard>
                  <Shares
                    shares={all.map((account) => [text(account), count(account, "@resource_usage", key)])}
                    format={format}
                  />
                </Section>
              ))}
            </div>
            <DataTable label="Accounts" columns={COLUMNS} rows={rows} keyOf={([account]) => text(account)} />
          </>
        )}
      </Await>
    </div>
  );
}

function Account({ name }: { name: string }) {
  const path = namedPath(ACCOUNTS, name);
  const loaded = useLoad(path, (signal) => get(path, ATTRIBUTES, signal), { everyMs: REFRESH_MS });
  const { data } = loaded;
  const parent = text(data, "@parent_name");
  async function saveLimits(entered: Entered): Promise<void> {
    const { disk_space, ...counts } = limitsEntered(entered);
    // The field stands for the limits of the media too, which would otherwise go on holding.
    const media = entries(data, "@resource_limits", "disk_space_per_medium");
    const disk_space_per_medium = new Exact(new Map(media.map(([medium]) => [medium, BigInt(NO_LIMIT)])));
    const isDiskKept = disk_space === (limitOf(data, "disk_space") ?? NO_LIMIT);
    const changed = entries(toYson(isDiskKept ? counts : { ...counts, disk_space, disk_space_per_medium }));
    await set(
      `${path}/@resource_limits`,
      new Exact(new Map([...entries(data, "@resource_limits"), ...changed])),
    );
  }
  async function remove(): Promise<void> {
    await call("remove", { path });
    navigate("/accounts", "replace");
  }
  return (
    <div className="page">
      <PageHeader
        parent={["Accounts", "/accounts"]}
        title={name}
        badges={isOverLimit(data) && <StateBadge state="over_limit" />}
      >
        <Action label="Edit limits" icon="edit" submit="Save" disabled={!data} run={saveLimits}>
          <LimitFields account={data} />
        </Action>
        <Action
          label="Remove"
          title={`Remove ${name}`}
          icon="remove"
          look="bare"
          disabled={!data}
          isDangerous
          run={remove}
        >
          <p>An account can be removed once no node belongs to it.</p>
        </Action>
      </PageHeader>
      <Await loaded={loaded}>
        {(account) => (
          <>
            {parent !== "root" && (
              <Facts facts={{ Parent: parent && <ItemLink area="accounts" id={parent} /> }} />
            )}
            <div className="cards">
              {RESOURCES.map(({ key, title, format }) => {
                const [used, committed] = [
                  "@recursive_resource_usage",
                  "@recursive_committed_resource_usage",
                ].map((usage) => count(account, usage, key));
                const shares: [string, number][] = [
                  ["Committed", committed],
                  ["In transactions", used - committed],
                ];
                return (
                  <Section key={key} title={title} isCard>
                    <Shares shares={shares} limit={limitOf(account, key)} format={format} />
                  </Section>
                );
              })}
            </div>
            <Acl path={path} />
          </>
        )}
      </Await>
    </div>
  );
}

export function Accounts({ id }: { id: string }) {
  return id ? <Account key={id} name={id} /> : <AccountList />;
}
