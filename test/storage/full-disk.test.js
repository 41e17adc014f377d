import { spawnSync } from "node:child_process";
import { existsSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, onTestFinished, test } from "vitest";
import { until } from "../support/api.js";
import { failureOf, ownServer } from "../support/fixture.js";
import { randomBytes, rowsOf } from "./support/data.js";
import { metric, ownFolder, piecesIn } from "./support/servers.js";

const MiB = 2 ** 20;

/** `scope` is what fails: "chunks" or "all". */
function injectedDisk(scope) {
  const flag = join(ownFolder(), "full");
  const nodeArgs = ["--require", fileURLToPath(new URL("./support/full-disk.cjs", import.meta.url))];
  const server = ownServer({ nodeArgs, env: { FULL_DISK_FLAG: flag, FULL_DISK_SCOPE: scope } });
  return { server, flag, fill: () => writeFileSync(flag, ""), free: () => rmSync(flag) };
}

/** A real file system of 16 MiB, where this user may mount one. */
function smallDisk() {
  const folder = ownFolder();
  if (spawnSync("mount", ["-t", "tmpfs", "-o", "size=16m", "tmpfs", folder]).status !== 0) return undefined;
  onTestFinished(() => spawnSync("umount", [folder]));
  const fillers = [];
  const fill = () => {
    fillers.push(join(folder, `filler${fillers.length}`));
    expect(() => writeFileSync(fillers.at(-1), Buffer.alloc(17 * MiB))).toThrow("ENOSPC");
  };
  const free = () => {
    for (const file of fillers.splice(0)) rmSync(file, { force: true });
  };
  return { server: ownServer({ data: join(folder, "data") }), fill, free, isReal: true };
}

async function startWithData({ server }) {
  const { api } = await server.start();
  await api.writeTable("//tmp/t", rowsOf(100));
  await until(() => existsSync(join(server.data, "reserve")));
  return api;
}

test.each([
  ["real where it can be", () => smallDisk() ?? injectedDisk("chunks")],
  ["injected", () => injectedDisk("chunks")],
])(
  "a chunk that does not fit fails its write clearly, and reads and removals go on (%s)",
  async (_, makeDisk) => {
    const disk = makeDisk();
    const api = await startWithData(disk);
    const chunks = join(disk.server.data, "chunks");
    await api.writeFile("//tmp/old", randomBytes(1, 8 * MiB));
    disk.fill();
    const error = await failureOf(api.writeTable("//tmp/t", rowsOf(5)));
    expect(error.message).toContain(`No space left on the disk of ${chunks}`);
    // The Python client locks a table before it reads.
    const tx = await api.begin();
    await tx.call("lock", { path: "//tmp/t", mode: "snapshot" });
    expect(await tx.readTable("//tmp/t")).toEqual(rowsOf(100));
    await api.remove("//tmp/old");
    await until(() => piecesIn([chunks]).length === 1);
    // On a real disk the removal is what frees the space.
    if (!disk.isReal) disk.free();
    await api.writeTable("//tmp/t", rowsOf(5));
    expect(await api.readTable("//tmp/t")).toEqual(rowsOf(5));
  },
);

test.each([
  ["real where it can be", () => smallDisk() ?? injectedDisk("all")],
  ["injected", () => injectedDisk("all")],
])("when the metadata does not fit the server is read-only, until it does (%s)", async (_, makeDisk) => {
  const disk = makeDisk();
  const { server } = disk;
  await startWithData(disk);
  const stored = await server.api.begin({ timeout: 3_600_000 });
  const acknowledged = [];
  const refusals = [];
  const writeUntilReadOnly = () =>
    until(async () => {
      // What the reserve frees is taken as well.
      disk.fill();
      const name = `n${acknowledged.length}`;
      await server.api.set(`//home/${name}`, "x".repeat(6000)).then(
        () => acknowledged.push(name),
        (error) => refusals.push(error.message),
      );
      return refusals.at(-1)?.includes("read-only") && (await metric(server.api, "tsaurus_read_only")) === 1;
    });
  for (const restarts of [false, true]) {
    if (restarts) await server.restart();
    const { api } = server;
    await writeUntilReadOnly();
    for (const message of refusals.splice(0)) expect(message).toContain("metadata.mdb");
    expect(await api.readTable("//tmp/t")).toEqual(rowsOf(100));
    // As the Python client reads.
    const tx = await api.begin();
    await tx.call("lock", { path: "//tmp/t", mode: "snapshot" });
    expect(await tx.readTable("//tmp/t")).toEqual(rowsOf(100));
    for (const change of [
      () => tx.call("lock", { path: "//home", mode: "exclusive" }),
      () => tx.set("//home/x", 1),
      () => api.writeTable("//tmp/t", rowsOf(1)),
      // These would be forgotten, while their transaction lived on.
      () => api.call("lock", { path: "//tmp/t", mode: "snapshot", transaction_id: stored.id }),
      () => api.call("commit_transaction", { transaction_id: stored.id }),
    ])
      expect((await failureOf(change())).message).toContain("read-only");
    await tx.commit();
    expect(await api.list("//home")).toEqual(acknowledged.toSorted());
  }
  disk.free();
  await until(async () => (await metric(server.api, "tsaurus_read_only")) === 0);
  await server.api.writeTable("//tmp/t", rowsOf(5));
  expect(await (await server.restart()).api.readTable("//tmp/t")).toEqual(rowsOf(5));
});

test("a removal gets a read-only server going again", async () => {
  const real = smallDisk();
  const disk = real ?? injectedDisk("all");
  const api = await startWithData(disk);
  await api.writeFile("//tmp/old", randomBytes(1, 8 * MiB));
  const ballast = join(disk.server.data, "reserve-for-removal");
  let count = 0;
  await until(async () => {
    disk.fill();
    const error = await api.set(`//home/n${count++}`, "x".repeat(6000)).catch((thrown) => thrown);
    return error?.message?.includes("read-only");
  });
  expect(existsSync(ballast)).toBe(true);
  await until(() => {
    if (!real && !existsSync(ballast)) rmSync(disk.flag, { force: true });
    return api.remove("//tmp/old", { force: true }).then(
      () => true,
      (error) => expect(error.code).toBe(105) && false,
    );
  });
  await until(() => piecesIn([join(disk.server.data, "chunks")]).length === 1);
  await api.writeTable("//tmp/t", rowsOf(5));
  expect(await (await disk.server.restart()).api.list("//tmp")).not.toContain("old");
});
