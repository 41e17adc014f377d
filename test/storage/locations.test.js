// Ways in which an operator can point a server at chunks that it would take for surplus or garbage.
import { cpSync, existsSync, mkdirSync, renameSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { until } from "../support/api.js";
import { failureOf, ownServer } from "../support/fixture.js";
import { rowsOf } from "./support/data.js";
import { locationFlags, ownFolder, piecesIn, serverWithLocations } from "./support/servers.js";

const MARK = "tsaurus-owner.json";
const refusalOf = async (server) => (await failureOf(server.start())).message;
const copyInto = (to, from) => cpSync(from, to, { recursive: true });

async function stoppedWithTable() {
  const server = await serverWithLocations(1);
  await server.api.writeTable("//tmp/t", rowsOf(10));
  await server.kill("SIGTERM");
  return server;
}

test("two paths to a folder that does not exist yet are one location", async () => {
  const root = ownFolder();
  mkdirSync(join(root, "real"));
  symlinkSync(join(root, "real"), join(root, "link"));
  const server = ownServer({ args: locationFlags([join(root, "real/a"), join(root, "link/a")]) });
  expect(await refusalOf(server)).toContain("is given twice");
});

test("when two locations become one, the only copy is not removed as surplus", async () => {
  const { api, locations } = await serverWithLocations(2, ["--scrub-period", "100ms"]);
  await api.writeTable("//tmp/t", rowsOf(10));
  const [used, other] = piecesIn([locations[0]]).length > 0 ? locations : locations.toReversed();
  await until(() => {
    rmSync(other, { recursive: true, force: true, maxRetries: 3 });
    try {
      symlinkSync(used, other);
      return true;
    } catch {
      return false; // The server has made the folder anew.
    }
  });
  // A change of owners has the chunk repaired at once.
  await api.call("copy", { source_path: "//tmp/t", destination_path: "//tmp/copy" });
  const checks = async () =>
    Number(/^tsaurus_chunks_checked\S* (\d+)/m.exec((await api.http("/metrics")).text)[1]);
  const before = await checks();
  await until(async () => (await checks()) > before + 3);
  expect(await api.readTable("//tmp/t")).toEqual(rowsOf(10));
});

test("a location may not be in the scratch folder, or be another data folder", async () => {
  const server = ownServer();
  server.args = locationFlags([join(server.data, "scratch/a")]);
  expect(await refusalOf(server)).toContain("cleared at each start");
  server.args = locationFlags([(await ownServer().start()).data]);
  expect(await refusalOf(server)).toContain("belongs to another data folder");
});

test("a copy of a data folder may not share its locations, but may copy them or take its place", async () => {
  const original = await stoppedWithTable();
  const copy = ownServer({ args: original.args });
  copyInto(copy.data, original.data);
  expect(await refusalOf(copy)).toContain("of which this data folder is a copy");
  const disk = ownFolder();
  copyInto(disk, original.locations[0]);
  copy.args = locationFlags([disk]);
  expect(await (await copy.start()).api.readTable("//tmp/t")).toEqual(rowsOf(10));

  const moved = ownServer({ args: original.args });
  renameSync(original.data, moved.data);
  expect(await (await moved.start()).api.readTable("//tmp/t")).toEqual(rowsOf(10));
});

test("metadata that was rolled back does not collect the chunks written since", async () => {
  const server = await stoppedWithTable();
  const [metadata, old] = [join(server.data, "metadata.mdb"), join(ownFolder(), "old")];
  cpSync(metadata, old);
  await (await server.start()).api.writeTable("//tmp/new", rowsOf(3));
  await server.kill("SIGTERM");
  cpSync(old, metadata);
  expect(await refusalOf(server)).toContain("newer metadata");
  expect(piecesIn(server.locations)).toHaveLength(2);
  // What the error advises.
  cpSync(join(server.data, MARK), join(server.locations[0], MARK));
  expect(await (await server.start()).api.readTable("//tmp/t")).toEqual(rowsOf(10));
});

test("an unmarked folder is taken only if its chunks are known", async () => {
  const [ours, theirs] = [await stoppedWithTable(), await stoppedWithTable()];
  for (const { locations } of [ours, theirs]) rmSync(join(locations[0], MARK));
  expect(await (await ours.start()).api.readTable("//tmp/t")).toEqual(rowsOf(10));
  await ours.kill();
  ours.args = [...ours.args, ...theirs.args];
  expect(await refusalOf(ours)).toContain("only chunks that this server does not know");
  expect([piecesIn(theirs.locations).length, existsSync(join(theirs.locations[0], MARK))]).toEqual([
    1,
    false,
  ]);
});

test("the disk of another server, mounted while this one runs, is not swept", async () => {
  const theirs = await stoppedWithTable();
  const link = join(ownFolder(), "mount");
  symlinkSync(ownFolder(), link);
  const server = await ownServer({ args: [...locationFlags([link]), "--scrub-period", "100ms"] }).start();
  // Chunks of the present epoch are never swept.
  await server.restart("SIGTERM");
  await until(() => existsSync(join(server.data, "reserve")));
  const unfinished = join(theirs.locations[0], "a.unfinished");
  writeFileSync(unfinished, "");
  symlinkSync(theirs.locations[0], `${link}.new`);
  renameSync(`${link}.new`, link);
  await until(
    () => server.stderr.split("belongs to another data folder").length > 10 || !existsSync(unfinished),
  );
  expect([piecesIn(theirs.locations).length, existsSync(unfinished)]).toEqual([1, true]);
});

test("the file of another chunk is never read or copied as this one", async () => {
  const server = await serverWithLocations(2);
  const { api, locations } = server;
  await api.set("//tmp/@replication_factor", 2);
  for (const [i, name] of ["a", "b"].entries()) await api.writeTable(`//tmp/${name}`, rowsOf(5, i));
  const [a, b] = [await api.get("//tmp/a/@chunk_ids/0"), await api.get("//tmp/b/@chunk_ids/0")];
  await server.kill();
  for (const folder of locations) cpSync(join(folder, b), join(folder, a));
  await server.start();
  expect((await failureOf(server.api.readTable("//tmp/a"))).message).toContain(`holds another chunk, ${b}`);
  const { faults } = JSON.parse((await server.api.http("/check")).text);
  expect(faults).toMatchObject([{ chunk_id: a, state: "lost" }]);
});
