// Random nested transactions, locks and tree changes, with restarts, against the reference model.
// MODEL_SEEDS=500 runs more histories.
import { isDeepStrictEqual } from "node:util";
import { expect, test } from "vitest";
import { resolve } from "../../dist/cypress/resolve.js";
import { parsePath } from "../../dist/ypath/path.js";
import { attributesOf, bare } from "../../dist/yson/node.js";
import { seededRandom } from "../support/random.js";
import { LocalMaster } from "./in-process.js";
import { lineage, Model, Refusal } from "./reference-model.js";

const SEEDS = Array.from({ length: Number(process.env.MODEL_SEEDS ?? 8) }, (_, i) => i + 1);
const STEPS = 500;
const NODES_MAX = 24;
const TOP = "//tmp/model";
const KEYS = ["a", "b", "c"];
const ATTRIBUTES = ["x", "y"];
const EXCLUSIVE = { mode: "exclusive" };
const SHOWN = ["type", "count", "chunk_ids", "locks", ...ATTRIBUTES];

function toValue({ type, value, children }) {
  if (type === "map_node") return new Map(children.map(([key, child]) => [key, toValue(child)]));
  return type === "list_node" ? children.map(([, child]) => toValue(child)) : value;
}

/** Each action returns the same command twice, as [for the model, for the master], or nothing if it does not apply. */
class History {
  model = new Model();
  chunkIds = [];
  outcomes = new Set();

  constructor(local, seed) {
    Object.assign(this, { local, seed, random: seededRandom(seed) });
  }

  command(tx, name, parameters, value) {
    return () => this.local.run(name, { transaction_id: tx?.id, ...parameters }, value);
  }

  pickNode(tx, fits = () => true) {
    const nodes = this.model.walk(tx).filter(fits);
    return nodes.length > 0 ? this.random.pick(nodes) : undefined;
  }

  randomSubtree(
    depth,
    type = this.random.pick(depth > 0 ? ["map_node", "map_node", "list_node", "int64_node"] : ["int64_node"]),
  ) {
    if (type === "int64_node")
      return { type, value: BigInt(this.random.below(100)), attributes: {}, children: [] };
    const keys = KEYS.filter(() => this.random.below(2) === 0);
    return { type, attributes: {}, children: keys.map((key) => [key, this.randomSubtree(depth - 1)]) };
  }

  /** A place for a new node, and what is there now. */
  pickPlace(tx) {
    const all = this.model.walk(tx);
    if (all.length > NODES_MAX) return undefined;
    const parent = this.random.pick(all.filter(({ type }) => type === "map_node" || type === "list_node"));
    if (parent.type === "list_node") {
      const position = this.random.below(parent.children.length + 1);
      return {
        parent,
        position,
        path: `${TOP}${parent.path}/${position === 0 ? "begin" : `after:${position - 1}`}`,
      };
    }
    const position = this.random.pick(KEYS);
    const path = `${parent.path}/${position}`;
    return { parent, position, path: TOP + path, occupant: all.find((node) => node.path === path) };
  }

  placing(tx, { parent, position, occupant }, subtree) {
    return [
      ...(occupant ? this.model.removal(tx, occupant) : []),
      ...this.model.insertion(parent, position, subtree),
    ];
  }

  start(parent) {
    if (this.model.transactions.length >= 6 || lineage(parent).length >= 4) return undefined;
    let tx;
    const start = this.command(parent, "start_transaction", { timeout: 3_600_000n });
    return [() => (tx = this.model.start(parent)), () => (tx.id = start())];
  }

  commit(tx) {
    return tx && [() => this.model.commit(tx), this.command(tx, "commit_transaction")];
  }

  abort(tx) {
    return tx && [() => this.model.abort(tx), this.command(tx, "abort_transaction")];
  }

  add(tx) {
    const place = this.pickPlace(tx);
    if (!place) return undefined;
    const isTable = place.occupant || this.random.below(3) === 0;
    const subtree = isTable
      ? { type: "table", attributes: {}, chunks: [], children: [] }
      : this.randomSubtree(2);
    return [
      () => this.model.change(tx, this.placing(tx, place, subtree)),
      isTable
        ? this.command(tx, "create", { path: place.path, type: "table", force: true })
        : this.command(tx, "set", { path: place.path }, toValue(subtree)),
    ];
  }

