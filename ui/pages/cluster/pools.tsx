import { getOrAdd, sum } from "../../../src/base/collections.js";
import type { Yson } from "../../../src/yson/node.js";
import { call, get, type Parameters, setAttributes } from "../../api/commands.js";
import { DataTable, type TableColumn } from "../../components/data-table.js";
import { Action, type Entered } from "../../components/dialog.js";
import { Field, Select } from "../../components/fields.js";
import { Icon } from "../../components/icon.js";
import { PageHeader, Section } from "../../components/layout.js";
import { Link } from "../../components/link.js";
import { Meter, Shares } from "../../components/meter.js";
import { Await, Empty } from "../../components/states.js";
import { formatCount } from "../../lib/format.js";
import { useLoad } from "../../lib/loading.js";
import { childPath } from "../../lib/paths.js";
import { nodeUrl, urlOf } from "../../lib/router.js";
import { at, entries, items, number, text, type Value } from "../../lib/values.js";
import { jobCountsOf, poolOf } from "../operations/operation-facts.js";
import { PoolHistory } from "./pool-history.js";

const TREES = "//sys/pool_trees";
const REFRESH_MS = 2000;
const INDENT_PX = 20;
const OPERATIONS_MAX = 1000;
const ATTRIBUTES = [
  "weight",
  "mode",
  "resource_limits",
  "max_running_operation_count",
  "max_operation_count",
];

interface Pool {
  name: string;
  tree: string;
  /** Missing for a pool that an operation names and nobody has created. */
  path?: string;
  node: Value;
  /** 0 for a tree. */
  depth: number;
  own: Yson[];
  /** The operations that have not ended, with those of the pools below. */
  all: Yson[];
}

/** A pool, followed by those below it. */
function poolsUnder(place: Omit<Pool, "own" | "all">, operations: Map<string, Yson[]>): Pool[] {
  const below = entries(place.node).flatMap(([name, node]) =>
    poolsUnder(
      {
        name: text(name),
        tree: place.tree,
        path: childPath(place.path ?? "", name),
        node,
        depth: place.depth + 1,
      },
      operations,
    ),
  );
  const own = place.depth > 0 ? (operations.get(place.name) ?? []) : [];
  if (place.depth === 0) {
    const ephemeral = [...operations].filter(([name]) => !below.some((pool) => pool.name === name));
    below.push(
      ...ephemeral.map(([name, all]) => ({
        name,
        tree: place.tree,
        node: undefined,
        depth: 1,
        own: all,
        all,
      })),
    );
  }
  return [{ ...place, own, all: [...own, ...below.flatMap((pool) => pool.own)] }, ...below];
}

async function loadPools(signal: AbortSignal): Promise<Pool[]> {
  const listed = (state: string) =>
    call("list_operations", { state, limit: OPERATIONS_MAX, include_counters: false }, signal);
  const [trees, ...listings] = await Promise.all([
    get(TREES, ATTRIBUTES, signal),
    listed("running"),
    listed("pending"),
  ]);
  const operations = listings.flatMap((listing) => items(listing, "operations"));
  return entries(trees).flatMap(([name, node]) => {
    const byPool = new Map<string, Yson[]>();
    for (const operation of operations) {
      const { tree, pool } = poolOf(operation);
      if (tree === text(name)) getOrAdd(byPool, pool, () => []).push(operation);
    }
    return poolsUnder(
      { name: text(name), tree: text(name), path: childPath(TREES, name), node, depth: 0 },
      byPool,
    );
  });
}

function jobsOf(operations: Yson[], state: "running" | "pending"): number {
  return sum(operations, (operation) => jobCountsOf(operation)[state]);
}

function PoolFields({ node }: { node?: Value }) {
  const limit = (label: string, name: string, ...steps: string[]) => (
    <Field
      label={label}
      name={name}
      type="number"
      min={0}
      step={name === "cpu" ? "any" : 1}
      placeholder="No limit"
      defaultValue={number(node, ...steps)}
    />
  );
  return (
    <>
      <div className="fields">
        <Field
          label="Weight"
          name="weight"
          type="number"
          min={0}
          step="any"
          required
          defaultValue={number(node, "@weight") ?? 1}
        />
        <Select
          label="Mode"
          name="mode"
          choices={[
            ["fair_share", "Fair share"],
            ["fifo", "First in, first out"],
          ]}
          defaultValue={text(node, "@mode")}
        />
      </div>
      <div className="fields">
        {limit("Cores", "cpu", "@resource_limits", "cpu")}
        {limit("Jobs at once", "user_slots", "@resource_limits", "user_slots")}
        {limit("Operations at once", "operations", "@max_running_operation_count")}
      </div>
    </>
  );
}

