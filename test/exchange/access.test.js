import { expect, test } from "vitest";
import { useAuthServer } from "../support/auth.js";
import { failureOf } from "../support/fixture.js";

const server = useAuthServer();
const DENIED = 901;

test("import needs write, also for a dry run, and export needs read on each column", async () => {
  const { api } = server;
  const ann = await server.addUser("ann");
  const allow = (permissions, rest) => ({ action: "allow", subjects: ["ann"], permissions, ...rest });
  const codesOf = async (command, parameters, body) =>
    (await failureOf(ann.raw(command, parameters, body))).codes;
  await api.create("map_node", "//tmp/d", { attributes: { inherit_acl: false } });
  await api.call("import_table", { path: "//tmp/d/t" }, "open,secret\n1,2\n");
  expect(await codesOf("export_table", { path: "//tmp/d/t", format: "csv" })).toContain(DENIED);

  await api.set("//tmp/d/@acl", [
    allow(["read"]),
    allow(["read"], { subjects: ["admin"], columns: ["secret"] }),
  ]);
  for (const path of ["//tmp/d/t", "//tmp/d/new"]) {
    for (const dry_run of [false, true])
      expect(await codesOf("import_table", { path, dry_run }, "a\n1\n")).toContain(DENIED);
  }
  expect(await codesOf("export_table", { path: "//tmp/d/t", format: "parquet" })).toContain(DENIED);
  expect(String(await ann.raw("export_table", { path: "//tmp/d/t{open}", format: "csv" }))).toBe("open\n1\n");

  await ann.call("import_table", { path: "//tmp/mine" }, "a\n1\n");
  expect(await api.get("//tmp/mine/@owner")).toBe("ann");
});
