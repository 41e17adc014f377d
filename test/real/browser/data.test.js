import { expect, test } from "vitest";
import { useServer } from "../../support/fixture.js";
import { useBrowser } from "./browser.js";

const server = useServer();
const openTab = useBrowser();

test("an ambiguous file is imported once its doubt is settled, then appended to and exported", async () => {
  const tab = await openTab(server);
  await tab.openNode("//tmp");
  await tab.press("Import table");
  await tab.fill({
    File: {
      name: "visits.csv",
      buffer: Buffer.from("day;code;note\n03/04/2024;007;=1+1\n05/06/2024;008;\n"),
    },
  });
  tab.refusals.push("import_table");
  await tab.press("Import", tab.dialog);
  await tab.see(/"03\/04\/2024" on line 2 is ambiguous[^-]*$/);
  await tab.fill({ "Date order of this file": { option: "dmy" } });
  await tab.press("Preview", tab.dialog);
  await tab.rowsAre([["2024-04-03", "007", "=1+1"]], "Preview");
  expect(await server.api.exists("//tmp/visits")).toBe(false);
  await tab.confirm("Import");
  await tab.rowsAre([["0", "2024-04-03", "007", "=1+1"]]);

  await tab.submit("Import", {
    File: { name: "more.csv", buffer: Buffer.from("day,code,note\n2024-12-31,009,last\n") },
  });
  await tab.see("0–2 of 3");
  const { name, content } = await tab.download(() => tab.submit("Export", {}, "Download"));
  expect([name, ...content.toString().trimEnd().split(/\r?\n/)]).toEqual([
    "visits.csv",
    "day,code,note",
    `2024-04-03,"007",'=1+1`,
    `2024-06-05,"008",`,
    `2024-12-31,"009",last`,
  ]);
  expect(tab.bodiesOf("export_table")).toHaveLength(1);
});

test("a large table with no schema is streamed to disk", async () => {
  await server.api.writeTable("//tmp/large", Array(9).fill({ text: "x".repeat(2 ** 20) }));
  const tab = await openTab(server);
  await tab.openNode("//tmp/large");
  const { content } = await tab.download(() =>
    tab.submit("Export", { Format: { option: "parquet" } }, "Download"),
  );
  expect(content.subarray(-4).toString()).toBe("PAR1");
  expect(tab.bodiesOf("export_table")).toEqual([expect.stringContaining("ranges")]);
});

test("a query runs from the editor, is charted, and comes back from the history", async () => {
  const schema = [
    { name: "city", type: "utf8" },
    { name: "sold", type: "int64" },
  ];
  await server.api.create("table", "//tmp/продажи", { attributes: { schema } });
  await server.api.writeTable("//tmp/продажи", [
    { city: "<b>Oslo</b>", sold: 2 },
    { city: "=Riga", sold: 5 },
    { city: "=Riga", sold: 1 },
  ]);
  const tab = await openTab(server);
  const { page } = tab;
  const editor = page.getByRole("textbox", { name: "Query" });
  const run = async (text) => {
    await editor.fill(text);
    await page.keyboard.press("Control+Enter");
  };
  await tab.openNode("//tmp/продажи");
  await tab.follow(/^Query$/);
  expect(await editor.inputValue()).toContain('FROM "//tmp/продажи"');
  const totals = 'SELECT city, sum(sold) AS total FROM "//tmp/продажи" GROUP BY 1 ORDER BY 1';
  await run(totals);
  await tab.rowsAre([
    ["0", "<b>Oslo</b>", "2"],
    ["1", "=Riga", "6"],
  ]);
  expect((await tab.download(() => tab.press("CSV"))).content.toString()).toMatch(
    /^city,total\r?\n<b>Oslo<\/b>,2\r?\n'=Riga,6/,
  );
  await tab.follow("Chart");
  await page.getByRole("img", { name: "total by city" }).hover({ position: { x: 600, y: 100 } });
  await tab.see("total: 6");

  await run("SELECT 1\nFROM FROM");
  await tab.see("syntax error", page.getByRole("alert"));
  expect((await page.locator(".editor mark").textContent()).trim()).toBe("2");
  await run("SELECT count(*) FROM range(1000000000000000) WHERE hash(range) = 0");
  await tab.press("Abort");
  await tab.see("Aborted");
  await tab.follow("SELECT city");
  await tab.rowsAre([["0", "<b>Oslo</b>", "2"]]);
  expect(await editor.inputValue()).toBe(totals);
});

test("a dynamic table is created, mounted, read from a key and unmounted", async () => {
  const tab = await openTab(server);
  await tab.openNode("//tmp");
  await tab.submit("Create", { Name: "live", Type: { option: "dynamic" } });
  await tab.press("Mount the table");
  await tab.see("There are no rows here");
  const rows = Array.from({ length: 120 }, (_, id) => JSON.stringify({ id: 2 * id, title: `n${id}` }));
  await server.api.raw("insert_rows", { path: "//tmp/live" }, rows.join("\n"));
  await tab.page.reload();
  await tab.rowsAre([["0", "0", "n0"]]);
  await tab.press("Next page");
  await tab.rowsAre([["50", "100", "n50"]]);
  await tab.submit("Go to key", { id: "201" }, "Go");
  await tab.rowsAre([["0", "202", "n101"]]);
  const { content } = await tab.download(() => tab.submit("Export", {}, "Download"));
  expect(content.toString().trimEnd().split("\n")).toHaveLength(1 + rows.length);
  expect(tab.bodiesOf("export_table")).toEqual([expect.stringContaining("ranges")]);

  const insert = (row) => server.api.raw("insert_rows", { path: "//tmp/live" }, JSON.stringify(row));
  await insert({ id: 202, title: "long".repeat(500) });
  await tab.press("Refresh");
  await tab.see("longlong");
  await insert({ id: 201, title: "of another row" });
  await tab.page.getByRole("cell", { name: "longlong" }).dblclick();
  await tab.see("The rows have changed", tab.dialog);
  await tab.confirm("Done");

  await tab.follow("Tablets");
  await tab.see("Mounted", tab.page.getByRole("table", { name: "Tablets" }));
  await tab.submit("Unmount", {});
  await tab.see("Unmounted", tab.page.getByRole("table", { name: "Tablets" }));
});

test("the link that the Python client prints opens the operation", async () => {
  const id = await server.api.startOperation("vanilla", {
    title: "Sound the depths",
    tasks: { main: { command: "true", job_count: 1 } },
  });
  const tab = await openTab(server);
  await tab.page.goto(`/?page=operation&mode=detail&id=${id}&tab=details`);
  await tab.see("Sound the depths");
  expect(tab.page.url()).toBe(`${server.url}/operations/${id}`);
});
