import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { afterAll, beforeAll, expect, test } from "vitest";
import { until } from "../../support/api.js";
import { ADMIN_PASSWORD, AuthServer, UserApi } from "../../support/auth.js";
import { startProvider } from "../../support/oidc.js";
import { BIN } from "../../support/server.js";
import { TestNode } from "../../support/tablet-node.js";
import { useBrowser } from "./browser.js";

const openTab = useBrowser();
let provider;
let server;
let node;

beforeAll(async () => {
  provider = await startProvider({ accessTokenSeconds: 3 });
  server = await new AuthServer(provider.serverOptions()).start();
  provider.admit(server.url);
  await manageDefaultBundle();
});
afterAll(() => Promise.all([node?.dispose(), server?.dispose(), provider?.close()]));

async function signIn({ page }, user, password) {
  await page.getByLabel("User").fill(user);
  await page.getByLabel("Password").fill(password);
  await page.keyboard.press("Enter");
}

/** Hands the default bundle, with one node, to the controller. */
async function manageDefaultBundle() {
  const env = { YT_PROXY: server.url, YT_TOKEN: server.token };
  node = new TestNode(server, { env });
  await node.start();
  const flags = [
    "--init-all",
    "--cpu",
    "2",
    "--memory",
    String(2 ** 30),
    "--bundle-node-count",
    "{default=1}",
    "--yes",
  ];
  await promisify(execFile)(process.execPath, [BIN, "bundle", "init", ...flags], {
    env: { ...process.env, ...env },
  });
}

test("someone signs in by SSO, outlives a token, imports and sorts, reads stderr, edits a bundle and signs out", async () => {
  const login = "ada@example.com";
  const tab = await openTab(server);
  const { page } = tab;
  const cookie = async (wanted) =>
    (await page.context().cookies(server.url)).find(({ name }) => name === wanted)?.value;

  await tab.openNode("//tmp");
  await tab.follow("Login via SSO");
  await page.getByLabel("Login").fill(login);
  await page.getByLabel("Password").fill("any");
  await tab.press("Sign in");
  await tab.heading("tmp");
  await tab.see(login);
  expect(await page.evaluate(() => document.cookie)).toBe("");

  const first = await cookie("yt_oauth_access_token");
  const isAccepted = async () =>
    (await fetch(`${provider.url}/me`, { headers: { Authorization: `Bearer ${first}` } })).ok;
  await until(async () => !(await isAccepted()));
  const buffer = Buffer.from("city,people\nOslo,717710\nKøbenhavn,660842\nBergen,291940\n");
  await tab.submit("Import table", { File: { name: "cities.csv", buffer } }, "Import");
  await tab.rowsAre([["0", "Oslo", "717710"]]);

  expect(provider.counts.get("/token")).toBeGreaterThan(1);

  await tab.submit("Sort", { "Sort by": { option: { label: "people" } } }, "Start sort");
  await page.locator(".page-title").getByText("Completed").waitFor();
  await tab.follow("//tmp/cities_sorted");
  await tab.rowsAre([
    ["0", "291940", "Bergen"],
    ["1", "660842", "København"],
    ["2", "717710", "Oslo"],
  ]);

  await tab.area("Tokens");
  await tab.press("Issue token");
  await tab.press("Issue", tab.dialog);
  const hers = UserApi.withToken(server.url, await tab.dialog.locator("pre").textContent());
  await tab.confirm("Done");
  const broken = { command: "echo '<b>no such column</b>' >&2; exit 3", job_count: 1 };
  await hers.startOperation("vanilla", { title: "Broken", max_failed_job_count: 1, tasks: { broken } });
  await tab.submit("Revoke", {});
  await expect(hers.get("//tmp")).rejects.toMatchObject({ code: 111 });

  await tab.area("Operations");
  await tab.follow("Broken");
  await tab.follow("Show failed jobs");
  await tab.row("Process exited with code 3").getByRole("link").first().click();
  await tab.see("<b>no such column</b>", tab.dialog.getByRole("region", { name: "Stderr" }));
  await tab.confirm("Done");

  const bundle = "//sys/tablet_cell_bundles/default";
  await tab.area("Bundles");
  await tab.follow("default");
  await tab.press("Edit bundle");
  await tab.fill({ "Lookup threads": "3", "Tablet dynamic": "64 MiB" });
  await tab.refused("Save", "set_bundle_config", "manage");
  await server.api.set(`${bundle}/@acl/end`, { action: "allow", subjects: [login], permissions: ["manage"] });
  await tab.confirm("Save");
  expect(await server.api.get(`${bundle}/@bundle_controller_target_config`)).toMatchObject({
    tablet_node_count: 1,
    cpu_limits: { lookup_thread_pool_size: 3 },
    memory_limits: { tablet_dynamic: 64 * 2 ** 20 },
  });
  await tab.see("of 64 MiB");

  await tab.press("Sign out");
  await tab.heading("Sign in");
  expect(await cookie("yt_oauth_refresh_token")).toBeUndefined();
  await tab.follow("Login via SSO");
  await page.getByLabel("Login").waitFor();
});

