// Counts the words of a text file with a typed map-reduce.
//   tsaurus run word-count.ts FILE
import { readFileSync } from "node:fs";
import { createClient, main, mapper, reducer, rowType, t } from "tsaurus";

const Line = rowType({ text: t.utf8 });
const Count = rowType({ word: t.utf8, count: t.int });

const split = mapper({
  name: "split",
  input: Line,
  output: Count,
  map({ text }, emit) {
    for (const word of text.toLowerCase().match(/\p{L}+/gu) ?? []) emit({ word, count: 1 });
  },
});

const sum = reducer({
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

// Jobs import this file too, and skip what is in main.
main(async () => {
  const client = createClient();
  const lines = client.table("//tmp/lines", Line);
  const counts = client.table("//tmp/counts", Count);

  await lines.write(
    readFileSync(process.argv[2], "utf8")
      .split("\n")
      .map((text) => ({ text })),
  );
  await client.mapReduce({ input: lines, output: counts, mapper: split, combiner: sum, reducer: sum });
  await counts.sort({ by: [{ name: "count", order: "descending" }, "word"] });

  for await (const { word, count } of counts.range({ to: 3 }).read()) console.log(word, count);
});
