// What the stored data folder in test/fixtures holds.
import { appending, randomBytes, rowsOf } from "./data.js";

export const FIXTURE = new URL("../../fixtures/data-v1/", import.meta.url);

export const CODECS = [
  "none",
  "lz4",
  "lz4_high_compression",
  "snappy",
  "zlib_6",
  "zstd_3",
  "brotli_3",
  "lzma_0",
  "bzip2_1",
];
export const ROWS = rowsOf(30);
export const FILE_CONTENT = Buffer.from(randomBytes(1, 500));
export const ERASURE_CODECS = ["reed_solomon_6_3", "lrc_12_2_2"];

const CENTURY_MS = 100 * 365 * 86_400_000;

export async function writeSampleData(api) {
  const attributes = { name: "team", resource_limits: { node_count: 100 } };
  await api.call("create", { type: "account", attributes });
  await api.create("map_node", "//home/team", { attributes: { account: "team" } });
  await api.create("document", "//home/team/notes", {
    attributes: { value: { text: "кит", list: [1, 2.5, null] } },
  });
  for (const compression_codec of CODECS) {
    await api.writeTable(
      { $value: "//home/team/codecs", $attributes: { append: true, compression_codec } },
      ROWS,
    );
  }
  for (const erasure_codec of ERASURE_CODECS) {
    await api.writeFile(`//home/team/${erasure_codec}`, FILE_CONTENT, { erasure_codec });
  }
  // The operation must still be known whenever the fixture is opened.
  await api.set("//sys/operations/@retention_time", CENTURY_MS);
  const { id } = await api.run("sort", {
    input_table_paths: ["//home/team/codecs"],
    output_table_path: "//home/team/sorted",
    sort_by: ["id"],
  });
  const tx = await api.begin({ timeout: 3_600_000 });
  await tx.writeTable(appending("//home/team/codecs"), ROWS);
  await api.set("//home/team/ids", { operation: id, transaction: tx.id });
}
