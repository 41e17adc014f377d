// Dynamic tables through the test client.
import { until } from "./api.js";

export const KEY = { name: "key", type: "int64", sort_order: "ascending" };
export const KEY_VALUE = [KEY, { name: "value", type: "string" }];

const linesOf = (rows) => rows.map((row) => `${JSON.stringify(row)}\n`).join("");

function rowsOf(bytes) {
  const lines = bytes.toString().split("\n");
  return lines.slice(0, -1).map((line) => JSON.parse(line));
}

/** Timestamps do not fit a double, so they travel as typed strings. */
export function timestampOf(digits) {
  return { $type: "uint64", $value: String(digits) };
}

export async function generateTimestamp(api) {
  return timestampOf(/\d+/.exec(await api.raw("generate_timestamp"))[0]);
}

let tableCount = 0;

export class DynamicTable {
  /** `owner` has an `api`: a server, whose address may change with a restart, or a transaction. */
  constructor(owner, path) {
    Object.assign(this, { owner, path });
  }

  /** Unmounted. */
  static async create(server, attributes = {}, path = `//tmp/dynamic${++tableCount}`) {
    await server.api.create("table", path, {
      attributes: { dynamic: true, schema: KEY_VALUE, ...attributes },
    });
    return new DynamicTable(server, path);
  }

  static async mounted(server, attributes, path) {
    const table = await DynamicTable.create(server, attributes, path);
    await table.mount();
    return table;
  }

  get api() {
    return this.owner.api;
  }

  /** The same table through another client, such as that of a transaction. */
  by(api) {
    return new DynamicTable({ api }, this.path);
  }

  call(command, parameters) {
    return this.api.call(command, { path: this.path, ...parameters });
  }

  get(attribute) {
    return this.api.get(`${this.path}/@${attribute}`);
  }

  set(attribute, value) {
    return this.api.set(`${this.path}/@${attribute}`, value);
  }

  async reach(state, command, parameters) {
    await this.call(command, parameters);
    await until(async () => (await this.get("tablet_state")) === state);
  }

  mount(parameters) {
    return this.reach("mounted", "mount_table", parameters);
  }

  unmount(parameters) {
    return this.reach("unmounted", "unmount_table", parameters);
  }

  freeze() {
    return this.reach("frozen", "freeze_table");
  }

  async flush() {
    await this.freeze();
    await this.reach("mounted", "unfreeze_table");
  }

  /** Resolves when none of the chunks that it has now is left. */
  async compact() {
    const old = await this.get("chunk_ids");
    await this.set("forced_compaction_revision", 1);
    await this.call("remount_table");
    await until(async () => !(await this.get("chunk_ids")).some((id) => old.includes(id)));
  }

  send(command, rows, parameters) {
    return this.api.raw(command, { path: this.path, ...parameters }, linesOf(rows));
  }

  insert(rows, parameters) {
    return this.send("insert_rows", rows, parameters);
  }

  delete(keys, parameters) {
    return this.send("delete_rows", keys.map(asKey), parameters);
  }

  /** A key that is no object is the value of the column `key`. */
  async lookup(keys, parameters) {
    return rowsOf(await this.send("lookup_rows", keys.map(asKey), parameters));
  }

  read(attributes = {}, parameters) {
    return this.api.readTable({ $value: this.path, $attributes: attributes }, parameters);
  }
}

function asKey(key) {
  return typeof key === "object" ? key : { key };
}

export function numbered(count, from = 0, value = (key) => `v${key}`) {
  return Array.from({ length: count }, (_, i) => ({ key: from + i, value: value(from + i) }));
}
