import fc from "fast-check";
import { beforeAll, describe, expect, test } from "vitest";
import { reaches, seenFrom } from "../../dist/cypress/access/acl.js";
import { useAuthServer } from "../support/auth.js";
import { failureOf } from "../support/fixture.js";
import { allow, deny, directoryWith, expectDenied } from "./support.js";

const server = useAuthServer();
let admin, ann, bob;

beforeAll(async () => {
  admin = server.api;
  await admin.call("create", { type: "group", attributes: { name: "staff" } });
  await admin.call("create", { type: "group", attributes: { name: "analysts" } });
  await admin.call("add_member", { group: "staff", member: "analysts" });
  ann = await server.addUser("ann", { groups: ["analysts"] });
  bob = await server.addUser("bob");
});

const may = async (user, permission, path) =>
  (await admin.call("check_permission", { user, permission, path })).action === "allow";

describe("an ACL", () => {
  test("reaches members of nested groups, and a deny wins from any level", async () => {
    const top = await directoryWith(admin, [allow("staff", "read", "write")]);
    await ann.set(`${top}/a`, { b: 1 });
    expect([await may("ann", "read", `${top}/a/b`), await may("bob", "read", `${top}/a/b`)]).toEqual([
      true,
      false,
    ]);
    await admin.set(`${top}/a/b/@acl`, [allow("ann", "read")]);
    await admin.set(`${top}/@acl/end`, deny("analysts", "read"));
    await expectDenied(
      ann.get(`${top}/a/b`),
      `"read" permission for ${top}/a/b is denied to "analysts" by the ACL of ${top}`,
    );
    expect(
      await admin.call("check_permission", { user: "ann", permission: "read", path: `${top}/a/b` }),
    ).toMatchObject({
      action: "deny",
      subject_name: "analysts",
      object_id: await admin.get(`${top}/@id`),
    });
    await admin.set(`${top}/a/b/@inherit_acl`, false);
    expect(await ann.get(`${top}/a/b`)).toBe(1);
  });

  test.each([
    ["object_only", [true, false, false]],
    ["object_and_descendants", [true, true, true]],
    ["descendants_only", [false, true, true]],
    ["immediate_descendants_only", [false, true, false]],
  ])("in mode %s", async (inheritance_mode, expected) => {
    const top = await directoryWith(admin, [{ ...allow("bob", "read"), inheritance_mode }]);
    await admin.set(`${top}/a`, { b: 1 });
    expect(await Promise.all(["", "/a", "/a/b"].map((tail) => may("bob", "read", top + tail)))).toEqual(
      expected,
    );
  });

  test("means the same below a node when that node takes it over", () => {
    const modes = ["object_only", "object_and_descendants", "descendants_only", "immediate_descendants_only"];
    fc.assert(
      fc.property(fc.constantFrom(...modes), fc.nat(3), fc.nat(3), (mode, above, below) => {
        const taken = seenFrom({ mode }, above);
        expect(taken !== undefined && reaches(taken, below)).toBe(reaches({ mode }, above + below));
      }),
    );
  });

  test("gives an `owner` entry to the maker of each node", async () => {
    const top = await directoryWith(admin, [allow("users", "read", "write"), allow("owner", "remove")]);
    await ann.set(`${top}/hers`, 1);
    await expectDenied(bob.remove(`${top}/hers`));
    await expectDenied(bob.set(`${top}/hers/@owner`, "bob"));
    await expectDenied(bob.create("map_node", `${top}/forged`, { attributes: { owner: "ann" } }));
    await ann.remove(`${top}/hers`);
  });

  test("is changed only with `administer`, by every way of setting it", async () => {
    const top = await directoryWith(admin, [allow("bob", "read", "write", "remove")]);
    const acl = [allow("bob", "administer")];
    await admin.create("map_node", `${top}/ruled`, { attributes: { acl } });
    await expectDenied(bob.set(`${top}/@acl`, acl));
    await expectDenied(bob.set(`${top}/@acl/end`, acl[0]));
    await expectDenied(bob.remove(`${top}/@inherit_acl`));
    await expectDenied(bob.set(`${top}/@`, { acl }));
    await expectDenied(bob.call("multiset_attributes", { path: `${top}/@` }, JSON.stringify({ acl })));
    await expectDenied(bob.set(top, { $attributes: { acl }, $value: {} }, { force: true }));
    await expectDenied(bob.set(`${top}/new`, { inner: { $attributes: { acl }, $value: 1 } }));
    await expectDenied(bob.create("map_node", `${top}/new`, { attributes: { acl } }));
    await expectDenied(
      bob.call("copy", { source_path: `${top}/ruled`, destination_path: `${top}/new`, preserve_acl: true }),
    );
  });

  test.each([
    [[allow("nobody-known", "read")], 'no such user or group "nobody-known"'],
    [[allow("bob", "fly")], "expected one of read"],
    [[{ ...allow("bob", "read"), colums: ["a"] }], "unknown field"],
    [[{ ...allow("bob", "write"), columns: ["a"] }], '"read" alone'],
    [[{ ...allow("bob", "read"), row_access_predicate: "a > 1" }], "row_access_predicate"],
  ])("%j is refused", async (acl, words) => {
    expect((await failureOf(admin.set("//home/@acl", acl))).message).toContain(words);
  });

  test("counts from its commit, and a snapshot keeps no right", async () => {
    const top = await directoryWith(admin, [allow("bob", "read")]);
    const [reading, changing] = [await bob.begin(), await admin.begin()];
    await reading.call("lock", { path: top, mode: "snapshot" });
    await changing.set(`${top}/@acl`, []);
    expect(await reading.list(top)).toEqual([]);
    await changing.commit();
    await expectDenied(reading.list(top));
  });

  test("is changed in spite of another's lock, unless that transaction has changed it too", async () => {
    const top = await directoryWith(admin, [allow("bob", "read", "write"), allow("ann", "administer")]);
    const holding = await bob.begin();
    await holding.call("lock", { path: top });
    await holding.set(`${top}/@note`, 1);
    await ann.set(`${top}/@acl`, [allow("ann", "administer")]);
    await expectDenied(holding.list(top));
    await holding.call("commit_transaction");
    expect([await may("bob", "read", top), await admin.get(`${top}/@note`)]).toEqual([false, 1]);
    await (await ann.begin()).set(`${top}/@acl`, []);
    expect((await failureOf(admin.remove(`${top}/@acl`))).code).toBe(402);
  });

  test("goes with a node that is moved", async () => {
    const top = await directoryWith(admin, [allow("users", "read", "write", "remove")]);
    await admin.create("map_node", `${top}/a`, { attributes: { acl: [deny("bob", "read")] } });
    await ann.call("move", { source_path: `${top}/a`, destination_path: `${top}/b` });
    await expectDenied(bob.list(`${top}/b`));
  });

  test("of //tmp lets a user make a private directory", async () => {
    const attributes = { inherit_acl: false, acl: [allow("ann", "read", "write", "remove", "administer")] };
    await ann.create("map_node", "//tmp/ann", { attributes });
    await expectDenied(bob.list("//tmp/ann"));
    await expectDenied(bob.remove("//tmp/ann"));
    await expectDenied(bob.set("//home/bob", 1), '"write" permission for //home');
    await expectDenied(bob.remove("//tmp", { recursive: true }));
  });
});

