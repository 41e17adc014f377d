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
    for (let start = 0, end = 0; start < text.length; start = end + 1) {
      end = text.indexOf(" ", start);
      if (end < 0) end = text.length;
      const word = text.slice(start, end);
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
