import { expect, test } from "vitest";
import { until } from "../../support/api.js";
import { useServer } from "../../support/fixture.js";
import { useBrowser } from "./browser.js";

const server = useServer();
const openTab = useBrowser();

const MARKUP = "<img src=x onerror=alert(1)>";
const key = (name, type) => ({ name, type, sort_order: "ascending" });

test("an empty server shows how to begin, and every area shows in both themes on a narrow screen", async () => {
  const tab = await openTab(server, { viewport: { width: 380, height: 700 }, colorScheme: "dark" });
  const { page } = tab;
  const background = () => page.evaluate(() => getComputedStyle(document.documentElement).backgroundColor);
  await page.goto("/");
  await tab.see(`export YT_PROXY=${new URL(server.url).host}`);
  expect(await background()).toBe("rgb(18, 22, 27)");
  await tab.press("Menu");
  await tab.press("Use the light theme");
  await page.reload();
  const areas = {
    Queries: "Ask a table a question",
    Operations: "No operations yet",
    Pools: "No job that you may see",
    Accounts: "intermediate",
    Bundles: "Unmanaged",
    Nodes: "No tablet node has started",
    Users: "guest",
    Groups: "superusers",
    Tokens: "This server needs no tokens",
  };
  for (const [name, text] of Object.entries(areas)) {
    await tab.press("Menu");
    await tab.area(name);
    await tab.see(text);
    expect([
      name,
      await page.locator(".page").evaluate((view) => view.scrollWidth - view.clientWidth),
    ]).toEqual([name, 0]);
  }
  expect(await background()).toBe("rgb(255, 255, 255)");
});

test("names, cells and attributes show exactly, and markup stays text", async () => {
  const { api } = server;
  const path = `//tmp/odd/${MARKUP} 表\\xff`;
  await api.create("table", path, { recursive: true, attributes: { note: MARKUP } });
  const rows = `{u=18446744073709551615u; i=-9223372036854775808; "${MARKUP}"="é\\xff\\x00${MARKUP}"; l=[1u; 2.]}; {u="${"x".repeat(5000)}end"}`;
  await api.raw("write_table", { path, input_format: "yson" }, rows);
  const tab = await openTab(server);
  const { page } = tab;
  await tab.openNode("//tmp/odd");
  await tab.follow(`${MARKUP} 表`);
  await tab.heading(`${MARKUP} 表\\xff`);
  await tab.rowsAre([
    ["0", "18446744073709551615", "-9223372036854775808", `é\\xff\\x00${MARKUP}`, "[1u; 2.0]"],
  ]);

  await page.getByRole("cell").first().focus();
  await page.keyboard.press("ArrowDown");
  await page.keyboard.press("Enter");
  await tab.see(/^x{5000}end$/, tab.dialog);
  await page.keyboard.press("Escape");

  await tab.follow("Attributes");
  await tab.see(`"${MARKUP}"`);
  await tab.submit("Edit note", { Value: '{big = 18446744073709551615u; "имя" = "\\xff"}' }, "Save");
  await tab.see("18446744073709551615u");
  const stored = await api.raw("get", {
    path: `${path}/@note`,
    output_format: { $value: "yson", $attributes: { format: "text" } },
  });
  expect(stored.toString()).toBe(
    '{"value"={"big"=18446744073709551615u;"\\xD0\\xB8\\xD0\\xBC\\xD1\\x8F"="\\xFF";};}',
  );
  expect(await page.locator("main img").count()).toBe(0);
});

test("the viewer pages through 100 million rows, and jumps to a row or a key", async () => {
  const { api } = server;
  await api.create("table", "//tmp/keyed", {
    attributes: { schema: [key("day", "date"), key("n", "uint64")] },
  });
  await api.writeTable(
    "//tmp/keyed",
    Array.from({ length: 100_000 }, (_, n) => ({ day: Math.floor(n / 1000), n })),
  );
  await api.create("table", "//tmp/huge");
  await api.call("concatenate", {
    source_paths: Array(1000).fill("//tmp/keyed"),
    destination_path: "//tmp/huge",
  });
  const tab = await openTab(server);
  const { page } = tab;
  await tab.openNode("//tmp/huge");
  await tab.see("0–49 of 100,000,000");
  await tab.press("Last page");
  await tab.rowsAre([["99,999,950", "1970-04-10", "99950"]]);
  await page.getByLabel("Go to row").fill("54,321,007");
  await page.keyboard.press("Enter");
  await tab.press("Next page");
  await page.reload();
  await tab.rowsAre([["54,321,057", "1970-01-22", "21057"]]);
  await page.goBack();
  await tab.submit("Columns", { n: true }, "Show");
  await tab.rowsAre([["54,321,007", "21007"]]);

  await tab.openNode("//tmp/keyed");
  await tab.press("Go to key");
  await tab.fill({ day: "2000-01-01" });
  await tab.press("Go", tab.dialog);
  await tab.see("Every row comes before the key");
  await tab.fill({ day: "1970-02-01", n: "31500" });
  await tab.confirm("Go");
  await tab.rowsAre([["31,500", "1970-02-01", "31500"]]);
  await tab.follow("Schema");
  await tab.rowsAre([["day", "date?", "no", "ascending"]], "Schema");
});

