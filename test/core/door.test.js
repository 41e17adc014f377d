import { expect, test } from "vitest";
import { useServer } from "../support/fixture.js";

const server = useServer({ env: { SERVER_SECRET: "not for jobs" } });
const CREATE = "/api/v4/create?type=map_node&path=//tmp/made";

test.each([
  ["a rebound name", "POST", { Host: "pages.example:8000" }],
  ["a name that only starts like loopback", "POST", { Host: "127.0.0.1.pages.example" }],
  ["a foreign origin", "POST", { Origin: "https://pages.example" }],
  ["another local port", "POST", { Origin: "http://127.0.0.1:1" }],
  ["a sandboxed frame", "POST", { Origin: "null" }],
  ["an image on a foreign page", "GET", { "Sec-Fetch-Site": "cross-site" }],
  ["a foreign referrer", "GET", { Referer: "https://pages.example/" }],
  ["a browser that tells nothing", "GET", { "User-Agent": "Mozilla/5.0" }],
])("a request by way of %s is refused", async (_, method, headers) => {
  expect((await server.api.http(CREATE, { method, headers })).status).toBe(403);
  expect(await server.api.exists("//tmp/made")).toBe(false);
});

test("the server's own pages and loopback names are let in", async () => {
  const { port } = new URL(server.url);
  const own = [
    { Origin: server.url, "Sec-Fetch-Site": "same-origin" },
    { Host: `localhost:${port}` },
    { Host: `[::1]:${port}` },
  ];
  for (const headers of own)
    expect((await server.api.http("/api/v4/list?path=/", { headers })).status).toBe(200);
});

async function mapOneRow(command, outputs) {
  await server.api.writeTable("//tmp/in", [{ a: "1" }]);
  const spec = { input_table_paths: ["//tmp/in"], output_table_paths: outputs, max_failed_job_count: 1 };
  return server.api.run("map", { ...spec, mapper: { command, format: "dsv" } });
}

test("a job does not get the server's environment", async () => {
  await mapOneRow("env", ["//tmp/out"]);
  const names = (await server.api.readTable("//tmp/out")).flatMap(Object.keys);
  expect(names).toContain("YT_JOB_ID");
  expect(names.filter((name) => !/^(YT_.*|PATH|HOME|TMPDIR|PWD|SHLVL|_)$/.test(name))).toEqual([]);
});

test("a job can open its descriptors by name, also after its input has been written", async () => {
  const command = "sleep 0.2; cat /dev/stdin > /dev/stdout; echo b=2 > /dev/fd/4; echo note > /dev/stderr";
  const { id } = await mapOneRow(command, ["//tmp/first", "//tmp/second"]);
  expect(await server.api.readTable("//tmp/first")).toEqual([{ a: "1" }]);
  expect(await server.api.readTable("//tmp/second")).toEqual([{ b: "2" }]);
  const { jobs } = await server.api.call("list_jobs", { operation_id: id });
  expect(String(await server.api.raw("get_job_stderr", { operation_id: id, job_id: jobs[0].id }))).toBe(
    "note\n",
  );
});