  overwrite(tx) {
    const node = this.pickNode(tx, ({ type, parent }) => type !== "table" && parent);
    if (!node) return undefined;
    const { model } = this;
    const fresh = this.randomSubtree(2, node.type);
    const steps = () => {
      const { id, type } = node;
      if (type === "int64_node")
        return [{ id, lock: EXCLUSIVE, apply: (each) => (each.value = fresh.value) }];
      return [
        { id, lock: { mode: "shared" } },
        ...(type === "list_node" ? [{ id, lock: EXCLUSIVE, apply() {} }] : []),
        ...node.children.flatMap(([, child]) => model.removal(tx, { id: child, parent: node })),
        ...fresh.children.flatMap(([key, child], i) =>
          model.insertion(node, type === "list_node" ? i : key, child),
        ),
      ];
    };
    return [
      () => model.change(tx, steps()),
      this.command(tx, "set", { path: TOP + node.path, force: true }, toValue(fresh)),
    ];
  }

  remove(tx) {
    const node = this.pickNode(tx, ({ parent }) => parent);
    return (
      node && [
        () => this.model.change(tx, this.model.removal(tx, node)),
        this.command(tx, "remove", { path: TOP + node.path, recursive: true }),
      ]
    );
  }

  transfer(tx) {
    const { model } = this;
    const [source, place] = [this.pickNode(tx, ({ parent }) => parent), this.pickPlace(tx)];
    if (!source || !place) return undefined;
    const name = this.random.pick(["copy", "move"]);
    const contains = (outer, inner) => outer && model.walk(tx, outer.id).some(({ id }) => id === inner.id);
    const expected = () => {
      if (contains(source, place.occupant ?? place.parent)) throw new Refusal([1]);
      const removal = name === "move" && !contains(place.occupant, source) ? model.removal(tx, source) : [];
      model.change(tx, [...this.placing(tx, place, model.subtree(tx, source.id)), ...removal]);
    };
    return [
      expected,
      this.command(tx, name, { source_path: TOP + source.path, destination_path: place.path, force: true }),
    ];
  }

  attribute(tx) {
    const { id, path, attributes } = this.pickNode(tx);
    const attribute = this.random.pick(ATTRIBUTES);
    const value =
      attribute in attributes && this.random.below(2) === 0 ? undefined : BigInt(this.random.below(100));
    const apply = (node) => {
      if (value === undefined) delete node.attributes[attribute];
      else node.attributes[attribute] = value;
    };
    return [
      () => this.model.change(tx, [{ id, lock: { mode: "shared", attribute }, apply }]),
      this.command(
        tx,
        value === undefined ? "remove" : "set",
        { path: `${TOP}${path}/@${attribute}` },
        value,
      ),
    ];
  }

  write(tx) {
    const table = this.pickNode(tx, ({ type }) => type === "table");
    if (!table) return undefined;
    const isAppend = this.random.below(3) > 0;
    const id = `1-${this.chunkIds.length + 1}-10064-0`;
    const apply = (node) => (node.chunks = isAppend ? [...node.chunks, id] : [id]);
    const actual = () => {
      const { master } = this.local;
      const { tree, chunkLists } = master;
      const scope = tx && master.transactions.get(tx.id);
      const { node } = resolve(master, scope, parsePath(TOP + table.path));
      const chunk = {
        id,
        codec: "none",
        rowCount: 1,
        dataWeight: 1,
        uncompressedSize: 1,
        compressedSize: 1,
        diskSize: 1,
      };
      this.chunkIds.push(id);
      master.state.mutate(() => {
        const lists = chunkLists.join([], [chunk]);
        if (isAppend) tree.append(scope, node, lists);
        else tree.setContent(scope, node, { data: { ...node.content.data, lists } });
      });
    };
    return [
      () => this.model.change(tx, [{ id: table.id, lock: isAppend ? { mode: "shared" } : EXCLUSIVE, apply }]),
      actual,
    ];
  }

  lock(tx) {
    if (!tx) return undefined;
    const { pick } = this.random;
    const { id, path } = this.pickNode(tx);
    const shared = pick([{}, { child: pick(KEYS) }, { attribute: pick(ATTRIBUTES) }]);
    const request = pick([{ mode: "snapshot" }, EXCLUSIVE, { mode: "shared", ...shared }]);
    const waitable = pick([true, false]);
    const { mode, child, attribute } = request;
    return [
      () => this.model.lock(tx, id, request, waitable),
      this.command(tx, "lock", {
        path: TOP + path,
        mode,
        waitable,
        child_key: child,
        attribute_key: attribute,
      }),
    ];
  }

  unlock(tx) {
    const node = this.pickNode(tx, ({ id }) =>
      this.model.locks.some((lock) => lock.tx === tx && lock.id === id && !lock.implicit),
    );
    return (
      node && [() => this.model.unlock(tx, node.id), this.command(tx, "unlock", { path: TOP + node.path })]
    );
  }

