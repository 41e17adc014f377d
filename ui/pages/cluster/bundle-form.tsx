import { useState } from "react";
import { sum } from "../../../src/base/collections.js";
import type { Yson } from "../../../src/yson/node.js";
import { call, type Parameters, put } from "../../api/commands.js";
import { type Entered, Form } from "../../components/dialog.js";
import { Field } from "../../components/fields.js";
import { Bar, seriesColor } from "../../components/meter.js";
import { notify } from "../../components/notice.js";
import { Await } from "../../components/states.js";
import { formatBytes, parseBytes, plural, requireBytes, titleOf } from "../../lib/format.js";
import { useLoad } from "../../lib/loading.js";
import { at, count, number, type Value } from "../../lib/values.js";

export const THREAD_POOLS = new Map([
  ["lookup_thread_pool_size", "Lookup threads"],
  ["query_thread_pool_size", "Select threads"],
  ["write_thread_pool_size", "Write threads"],
]);

const CATEGORIES = [
  "tablet_dynamic",
  "tablet_static",
  "compressed_block_cache",
  "uncompressed_block_cache",
  "versioned_chunk_meta",
  "lookup_row_cache",
  "reserved",
];

/** A field shows its size rounded. Unless it is changed, it stands for the exact one. */
function sizeIn(config: Value, key: string, typed: string): number | undefined {
  const stored = count(config, "memory_limits", key);
  return typed === formatBytes(stored) ? stored : parseBytes(typed);
}

function MemoryFields({ config }: { config: Value }) {
  const [typed, setTyped] = useState(
    CATEGORIES.map((key) => formatBytes(count(config, "memory_limits", key))),
  );
  const capacity = count(config, "tablet_node_resource_guarantee", "memory");
  const parts = CATEGORIES.map((key, index) => ({
    label: titleOf(key),
    value: sizeIn(config, key, typed[index]) ?? 0,
    color: seriesColor(index),
  }));
  const total = sum(parts, ({ value }) => value);
  const balance = `${formatBytes(Math.abs(capacity - total))} ${total > capacity ? "more than a node's" : "free of a node's"} ${formatBytes(capacity)}`;
  return (
    <fieldset className="stack">
      <legend>Memory of each node</legend>
      <div className="shares">
        <Bar parts={parts} total={Math.max(total, capacity)} label={balance} />
        <small className={total > capacity ? "exceeded" : ""} role="status">
          {balance}
        </small>
      </div>
      <div className="fields three">
        {CATEGORIES.map((key, index) => (
          <Field
            key={key}
            label={
              <>
                <span className={`swatch ${seriesColor(index)}`} /> {titleOf(key)}
              </>
            }
            name={key}
            required
            value={typed[index]}
            onChange={({ target }) => setTyped(typed.with(index, target.value))}
          />
        ))}
      </div>
    </fieldset>
  );
}

function ConfigForm({ name, reply }: { name: string; reply: Yson }) {
  // What the form began with. Only what differs from it is sent, so someone else's change to the rest stays.
  const [config] = useState(at(reply, "bundle_config"));
  const fitting = (resource: string) =>
    count(reply, "resource_quota", resource) / count(config, "tablet_node_resource_guarantee", resource);
  const nodesMax = Math.floor(Math.min(fitting("vcpu"), fitting("memory")));

  async function run(entered: Entered): Promise<void> {
    const changed = (value: number | undefined, ...steps: string[]) =>
      value === number(config, ...steps) ? undefined : value;
    const group = (
      field: string,
      keys: Iterable<string>,
      read: (key: string) => number | undefined,
    ): Parameters => Object.fromEntries([...keys].map((key) => [key, changed(read(key), field, key)]));
    const bundle_config = {
      tablet_node_count: changed(entered.number("nodes"), "tablet_node_count"),
      cpu_limits: group("cpu_limits", THREAD_POOLS.keys(), (key) => entered.number(key)),
      memory_limits: group(
        "memory_limits",
        CATEGORIES,
        (key) => sizeIn(config, key, entered.text(key)) ?? requireBytes(entered.text(key), titleOf(key)),
      ),
    };
    await put("set_bundle_config", { bundle_name: name, bundle_config }, {});
    notify(`Saved. The controller is bringing ${name} into line.`);
  }

  return (
    <Form submit="Save" run={run}>
      <div className="fields">
        <Field
          label="Nodes"
          name="nodes"
          type="number"
          min={0}
          required
          defaultValue={count(config, "tablet_node_count")}
          hint={nodesMax < 1e6 && `The quota allows ${plural(nodesMax, "node")}.`}
        />
        {[...THREAD_POOLS].map(([key, label]) => (
          <Field
            key={key}
            label={label}
            name={key}
            type="number"
            min={1}
            required
            defaultValue={count(config, "cpu_limits", key)}
            hint={key.startsWith("write") ? "Also the cells of a node." : "On each node."}
          />
        ))}
      </div>
      <MemoryFields config={config} />
    </Form>
  );
}

export function BundleForm({ name }: { name: string }) {
  const loaded = useLoad(name, (signal) => call("get_bundle_config", { bundle_name: name }, signal));
  return <Await loaded={loaded}>{(reply) => <ConfigForm name={name} reply={reply} />}</Await>;
}
