// Chromium from PATH, watched: a test fails if its page logs an error or asks for anything off loopback.
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { buffer } from "node:stream/consumers";
import { chromium } from "playwright-core";
import { afterAll, beforeAll, expect, onTestFinished } from "vitest";

const LOOPBACK = ["127.0.0.1", "localhost"];
const WAIT_MS = 30_000;

const FLAGS = [
  "--disable-gpu",
  "--disable-quic",
  "--no-first-run",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
  `--host-resolver-rules=MAP * ~NOTFOUND, ${LOOPBACK.map((host) => `EXCLUDE ${host}`).join(", ")}`,
];

function chromiumPath() {
  const found = process.env.PATH.split(delimiter)
    .map((folder) => join(folder, "chromium"))
    .find(existsSync);
  if (!found) throw new Error("These tests need chromium on PATH");
  return found;
}

/** A tab, with the steps that a person takes in it. */
class Tab {
  problems = [];
  /** The requests that the server is meant to refuse. The browser logs each as an error. */
  refusals = [];
  /** The command and the body of each request to the API. */
  sent = [];

  constructor(page) {
    this.page = page;
    this.dialog = page.getByRole("dialog");
    page.on("pageerror", (error) => this.problems.push(error.stack));
    page.on("dialog", (dialog) => this.problems.push(`A script opened a ${dialog.type()}`));
    page.on("console", (message) => {
      if (message.type() !== "error") return;
      const { url } = message.location();
      const expected = this.refusals.findIndex((path) => url.includes(path));
      if (expected >= 0 && /status of 4\d\d/.test(message.text())) this.refusals.splice(expected, 1);
      else this.problems.push(`${message.text()} (${url})`);
    });
    page.context().on("request", (request) => {
      const { protocol, hostname, pathname } = new URL(request.url());
      if (pathname.startsWith("/api/v4/")) this.sent.push([pathname.slice(8), request.postData() ?? ""]);
      if (!["data:", "blob:"].includes(protocol) && !LOOPBACK.includes(hostname))
        this.problems.push(`Asked for ${request.url()}`);
    });
  }

  bodiesOf(command) {
    return this.sent.filter(([name]) => name === command).map(([, body]) => body);
  }

  openNode(path, query = {}) {
    return this.page.goto(`/navigation?${new URLSearchParams({ path, ...query })}`);
  }

  press(name, within = this.page) {
    return within.getByRole("button", { name, exact: true }).click();
  }

  follow(name, within = this.page) {
    return within.getByRole("link", { name }).first().click();
  }

  area(name) {
    return this.follow(name, this.page.getByRole("navigation", { name: "Main" }));
  }

  see(text, within = this.page) {
    return within.getByText(text).first().waitFor();
  }

  heading(name) {
    return this.page.getByRole("heading", { name, exact: true }).waitFor();
  }

  row(text) {
    return this.page.getByRole("row").filter({ hasText: text });
  }

  /** Fills the open dialog by labels: a boolean is for a checkbox, `{ option }` for a list, `{ name, buffer }` for a file. */
  async fill(fields) {
    for (const [label, value] of Object.entries(fields)) {
      const field = this.dialog.getByLabel(label, { exact: typeof value !== "boolean" });
      if (typeof value === "string") await field.fill(value);
      else if (typeof value === "boolean") await field.setChecked(value);
      else if (value.option) await field.selectOption(value.option);
      else await field.setInputFiles({ mimeType: "application/octet-stream", ...value });
    }
  }

  /** Opens a dialog by its button, fills it, submits it and sees it close. */
  async submit(opener, fields, button = opener, within = this.page) {
    await this.press(opener, within);
    await this.fill(fields);
    await this.confirm(button);
  }

  async confirm(button) {
    await this.press(button, this.dialog);
    await this.dialog.waitFor({ state: "detached" }).catch(async () => {
      throw new Error(`The dialog stayed open: ${await this.dialog.innerText()}`);
    });
  }

  /** Presses a button of the dialog, and sees this message: the server refuses `command`, or else the page does. */
  async refused(button, command, message) {
    if (command) this.refusals.push(command);
    await this.press(button, this.dialog);
    await this.see(message, this.dialog.getByRole("alert"));
  }

  /** Waits until the table of this name begins with these rows. */
  rowsAre(expected, name = "Rows") {
    const read = () =>
      this.page
        .getByRole("table", { name })
        .locator("tbody tr")
        .evaluateAll((rows) => rows.map((row) => [...row.cells].map((cell) => cell.textContent)));
    return expect
      .poll(async () => (await read()).slice(0, expected.length), { timeout: WAIT_MS })
      .toEqual(expected);
  }

  async download(act) {
    const [download] = await Promise.all([this.page.waitForEvent("download"), act()]);
    return { name: download.suggestedFilename(), content: await buffer(await download.createReadStream()) };
  }
}

/** One browser for the tests of a file. The function that this gives opens a tab with no cookies. */
export function useBrowser() {
  let browser;
  beforeAll(async () => {
    browser = await chromium.launch({ executablePath: chromiumPath(), args: FLAGS });
  });
  afterAll(() => browser?.close());
  return async (server, options) => {
    if (!server.url) throw new Error("The server has no address");
    const context = await browser.newContext({ baseURL: server.url, ...options });
    context.setDefaultTimeout(WAIT_MS);
    const tab = new Tab(await context.newPage());
    onTestFinished(async () => {
      await context.close();
      expect(tab.problems).toEqual([]);
    });
    return tab;
  };
}
