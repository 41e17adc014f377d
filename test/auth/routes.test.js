import { mkdirSync, writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import fc from "fast-check";
import { beforeAll, expect, test } from "vitest";
import { COMMANDS } from "../../dist/commands/registry.js";
import { STREAMS } from "../../dist/server/streams.js";
import { vanilla } from "../ops/support.js";
import { ADMIN_PASSWORD, basic, UserApi, useAuthServer } from "../support/auth.js";
import { failureOf } from "../support/fixture.js";
import { temporaryFolder } from "../support/server.js";

const PUBLIC_URL = "https://yt.example.com";

// A bubblewrap that cannot work, as in a container without user namespaces.
const data = temporaryFolder();
mkdirSync(join(data, "bin"));
writeFileSync(join(data, "bin/bwrap"), "#!/bin/sh\necho 'bwrap: no namespaces' >&2; exit 1", { mode: 0o755 });
const env = { PATH: [join(data, "bin"), process.env.PATH].join(delimiter) };
const server = useAuthServer({ data, args: ["--public-url", PUBLIC_URL], env });

let ann;
beforeAll(async () => {
  ann = await server.addUser("ann");
});

const statusOf = async (api, path, headers) => (await api.http(path, { headers })).status;

test("every command is refused without a good token", async () => {
  const stranger = UserApi.withToken(server.url, "ytct-0000-00000000000000000000000000000000");
  for (const { name, v3Name = name, versions = [4] } of COMMANDS) {
    const path = versions.includes(4) ? `/api/v4/${name}` : `/api/v3/${v3Name}`;
    for (const api of [server.nobody, stranger]) {
      const { status, headers } = await api.http(path, { method: "POST" });
      expect([status, headers["x-yt-response-code"]], name).toEqual([401, "111"]);
    }
  }
});

test("what tells nothing is open, and what tells everything needs a superuser", async () => {
  for (const path of ["/ping", "/version", "/api", "/api/v4", "/hosts", "/auth/session"])
    expect(await statusOf(server.nobody, path), path).toBe(200);
  for (const path of ["/metrics", ...Object.keys(STREAMS)]) {
    const statuses = [server.nobody, ann, server.api].map((api) => statusOf(api, path));
    expect(await Promise.all(statuses), path).toEqual([401, 403, 200]);
  }
  expect(await statusOf(server.nobody, "/metrics", { Authorization: `Bearer ${server.token}` })).toBe(200);
  expect(await statusOf(server.nobody, "/oauth/login")).toBe(404);
});

test("any host name is taken, but no request from another site's page", async () => {
  expect((await ann.http("/hosts", { headers: { Host: "yt.internal:80" } })).text).toBe('["yt.internal:80"]');
  expect(await statusOf(ann, "/hosts", { Host: "a/b@c" })).toBe(400);
  const foreign = [
    { Origin: "https://other.example" },
    { Origin: "null" },
    { "Sec-Fetch-Site": "same-site" },
  ];
  for (const path of ["/api/v4/get?path=//tmp", "/auth/whoami", "/auth/session", "/login", "/logout"])
    for (const headers of foreign) expect(await statusOf(ann, path, headers), path).toBe(403);
  for (const Origin of [server.url, PUBLIC_URL])
    expect(await statusOf(ann, "/auth/whoami", { Origin })).toBe(200);
});

test("behind an HTTPS proxy the cookie is for HTTPS alone", async () => {
  const { headers } = await server.nobody.http("/login", {
    headers: { Authorization: basic("admin", ADMIN_PASSWORD) },
  });
  expect(headers["set-cookie"][0]).toMatch(/; Secure$/);
});

test("no output of a command can be shown as a page", async () => {
  await ann.writeFile("//tmp/page.html", "<script>alert(1)</script>");
  await ann.writeTable("//tmp/rows", [{ a: "<b>" }]);
  const calls = {
    "read_file?path=//tmp/page.html": "attachment",
    "read_table?path=//tmp/rows": "attachment",
  };
  for (const call of [...Object.keys(calls), "get?path=//tmp", "get?path=//<b>", "read_file?path=//none"]) {
    const { headers } = await ann.http(`/api/v4/${encodeURI(call)}`, { headers: { Accept: "text/html" } });
    expect(headers["content-security-policy"]).toMatch(/^sandbox; default-src 'none'/);
    expect(headers).toMatchObject({ "x-content-type-options": "nosniff", "cache-control": "no-store" });
    expect(headers["content-type"]).not.toMatch(/html/);
    expect(headers["content-disposition"]).toBe(calls[call]);
  }
});

test("a browser, which sees no trailers, has a failed download cut off", async () => {
  const rows = Array.from({ length: 20_000 }, () => ({ a: "x".repeat(200) }));
  await ann.writeTable("//tmp/late-error", [...rows, { a: [1] }]);
  const path = "/api/v4/read_table?path=//tmp/late-error&output_format=dsv";
  expect((await ann.http(path)).trailers["x-yt-response-code"]).toBe("315");
  expect((await failureOf(ann.http(path, { headers: { "User-Agent": "Mozilla/5.0" } }))).code).toBe(
    "ECONNRESET",
  );
});

test("no fault in the parameters makes an error quote the secure vault", async () => {
  const texts = {
    yson: '{spec={title=t;secure_vault={a="QQQQQQ";b=QQQQQQ;c=[77777777;"QQ\\tQQ"]}};operation_type=x}',
    json: '{"spec":{"title":"t","secure_vault":{"a":"QQQQQQ","c":[77777777,"QQ\\tQQ"]}},"operation_type":"x"}',
  };
  const fault = fc.constantFrom("", ...'"\\{}[]<>=:;,%-.# u');
  const property = fc.asyncProperty(
    fc.constantFrom("yson", "json"),
    fc.nat(95),
    fault,
    fc.boolean(),
    async (format, at, replacement, inBody) => {
      const text = texts[format].slice(0, at) + replacement + texts[format].slice(at + 1);
      const headers = inBody
        ? { "X-YT-Input-Format": JSON.stringify(format) }
        : { "X-YT-Header-Format": format, "X-YT-Parameters": text };
      const reply = await ann.http("/api/v4/start_operation", {
        method: "POST",
        headers,
        body: inBody ? text : "",
      });
      expect(reply.status).toBe(400);
      expect(reply.text).not.toMatch(/QQ|7777/);
    },
  );
  await fc.assert(property, { numRuns: 200 });
  expect(server.stderr).not.toContain("QQ");
  const { text } = await ann.http("/api/v4/start_operation", {
    method: "POST",
    body: "{secure_vault={a QQ}}",
  });
  expect(JSON.parse(text).message).toMatch(/at byte 17: expected "="/);
});

test("without a working sandbox jobs are refused and sorts run, unless the operator opts out", async () => {
  const refusal = await failureOf(ann.wait(await vanilla(ann, "true")));
  expect(refusal.message).toMatch(/Jobs are refused.*bwrap: no namespaces.*--unsandboxed-jobs/);
  await ann.writeTable("//tmp/unsorted", [{ a: 2 }, { a: 1 }]);
  await ann.run("sort", {
    input_table_paths: ["//tmp/unsorted"],
    output_table_path: "//tmp/sorted",
    sort_by: ["a"],
  });
  server.args.push("--unsandboxed-jobs");
  await server.restart();
  expect((await server.api.wait(await vanilla(server.api, "true"))).state).toBe("completed");
  expect(server.stderr).toMatch(/Jobs are not sandboxed/);
});
