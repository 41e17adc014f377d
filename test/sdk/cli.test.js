import { setTimeout } from "node:timers/promises";
import { expect, test } from "vitest";
import { BIN } from "../support/server.js";
import { shell, startShell, useClient } from "./support.js";

const shared = useClient();
const run = (script) => shell(script, { YT_PROXY: shared.server.url });

async function printed(script) {
  const { code, stdout, stderr } = await run(`set -e\n${script}`);
  expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
  return stdout;
}

test("Cypress and transactions", async () => {
  const output = await printed(`
    tsaurus create map_node //tmp/c/d -r --attributes '{size=1u}' > /dev/null
    echo '{"a":2.0}' | tsaurus set //tmp/c/d/e --format json
    tsaurus copy //tmp/c/d //tmp/c/é > /dev/null
    tsaurus move --source-path //tmp/c/d //tmp/c/b > /dev/null
    tsaurus get //tmp/c/b --attribute size --format '<format=text>yson'
    tx=$(tsaurus start-tx)
    tsaurus --tx $tx remove -r //tmp/c/b
    tsaurus list //tmp/c
    tsaurus commit-tx $tx
    tsaurus exists //tmp/c/b`);
  expect(output).toBe('<"size"=1u;>{"e"={"a"=2.;};}\nb\né\nfalse\n');
});

test("a copy keeps its ACL if told, and a move unless told", async () => {
  const { client } = shared;
  const acl = [{ action: "allow", subjects: ["users"], permissions: ["read"] }];
  await client.create("map_node", "//tmp/ruled", { attributes: { acl } });
  await client.copy("//tmp/ruled", "//tmp/kept", { preserveAcl: true });
  await printed(`
    tsaurus move //tmp/kept //tmp/moved
    tsaurus move //tmp/ruled //tmp/plain --no-preserve-acl`);
  expect([await client.get("//tmp/moved/@acl"), await client.get("//tmp/plain/@acl")]).toMatchObject([
    acl,
    [],
  ]);
});

test("tables, files and operations", async () => {
  const output = await printed(`
    printf 'k=b\\nk=a\\nk=b\\n' | tsaurus write-table //tmp/in --format dsv
    printf '#!/bin/sh\\nuniq' | tsaurus write-file //tmp/unique --executable
    tsaurus map-reduce --mapper 'tr ab xy' --reducer ./unique --reduce-file //tmp/unique --reduce-by k --src //tmp/in --dst //tmp/out --format dsv
    tsaurus track-op $(tsaurus sort --src //tmp/out --dst //tmp/out --sort-by '{name=k;sort_order=descending}' --async)
    tsaurus reduce cat --src //tmp/out --dst '<append=%true>//tmp/in' --reduce-by '{name=k;sort_order=descending}' --format json
    tsaurus merge --src '//tmp/in[#3:]' --dst //tmp/merged --mode ordered
    tsaurus read-table //tmp/merged --format json
    tsaurus read-file //tmp/unique --offset 10`);
  expect(output).toBe('{"k":"y"}\n{"k":"x"}\nuniq');
});

test("the lesser verbs", async () => {
  const output = await printed(`
    tsaurus link //tmp/in //tmp/linked > /dev/null
    tsaurus concatenate --src //tmp/linked //tmp/in --dst //tmp/twice
    tsaurus erase '//tmp/twice[#1:]'
    tsaurus lock //tmp/twice --mode snapshot --tx $(tsaurus start-tx) | grep -c lock_id
    tsaurus row-type //tmp/out --name Out | grep 'k:'
    id=$(tsaurus map 'cat >&2' --src //tmp/twice --dst //tmp/none-left --format dsv --async)
    tsaurus track-op $id
    job=$(tsaurus list-jobs $id --with-stderr --format json | grep -o '"id":"[^"]*' | head -1 | cut -c7-)
    tsaurus get-job-stderr --operation-id $id --job-id $job
    id=$(tsaurus map 'sleep 100' --src //tmp/twice --dst //tmp/none-left --async)
    tsaurus update-op-parameters $id '{weight=2.0}'
    tsaurus abort-op $id
    tsaurus get-operation $id --attribute state --format json`);
  expect(output).toBe('1\n  k: t.yson.key("descending"),\nk=b\n{"state":"aborted"}\n');
});

test.each([
  ["tsaurus get //tmp/none | cat", /^tsaurus: get \/\/tmp\/none failed\n.*ResolveError/],
  ["tsaurus get", /missing required argument 'path'/],
  ["tsaurus gte //tmp", /Did you mean get/],
  ["YT_PROXY= tsaurus list /", /set YT_PROXY/],
  ["tsaurus create table //tmp/x --attributes '{'", /--attributes: Malformed YSON/],
  ["yes '{' | tsaurus write-table //tmp/never --format json", /Malformed JSON/],
  [
    "tsaurus map 'echo whale >&2; false' --src //tmp/in --dst //tmp/bad --spec '{max_failed_job_count=1}'",
    /stderr:\n +whale/,
  ],
])("%s fails", async (script, message) => {
  expect(await run(script)).toEqual({ code: 1, stdout: "", stderr: expect.stringMatching(message) });
  expect(await shared.client.exists("//tmp/never")).toBe(false);
});

test("a closed pipe ends a read quietly, as SIGPIPE would", async () => {
  await shared.client.writeFile("//tmp/long", "line\n".repeat(1_000_000));
  expect(await run("tsaurus read-file //tmp/long | head -1")).toEqual({
    code: 141,
    stdout: "line\n",
    stderr: "",
  });
  expect(await shared.client.get("//tmp/long/@locks")).toEqual([]);
  expect(await printed("tsaurus read-file //tmp/long | wc -l | tr -d ' '")).toBe("1000000\n");
});

test("Ctrl-C aborts the operation that is waited for", async () => {
  const { client, server } = shared;
  const script = `exec node ${BIN} map 'sleep 100' --src //tmp/in --dst //tmp/slow --spec '{title=interrupted}'`;
  const { child, done } = startShell(script, { YT_PROXY: server.url });
  const find = async () => (await client.listOperations({ filter: "interrupted" })).operations[0];
  while (!(await find())) await setTimeout(50);
  child.kill("SIGINT");
  expect([(await done).code, (await find()).state]).toEqual([130, "aborted"]);
});

test("help names every option of a command", async () => {
  expect(await printed("tsaurus read-table --help")).toMatch(
    /Usage: tsaurus read-table\|read \[options\] <table>.*--format.*Example:/s,
  );
});