function settingsEntered(entered: Entered): Parameters {
  return {
    weight: entered.number("weight"),
    mode: entered.text("mode"),
    resource_limits: { cpu: entered.number("cpu"), user_slots: entered.number("user_slots") },
    max_running_operation_count: entered.number("operations"),
  };
}

function PoolActions({ pool: { name, path, node, depth } }: { pool: Pool }) {
  if (!path) return null;
  async function save(entered: Entered): Promise<void> {
    await setAttributes(path as string, settingsEntered(entered));
    if (entered.text("operations") === "" && at(node, "@max_running_operation_count") !== undefined)
      await call("remove", { path: `${path}/@max_running_operation_count` });
  }
  return (
    <>
      <Link
        className="button bare"
        title="ACL"
        aria-label={`ACL of ${name}`}
        to={nodeUrl(path, { tab: "acl" })}
      >
        <Icon name="lock" />
      </Link>
      <Action label={`Edit ${name}`} icon="edit" look="bare" submit="Save" run={save}>
        <PoolFields node={node} />
      </Action>
      <Action
        label={`Remove ${name}`}
        icon="remove"
        look="bare"
        submit="Remove"
        disabled={depth === 0}
        isDangerous
        run={() => call("remove", { path })}
      >
        <p>Its operations go on, with no limits and a weight of 1.</p>
      </Action>
    </>
  );
}

const COLUMNS: TableColumn<Pool>[] = [
  {
    title: "Pool",
    kind: "grow",
    cell: ({ name, path, depth }) => (
      <Link
        className="named"
        to={urlOf("/operations", { pool: depth > 0 ? name : undefined })}
        style={{ marginLeft: depth * INDENT_PX }}
      >
        <Icon name="pool" />
        {name}
        {depth === 0 && <span className="tag">tree</span>}
        {!path && <span className="tag">ephemeral</span>}
      </Link>
    ),
  },
  { title: "Weight", kind: "number", cell: ({ node }) => number(node, "@weight") ?? 1 },
  { title: "Mode", cell: ({ node }) => (text(node, "@mode") === "fifo" ? "FIFO" : "Fair share") },
  { title: "Core limit", kind: "number", cell: ({ node }) => number(node, "@resource_limits", "cpu") },
  {
    title: "Running operations",
    cell: ({ node, all }) => (
      <Meter
        used={all.filter((operation) => text(operation, "state") !== "pending").length}
        limit={number(node, "@max_running_operation_count")}
      />
    ),
  },
  {
    title: "Running jobs",
    cell: ({ node, all }) => (
      <Meter used={jobsOf(all, "running")} limit={number(node, "@resource_limits", "user_slots")} />
    ),
  },
  { title: "Actions", kind: "actions", cell: (pool) => <PoolActions pool={pool} /> },
];

export function Pools() {
  const loaded = useLoad(TREES, loadPools, { everyMs: REFRESH_MS });
  const parents = (loaded.data ?? []).filter(({ path }) => path);
  function create(entered: Entered): Promise<unknown> {
    const parent = parents.find(({ path }) => path === entered.raw("parent"));
    const place = {
      name: entered.text("name"),
      pool_tree: parent?.tree,
      parent_name: parent?.depth ? parent.name : undefined,
    };
    return call("create", { type: "scheduler_pool", attributes: { ...place, ...settingsEntered(entered) } });
  }
  const shares = (pools: Pool[], title: string, measure: (operations: Yson[]) => number) => (
    <Section title={title} isCard>
      <Shares shares={pools.map(({ name, own }) => [name, measure(own)])} format={formatCount} />
    </Section>
  );
  return (
    <div className="page">
      <PageHeader title="Pools">
        <Action label="Create pool" icon="plus" look="primary" submit="Create" run={create}>
          <div className="fields">
            <Field label="Name" name="name" required />
            <Select
              label="Parent"
              name="parent"
              choices={parents.map(({ path = "" }) => [path, path.slice(TREES.length + 1)])}
            />
          </div>
          <PoolFields />
        </Action>
      </PageHeader>
      <Await loaded={loaded}>
        {(pools) => (
          <>
            <div className="cards">
              {shares(pools, "Operations", ({ length }) => length)}
              {shares(pools, "Running jobs", (operations) => jobsOf(operations, "running"))}
              {shares(pools, "Waiting jobs", (operations) => jobsOf(operations, "pending"))}
            </div>
            <DataTable
              label="Pools"
              columns={COLUMNS}
              rows={pools}
              keyOf={({ tree, depth, name }) => JSON.stringify([tree, depth, name])}
              empty={<Empty icon="pool" title="There are no pools" />}
            />
            <PoolHistory />
          </>
        )}
      </Await>
    </div>
  );
}