  step(where) {
    const { pick } = this.random;
    const name = pick(
      "start start start commit commit abort add add add overwrite remove transfer transfer attribute write write lock lock lock unlock".split(
        " ",
      ),
    );
    const pair = this[name](pick([undefined, ...this.model.transactions]));
    if (!pair) return;
    const [expected, actual] = pair.map((run) => {
      try {
        run();
        return undefined;
      } catch (error) {
        if (!(error.codes ?? error.code)) throw error;
        return error;
      }
    });
    expect(expected?.codes ?? [undefined], `${where}, ${name}: ${actual?.message}`).toContain(actual?.code);
    this.outcomes.add(`${name} ${actual?.code ?? "ok"}`);
    this.model.serveWaiters();
  }

  /** One line for each node, as the model and as the master show it. Locks that others cover are left out. */
  compare(tx, where) {
    const describe = (path, type, content, attributes, locks) => ({
      path,
      type,
      content,
      attributes,
      locks: locks.sort(),
    });
    const expected = this.model.walk(tx).map(({ id, path, type, value, chunks, children, attributes }) => {
      const locks = this.model.locks.filter((lock) => lock.id === id && !lock.implicit);
      const lines = locks.map((lock) =>
        [lock.tx.id, lock.mode, lock.child ?? lock.attribute, !!lock.pending].join(),
      );
      return describe(
        path,
        type,
        value ?? chunks ?? BigInt(children.length),
        ATTRIBUTES.map((name) => attributes[name]),
        lines,
      );
    });
    const actual = [];
    const visit = (node, path) => {
      const [value, shown] = [bare(node), attributesOf(node)];
      const locks = shown.get("locks").map((lock) => this.local.master.locks.records.get(lock.get("id")));
      const lines = locks
        .filter(({ implicit }) => !implicit)
        .map((lock) =>
          [lock.tx, lock.mode, lock.childKey ?? lock.attributeKey, lock.state === "pending"].join(),
        );
      const content = shown.get("count") ?? shown.get("chunk_ids") ?? value;
      actual.push(
        describe(
          path,
          shown.get("type"),
          content,
          ATTRIBUTES.map((name) => shown.get(name)),
          lines,
        ),
      );
      for (const id of shown.get("chunk_ids") ?? [])
        expect(this.local.removedChunks.has(id), where).toBe(false);
      if (value?.entries) for (const [key, child] of value.entries()) visit(child, `${path}/${key}`);
    };
    visit(this.command(tx, "get", { path: TOP, attributes: SHOWN })(), "");
    for (const lines of [actual, expected]) lines.sort((a, b) => (a.path < b.path ? -1 : 1));
    if (!isDeepStrictEqual(actual, expected)) expect(actual, where).toEqual(expected);
  }
}

const outcomes = new Set();

test.each(SEEDS)("history %i agrees with the model and leaks nothing", async (seed) => {
  const local = await LocalMaster.open();
  const atStart = await local.storedCounts();
  const history = new History(local, seed);
  const { model, random } = history;
  local.run("create", { path: TOP, type: "map_node" });
  for (let step = 0; step < STEPS; step++) {
    const where = `seed ${seed}, step ${step}`;
    history.step(where);
    const restarts = random.below(80) === 0;
    if (restarts) await local.restart();
    else if (step % 20 === 0) await local.master.collector.idle();
    const all = [undefined, ...model.transactions];
    for (const tx of restarts ? all : [random.pick(all), random.pick(all)]) history.compare(tx, where);
    expect(local.run("list", { path: "//sys/transactions" }).sort(), where).toEqual(
      model.transactions.map(({ id }) => id).sort(),
    );
  }
  for (const { id } of model.transactions) local.run("abort_transaction", { transaction_id: id });
  local.run("remove", { path: TOP, recursive: true });
  await local.master.collector.idle();
  const { usage = 0, ...atEnd } = await local.storedCounts();
  expect(atEnd).toEqual(atStart);
  expect(usage).toBeLessThanOrEqual(atStart.node);
  expect([...local.removedChunks].sort()).toEqual(history.chunkIds.sort());
  expect(local.errors).toEqual([]);
  for (const outcome of history.outcomes) outcomes.add(outcome);
});

test("the histories reach every kind of conflict", () => {
  const wanted = [
    "lock 400",
    "lock 401",
    "lock 402",
    "unlock ok",
    "unlock 1",
    "transfer 1",
    "transfer 402",
    "write 402",
    "remove 400",
  ];
  expect([...outcomes]).toEqual(expect.arrayContaining(wanted));
});