test("nodes are created, moved and removed, and the keyboard reaches them", async () => {
  const { api } = server;
  const tab = await openTab(server);
  const { page } = tab;
  await tab.openNode("//tmp");
  await tab.submit("Create", { Name: "a/b" });
  await tab.see("This directory is empty");
  await tab.submit("Create", { Name: "doc", Type: { option: "document" }, Value: "{x = 1}" });
  await tab.see("{x = 1}");
  await tab.submit("Move", { "New path": "//tmp/kept/doc" });
  expect([await api.get("//tmp/kept/doc"), await api.list("//tmp/a\\/b")]).toEqual([{ x: 1 }, []]);

  await page.getByRole("treeitem", { name: "doc", selected: true }).focus();
  await page.keyboard.press("ArrowLeft");
  await page.keyboard.press("Enter");
  await tab.heading("kept");
  await tab.submit("Create", { Name: "latest", Type: { option: "link" }, Target: "//tmp/kept/doc" });
  await tab.see("Link to");
  await tab.submit("Remove", {});
  expect(await api.list("//tmp/kept")).toEqual(["doc"]);

  const tx = await api.begin({ timeout: 600_000, attributes: { title: "Nightly load" } });
  await tx.call("lock", { path: "//tmp/kept/doc" });
  await tab.heading("kept");
  await page.keyboard.press("/");
  await page.getByRole("combobox", { name: "Path" }).fill("//tmp/kept/doc");
  await page.keyboard.press("Enter");
  await tab.heading("doc");
  await tab.press("Remove");
  await tab.refused("Remove", "remove", "lock");
  await tab.confirm("Cancel");
  await tab.follow("Locks");
  await tab.submit("Abort", {}, "Abort", tab.row("Nightly load"));
  await tab.submit("Remove", {});
  await tab.openNode("//tmp/kept/doc");
  await tab.see("There is no such node");
});

test("a move keeps the ACL and replaces no full directory, and an edit overwrites no other", async () => {
  const { api } = server;
  const acl = [{ action: "deny", subjects: ["guest"], permissions: ["read"] }];
  const attributes = { value: 1, acl, inherit_acl: false, expiration_timeout: 3_600_000 };
  await api.create("document", "//tmp/secret", { attributes });
  await api.create("table", "//tmp/archive/old", { recursive: true });
  const tab = await openTab(server);
  await tab.openNode("//tmp/secret");
  await tab.press("Move");
  const mistakes = {
    tmp: "Give the whole path",
    "//tmp/archive/": "Add a name",
    "//tmp/archive": "has 1 node in it",
  };
  for (const [path, message] of Object.entries(mistakes)) {
    await tab.fill({ "New path": path, Replace: true });
    await tab.refused("Move", undefined, message);
  }
  await tab.fill({ "New path": "//tmp/archive/moved" });
  await tab.confirm("Move");
  await tab.heading("moved");
  expect(await api.list("//tmp/archive")).toEqual(["moved", "old"]);
  expect(await api.get("//tmp/archive/moved/@")).toMatchObject({
    inherit_acl: false,
    expiration_timeout: 3_600_000,
  });

  await tab.press("Edit");
  await tab.fill({ Value: "2" });
  await api.set("//tmp/archive/moved", 3);
  await tab.refused("Save", undefined, "The value has changed");
  await tab.confirm("Cancel");
  await tab.follow("ACL");
  await tab.submit("Remove the entry", {}, "Remove");
  expect([await api.get("//tmp/archive/moved"), await api.get("//tmp/archive/moved/@acl")]).toEqual([3, []]);
});

