// Sorts 10 million rows of about 100 bytes by keys that are hard on a radix sort, beside DuckDB.
import { renameSync } from "node:fs";
import { join } from "node:path";
import { TestServer } from "../test/support/server.js";
import { interleaved, reportAtMost, scaled } from "./support/measure.js";
import { SortData } from "./support/sorting.js";

/** From 0 to 1, and the same for a row on every run. */
const uniform = (salt) => `(hash(key, ${salt}) % 1000000007 / 1000000007)`;

const KINDS = {
  "URL-like keys": {
    columns: { url: "VARCHAR", value: "VARCHAR" },
    sortBy: ["url"],
    select: `'https://www.shop-' || floor(20 * ${uniform(1)} ** 3)::INT || '.example.com/catalog/products/category-'
      || floor(100 * ${uniform(2)})::INT || '/item?id=' || key AS url, left(value, 24) AS value`,
  },
  "two columns": {
    columns: { city: "VARCHAR", time: "BIGINT", value: "VARCHAR" },
    sortBy: ["city", "time"],
    select: `'city-' || floor(1000 * ${uniform(1)} ** 2)::INT AS city,
      1700000000000 + floor(3e10 * ${uniform(2)})::BIGINT AS time, left(value, 84) AS value`,
  },
  "skewed integers": {
    columns: { id: "BIGINT", value: "VARCHAR" },
    sortBy: ["id"],
    // Half of the rows have one of the 14 smallest keys, and the rest reach a billion.
    select: `floor(1e9 ** (${uniform(1)} ** 3))::BIGINT AS id, value || left(key, 2) AS value`,
  },
};

export default async function run({ folder, threads, rounds }) {
  const records = join(folder, "records.parquet");
  renameSync((await new SortData({ folder, threads }).generate(scaled(10_000_000))).input, records);
  const args = ["--memory", "2G", "--threads", String(threads)];
  const server = await new TestServer({ data: join(folder, "data"), args }).start();
  try {
    for (const [name, kind] of Object.entries(KINDS)) {
      const data = await new SortData({ folder, threads }, kind).select(
        `SELECT ${kind.select} FROM '${records}'`,
      );
      await data.upload(server.api);
      const times = await interleaved(rounds, {
        "DuckDB, s": () => data.timeDuckDb(),
        "tsaurus, s": () => data.clear(server).then(() => data.timeSort(server.api)),
      });
      await data.checkParquet();
      await data.checkTable(server.api);
      reportAtMost(`${name}, time over DuckDB's`, times["tsaurus, s"] / times["DuckDB, s"], 1);
    }
  } finally {
    await server.dispose();
  }
}
