// The jobs of operations.test.js.
import { readFileSync } from "node:fs";
import { mapper, reducer, rowType, t, untypedRows, yamrRows } from "../../dist/client/index.js";

export const Item = rowType({ group: t.int.named("group_id"), text: t.utf8 });
export const Label = rowType({ group: t.int.named("group_id").key(), label: t.utf8 });
export const Text = rowType({ text: t.utf8 });

export const describing = mapper({
  name: "describing",
  input: Text,
  output: Text,
  state: { seen: new Set(), prefix: "" },
  rowIndex: true,
  start(emit, { state, secureVault }) {
    console.log("this is no row");
    emit({
      text: [
        state.prefix.trim(),
        secureVault.word,
        process.env.GREETING,
        readFileSync("note", "utf8"),
      ].join(),
    });
  },
  async map({ text }, emit, job) {
    await new Promise(setImmediate);
    job.state.seen.add(text);
    job.count("rows");
    emit({ text: `${job.tableIndex}:${job.rowIndex}:${text}` });
  },
  finish: (emit, { state }) => emit({ text: [...state.seen].sort().join("") }),
});

export const failing = mapper({
  name: "failing",
  input: Text,
  output: Text,
  state: "throw",
  map(_row, emit, { state }) {
    if (state === "misfit") emit({ text: 5 });
    if (state === "exit") process.exit(0);
    if (state === "hang") return new Promise(() => {});
    throw new Error("the line that fails");
  },
});

export const firstOfGroup = reducer({
  name: "firstOfGroup",
  input: Item,
  output: Item,
  by: ["group"],
  sortBy: ["group", { name: "text", order: "descending" }],
  reduce({ group }, rows, emit) {
    if (group === 1) return;
    const [first] = rows;
    emit(first);
  },
});

export const labelling = reducer({
  name: "labelling",
  input: { labels: Label, items: Item },
  output: Text,
  by: ["group"],
  reduce(_key, rows, emit) {
    emit({
      text: Array.from(rows, ({ table, row }) => (table === "labels" ? row.label : row.text))
        .sort()
        .join(),
    });
  },
});

export const sharingOut = mapper({
  name: "sharingOut",
  input: Item,
  output: { items: Item, labels: Label, skipped: Text },
  map({ group, text }, emit) {
    if (group === 1) return emit.skipped({ text });
    emit.items({ group, text });
    emit.labels({ group, label: text.toUpperCase() });
  },
});

export const copying = mapper({
  name: "copying",
  input: untypedRows,
  output: untypedRows,
  map: (row, emit) => emit(row),
});

export const joiningValues = reducer({
  name: "joiningValues",
  input: yamrRows,
  output: yamrRows,
  by: ["key"],
  sortBy: ["key", "value"],
  reduce: ({ key }, rows, emit) => emit({ key, value: Array.from(rows, ({ value }) => value).join("") }),
});

export const summing = reducer({
  name: "summing",
  input: rowType({ key: t.int, count: t.int }),
  output: rowType({ key: t.int, count: t.int }),
  by: ["key"],
  reduce: ({ key }, rows, emit) => emit({ key, count: [...rows].reduce((sum, { count }) => sum + count, 0) }),
});

export const labellingInOrder = reducer({
  name: "labellingInOrder",
  input: { labels: Label, items: Item },
  output: Text,
  joinBy: ["group"],
  by: ["group", "text"],
  reduce(key, rows, emit) {
    emit({ text: `${JSON.stringify(key)} ${Array.from(rows, ({ row }) => row.label ?? row.text)}` });
  },
});