test("an administrator makes a user and grants them a directory, and their session ends when they are banned", async () => {
  await server.api.create("map_node", "//private", { attributes: { inherit_acl: false } });
  const admin = await openTab(server);
  await admin.page.goto("/users");
  admin.refusals.push("/login");
  await signIn(admin, "admin", "not the password");
  await admin.page.getByRole("alert").waitFor();
  await signIn(admin, "admin", ADMIN_PASSWORD);
  await admin.submit("Create user", { Name: "боб", Password: "пароль of bob" }, "Create");
  expect(await admin.page.getByRole("button", { name: "Remove admin" }).isDisabled()).toBe(true);
  await admin.area("Groups");
  await admin.submit("Create group", { Name: "readers" }, "Create");
  await admin.submit("Members", { Add: "боб" }, "Save", admin.row("readers"));

  const bob = await openTab(server);
  await bob.openNode("//private");
  await signIn(bob, "боб", "пароль of bob");
  await bob.see("Access denied");

  await admin.openNode("//private", { tab: "acl" });
  await admin.submit("Add entry", { Subjects: "readers" }, "Add");
  await admin.press("Check permission");
  await admin.fill({ User: "боб" });
  await admin.press("Check", admin.dialog);
  await admin.see("By an entry for readers on node //private");
  await bob.page.reload();
  await bob.see("This directory is empty");

  const schema = ["name", "salary"].map((name) => ({ name, type: "utf8" }));
  const acl = [{ action: "allow", subjects: ["admin"], permissions: ["read"], columns: ["salary"] }];
  await server.api.create("table", "//private/staff", { attributes: { schema, acl } });
  await server.api.writeTable("//private/staff", [{ name: "Ada", salary: "secret" }]);
  await bob.openNode("//private/staff");
  await bob.rowsAre([["0", "Ada"]]);
  await bob.see("Columns that you may not read are left out: salary");

  const odd = "имя `a`.\\ [b]";
  const keyed = [{ name: odd, type: "utf8", sort_order: "ascending" }, schema[1]];
  const live = { path: "//private/live" };
  await server.api.create("table", live.path, { attributes: { dynamic: true, schema: keyed, acl } });
  await server.api.call("mount_table", live);
  await until(async () => (await server.api.get(`${live.path}/@tablet_state`)) === "mounted");
  const rows = ["Ada", "Eve"].map((name) => JSON.stringify({ [odd]: name, salary: "secret" }));
  await server.api.raw("insert_rows", live, rows.join("\n"));
  await bob.openNode(live.path);
  await bob.rowsAre([["0", "Ada"]]);
  await bob.see("Columns that you may not read are left out: salary");
  await bob.submit("Go to key", { [odd]: "B" }, "Go");
  await bob.rowsAre([["0", "Eve"]]);

  await bob.area("Queries");
  await bob.page.getByRole("textbox", { name: "Query" }).fill("SELECT 'for my eyes'");

  await bob.area("Tokens");
  await bob.submit("Show tokens", { Password: "пароль of bob" }, "Show");
  await bob.see("No tokens yet");
  await admin.page.goto("/users");
  await admin.press("Ban", admin.row("боб"));
  await admin.see("Banned");
  bob.refusals.push("/api/v4/list");
  await bob.area("Users");
  await bob.heading("Sign in");
  await signIn(bob, "admin", ADMIN_PASSWORD);
  await bob.area("Queries");
  expect(await bob.page.getByRole("textbox", { name: "Query" }).inputValue()).toBe("");
});