describe("users and groups", () => {
  test("show their memberships", async () => {
    expect((await admin.get("//sys/users/ann/@member_of_closure")).sort()).toEqual([
      "analysts",
      "everyone",
      "staff",
      "users",
    ]);
    expect(await admin.get("//sys/groups/staff/@members")).toEqual(["analysts"]);
  });

  test.each([
    ["add_member", { group: "analysts", member: "staff" }, "cycle"],
    ["add_member", { group: "analysts", member: "ann" }, "already a member"],
    ["remove_member", { group: "superusers", member: "root" }, "built-in member"],
    ["create", { type: "group", attributes: { name: "ann" } }, 'already a user "ann"'],
    ["copy", { source_path: "//sys/groups/staff", destination_path: "//sys/groups/ann" }, "Cannot put"],
    ["move", { source_path: "//sys/groups/staff", destination_path: "//sys/groups/crew" }, "cannot be moved"],
    ["create", { type: "user", attributes: { name: "owner" } }, "is taken"],
    ["create", { type: "user", attributes: { name: "a\nb" } }, "control characters"],
    ["create", { type: "map_node", path: "//sys/users/ann/x" }, "hold no nodes"],
    ["copy", { source_path: "//sys/users/ann", destination_path: "//tmp/ann2" }, "Cannot put"],
    ["remove", { path: "//sys/users/root" }, "built in"],
    ["remove", { path: "//sys/groups", recursive: true }, "built in"],
  ])("%s %j is refused", async (command, parameters, words) => {
    expect((await failureOf(admin.call(command, parameters))).message).toContain(words);
  });

  test("a new user of an old name has none of the old one's rights", async () => {
    const old = await server.addUser("cy", { groups: ["staff"] });
    const tx = await old.begin();
    const spec = { input_table_paths: ["//tmp/missing"], output_table_path: "//tmp/missing" };
    const operation = await old.call("start_operation", { operation_type: "merge", spec });
    const top = await directoryWith(admin, [allow("cy", "read"), allow("owner", "write")]);
    await admin.set(`${top}/@owner`, "cy");
    await admin.remove("//sys/users/cy");
    const cy = await server.addUser("cy");
    await expectDenied(cy.under(tx.id).list("//tmp"));
    await expectDenied(cy.call("list_jobs", operation));
    expect([await may("cy", "read", top), await may("cy", "write", top)]).toEqual([false, false]);
    expect(await admin.get("//sys/users/cy/@member_of")).toEqual(["users"]);
  });

  test("an admin manages users, and cannot make or unmake a superuser", async () => {
    const dee = await server.addUser("dee", { groups: ["admins"] });
    await dee.call("create", { type: "user", attributes: { name: "eve" } });
    await dee.call("add_member", { group: "staff", member: "eve" });
    await expectDenied(dee.call("add_member", { group: "superusers", member: "dee" }));
    await expectDenied(dee.set("//sys/users/admin/@banned", true));
    await expectDenied(dee.remove("//sys/users/admin"));
    await admin.call("add_member", { group: "superusers", member: "eve" });
    await admin.set("//sys/users/eve/@banned", true);
    await expectDenied(dee.set("//sys/users/eve/@banned", false));
    await expectDenied(dee.remove("//sys/users/eve/@banned"));
  });

  test("and their rules outlive a restart", async () => {
    const top = await directoryWith(admin, [allow("staff", "read")]);
    await server.restart();
    admin = server.api;
    expect([await may("ann", "read", top), await may("bob", "read", top)]).toEqual([true, false]);
  });
});