test("a large directory is read a page at a time, and filtered whole", async () => {
  const names = Array.from({ length: 1250 }, (_, index) => `n${String(index).padStart(4, "0")}`);
  await server.api.set("//tmp/many", Object.fromEntries(names.map((name) => [name, 1])));
  const tab = await openTab(server);
  const listed = (name) => tab.row(name).filter({ hasText: "int64" }).waitFor();
  await tab.openNode("//tmp/many");
  await tab.see("1–100 of 1,250");
  await tab.press("Next page");
  await listed("n0100");
  await tab.press("Last page");
  await listed("n1249");
  expect(tab.bodiesOf("list").filter((body) => !body.includes("max_size"))).toEqual([]);
  await tab.page.getByLabel("Filter by name").fill("n077");
  await listed("n0779");
  await tab.see("10 nodes");
  expect(tab.bodiesOf("list").filter((body) => body.includes("attributes"))).toEqual([]);
});

test("a file is uploaded, shown as text and downloaded, and never runs as a page", async () => {
  const buffer = Buffer.from(`<!doctype html><script>alert(1)</script>привет`);
  const tab = await openTab(server);
  await tab.openNode("//tmp");
  await tab.submit("Upload file", { File: { name: "page.html", buffer } }, "Upload");
  await tab.see(buffer.toString());
  expect(await tab.download(() => tab.press("Download"))).toEqual({ name: "page.html", content: buffer });
  const opened = () => tab.page.evaluate(() => location.assign("/api/v4/read_file?path=//tmp/page.html"));
  expect((await tab.download(opened)).content).toEqual(buffer);

  await tab.openNode("//tmp");
  await tab.press("Upload file");
  await tab.fill({ File: { name: "page.html", buffer: Buffer.of(0, 255, 65) } });
  await tab.refused("Upload", "create", "already exists");
  await tab.fill({ Replace: true });
  await tab.confirm("Upload");
  await tab.see(/00000000 +00 ff 41 +\.\.A/);
  expect(await server.api.list("//sys/transactions")).toEqual([]);
});

test("a running operation is followed live and aborted, and tables are merged", async () => {
  const { api } = server;
  await api.call("create", { type: "scheduler_pool", attributes: { name: "narrow" } });
  const tab = await openTab(server);
  const { page } = tab;
  await page.goto("/pools");
  await tab.submit("Edit narrow", { "Jobs at once": "1" }, "Save");
  const tasks = { worker: { command: "echo still here >&2; sleep 600", job_count: 3 } };
  await api.startOperation("vanilla", { title: "Slow one", pool: "narrow", tasks });
  await tab.see("1 of 1", tab.row("narrow"));
  await tab.follow("narrow");
  await tab.follow("Slow one");
  await tab.see("0 of 3 done, 1 running");
  await page.getByTitle("Running job").click();
  await tab.see("still here", tab.dialog);
  await tab.confirm("Done");
  await tab.follow("Spec");
  await tab.see("sleep 600");
  await tab.submit("Abort", { Reason: "enough" });
  await tab.see("Operation aborted by user request");

  await api.writeTable("//tmp/one", [{ a: 1 }]);
  await api.writeTable("//tmp/two", [{ a: 2 }]);
  await tab.openNode("//tmp/one");
  await tab.submit("Merge", { "Input tables": "//tmp/two\n//tmp/one" }, "Start merge");
  await until(async () => (await api.get("//tmp/one_merged/@row_count")) === 2);
  expect(await api.readTable("//tmp/one_merged")).toEqual([{ a: 2 }, { a: 1 }]);
  await tab.area("Operations");
  await page.getByLabel("State").selectOption("aborted");
  await expect
    .poll(() => page.locator("tbody a").allTextContents(), { timeout: 30_000 })
    .toEqual(["Slow onevanilla"]);
});

test("an account is created, and its use shows against its limits", async () => {
  const tab = await openTab(server);
  await tab.page.goto("/accounts");
  await tab.submit("Create account", { Name: "team", Nodes: "10" }, "Create");
  await server.api.create("map_node", "//tmp/charged", { attributes: { account: "team" } });
  await server.api.set("//sys/accounts/team/@resource_limits/disk_space_per_medium", { default: 2 ** 20 });
  await tab.follow("team");
  await tab.see("0 B of 1 MiB");
  await tab.submit("Edit limits", { "Disk space": "1.5 GiB" }, "Save");
  await tab.see("1 of 10");
  await tab.see("0 B of 1.5 GiB");
  expect(await server.api.get("//sys/accounts/team/@resource_limits")).toMatchObject({
    node_count: 10,
    disk_space: 1.5 * 2 ** 30,
  });
});
