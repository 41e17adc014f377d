import { expect, test, vi } from "vitest";
import { Master } from "../../dist/cypress/master.js";
import { mapOf } from "../../dist/yson/node.js";
import { LocalMaster } from "../cypress/in-process.js";

test("a user's own //sys/users from before there were users stays as it is, until it is moved away", async () => {
  const { open } = Master.prototype;
  vi.spyOn(Master.prototype, "open").mockImplementationOnce(function () {
    this.initializers.length = 0;
    return open.call(this);
  });
  const local = await LocalMaster.open();
  const own = mapOf({ ann: 1n });
  local.run("set", { path: "//sys/users" }, own);
  await local.restart();
  expect(local.run("get", { path: "//sys/users" })).toEqual(own);
  expect(() => local.run("create", { type: "user", attributes: mapOf({ name: "bob" }) })).toThrow(
    "//sys/users is a user's node",
  );
  local.run("move", { source_path: "//sys/users", destination_path: "//home/users" });
  await local.restart();
  expect(local.run("list", { path: "//sys/users" })).toEqual(["guest", "root"]);
});
