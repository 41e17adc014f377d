import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { until } from "../support/api.js";
import { failureOf } from "../support/fixture.js";
import { rowsOf } from "./support/data.js";
import { createAccount, ownFolder, piecesIn, serverWithLocations, sizeOf } from "./support/servers.js";

const ROWS = rowsOf(3000);
const TABLES = { input_table_paths: ["//tmp/in"], output_table_path: "//tmp/out", partition_count: 2 };

async function startWithScratchMedium() {
  const fast = [ownFolder(), ownFolder()];
  const server = await serverWithLocations(
    1,
    fast.flatMap((folder) => ["--location", `fast=${folder}`]),
  );
  await createAccount(server.api, "shuffle");
  await server.api.writeTable("//tmp/in", ROWS.toReversed());
  return { api: server.api, fast };
}

test("a sort's intermediate data goes to the account, medium, copies and codec that it names", async () => {
  const { api, fast } = await startWithScratchMedium();
  const sort = (options) =>
    api.run("sort", { ...TABLES, sort_by: ["id"], partition_job_count: 1, ...options });
  // A limit of nothing makes the sort tell how much it needed, and where.
  await api.set("//sys/accounts/shuffle/@resource_limits/disk_space_per_medium/fast", 0);
  const needed = async (options) => {
    const error = await failureOf(
      sort({ intermediate_data_account: "shuffle", intermediate_data_medium: "fast", ...options }),
    );
    expect(error.codes).toContain(902);
    return error.attributes.usage;
  };
  const plain = await needed({ intermediate_compression_codec: "none" });
  expect(plain).toBeGreaterThan(await api.get("//tmp/in/@uncompressed_data_size"));
  expect(
    await needed({ intermediate_compression_codec: "none", intermediate_data_replication_factor: 2 }),
  ).toBe(2 * plain);
  expect(await needed({ intermediate_compression_codec: "zstd_3" })).toBeLessThan(await needed({}));
  await until(() => piecesIn(fast).length === 0);

  await sort({ intermediate_data_account: "shuffle" });
  expect(await api.readTable("//tmp/out")).toEqual(ROWS);
  await api.set("//sys/accounts/intermediate/@resource_limits/chunk_count", 0);
  expect((await failureOf(sort({}))).message).toContain('Account "intermediate" is over chunk count limit');
  for (const name of ["intermediate_data_account", "intermediate_data_medium"]) {
    expect((await failureOf(sort({ [name]: "nowhere" }))).message).toMatch(
      /No such (account|medium) "nowhere"/,
    );
  }
});

test("while an operation runs its intermediate copies are on the disks and in the account, and then go", async () => {
  const { api, fast } = await startWithScratchMedium();
  const [started, go] = ["started", "go"].map((name) => join(ownFolder(), name));
  const id = await api.startOperation("map_reduce", {
    ...TABLES,
    output_table_path: undefined,
    output_table_paths: ["//tmp/out"],
    reduce_by: ["id"],
    reducer: { command: `touch ${started}; until [ -e ${go} ]; do sleep 0.05; done; cat`, format: "json" },
    intermediate_data_account: "shuffle",
    intermediate_data_medium: "fast",
    intermediate_data_replication_factor: 2,
  });
  const usage = () => api.get("//sys/accounts/shuffle/@resource_usage");
  await until(() => existsSync(started));
  const { chunk_count, disk_space_per_medium } = await usage();
  expect(chunk_count).toBeGreaterThan(0);
  expect(fast.map((folder) => piecesIn([folder]).length)).toEqual([chunk_count, chunk_count]);
  expect(disk_space_per_medium).toEqual({ default: 0, fast: sizeOf(piecesIn(fast)) });
  writeFileSync(go, "");
  await api.wait(id);
  expect(await usage()).toMatchObject({ chunk_count: 0, disk_space: 0 });
  await until(() => piecesIn(fast).length === 0);
});
