import { mapper, reducer, rowType, t } from "../../dist/client/index.js";

export const Line = rowType({ text: t.utf8 });
export const Count = rowType({ word: t.utf8, count: t.int });

/** Like Spark's reduceByKey, it adds up within the job before the shuffle. */
export const split = mapper({
  name: "split",
  input: Line,
  output: Count,
  state: new Map(),
  map({ text }, _emit, { state: counts }) {
    for (const word of text.split(" ")) {
      const row = counts.get(word);
      if (row) row.count++;
      else if (word !== "") counts.set(word, { word, count: 1 });
    }
  },
  finish(emit, { state: counts }) {
    for (const row of counts.values()) emit(row);
  },
});

export const sum = reducer({
  name: "sum",
  input: Count,
  output: Count,
  by: ["word"],
  reduce({ word }, rows, emit) {
    let count = 0;
    for (const row of rows) count += row.count;
    emit({ word, count });
  },
});
