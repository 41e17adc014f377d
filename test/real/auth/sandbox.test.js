import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { createClient } from "../../../dist/client/index.js";
import { isAlive, jobsOf, range, rich, runInto, shell, tableOf, vanilla } from "../../ops/support.js";
import { until } from "../../support/api.js";
import { useAuthServer } from "../../support/auth.js";
import { failureOf } from "../../support/fixture.js";
import { temporaryFolder } from "../../support/server.js";

// All that must be hidden lies inside a folder that jobs may read.
const shared = temporaryFolder();
const [home, data, disk, config] = ["home", "data", "disk", "config.json"].map((name) => join(shared, name));
for (const folder of [disk, join(home, "tools/bin"), join(home, "tools/share")])
  mkdirSync(folder, { recursive: true });
for (const file of ["dictionary", "home/.netrc", "home/tools/share/keyring"])
  writeFileSync(join(shared, file), "words");
writeFileSync(join(home, "tools/bin/greet"), "#!/bin/sh\necho hello", { mode: 0o755 });
writeFileSync(config, JSON.stringify({ location: disk, "job-path": shared, threads: 3 }));
const env = { HOME: home, PATH: [join(home, "tools/bin"), home, process.env.PATH].join(delimiter) };
afterAll(() => rmSync(shared, { recursive: true, force: true }));
const server = useAuthServer({ data, args: ["--config", config], env });

let api;
beforeAll(async () => {
  api = await server.addUser("ann");
});

const ONCE = { max_failed_job_count: 1 };

async function stderrOf(client, operation_id) {
  const [job] = await jobsOf(client, operation_id);
  return job?.stderr_size
    ? (await client.raw("get_job_stderr", { operation_id, job_id: job.id })).toString()
    : "";
}

async function outputOf(command, task, spec, client = api) {
  const id = await vanilla(client, `{ ${command}; } >&2; true`, task, { ...ONCE, ...spec });
  await client.wait(id);
  return (await stderrOf(client, id)).trim();
}

function processesWith(word) {
  const commandOf = (pid) => {
    try {
      return readFileSync(`/proc/${pid}/cmdline`, "latin1");
    } catch {
      return "";
    }
  };
  return readdirSync("/proc").filter((pid) => commandOf(pid).startsWith(word) && isAlive(pid));
}

describe("a job sees", () => {
  test("what it is given and the programs of the search path, and none of the server's files", async () => {
    const listing = await outputOf(
      `cd ${shared}; greet; find . -type f -size +0 | sort; cat config.json 2>&- | wc -c`,
    );
    expect(listing.split("\n")).toEqual(["hello", "./dictionary", "./home/tools/bin/greet", "0"]);
    const unlisted = ["/etc/shadow", "/var", "/run", import.meta.filename];
    expect(await outputOf(`ls -d ${unlisted.join(" ")} /etc/passwd 2>&-`)).toBe("/etc/passwd");
  });

  test("neither the processes nor the files of the server and of other jobs", async () => {
    await server.api.writeFile("//tmp/private", "x");
    const command = "touch mine /tmp/mine /dev/shm/mine; exec -a neighbour sleep 600";
    const other = await vanilla(server.api, command, { file_paths: ["//tmp/private"] });
    await until(() => processesWith("neighbour").length > 0);
    await api.writeFile("//tmp/own", "x");
    const seen = await outputOf(
      `find /job /job-files /tmp /dev/shm -name mine -o -name private -o -name own -type f | xargs -n1 basename
      cat /proc/[0-9]*/comm | sort -u | grep -c 'node\\|sleep'; cat /proc/[0-9]*/environ | grep -c ADMIN_PASSWORD`,
      { file_paths: ["//tmp/own"] },
    );
    expect(seen.split("\n")).toEqual(["own", "0", "0"]);
    await server.api.call("abort_operation", { operation_id: other });
  });
});

test("a job writes only in its own folders, which are removed after it, and has no capabilities", async () => {
  await api.writeFile("//tmp/cached", "x");
  const places = ["/job/a", "/tmp/a", "/dev/shm/a", "/a", "/dev/a", `${shared}/a`, `${data}/a`, "cached"];
  const script = `for f in ${places.join(" ")}; do (echo > $f) 2>&- && echo $f; done; grep CapEff /proc/self/status`;
  const written = await outputOf(script, { file_paths: ["//tmp/cached"] });
  expect(written.split("\n")).toEqual(["/job/a", "/tmp/a", "/dev/shm/a", "CapEff:\t0000000000000000"]);
  await until(() => readdirSync(join(data, "scratch/jobs")).length === 0);
});

test("a job's variables act only inside, and its vault is on no command line", async () => {
  const trace = join(shared, "loader");
  // The loader of every program that is started with these leaves a file.
  const environment = { LD_DEBUG: "files", LD_DEBUG_OUTPUT: trace, A: "two\nlines --bind" };
  const spec = { secure_vault: { key: "hush" } };
  const script = `unset LD_DEBUG; echo "$A" $YT_SECURE_VAULT_key $HOME $PWD >&2; cat /proc/[0-9]*/cmdline | grep -c 'hus[h]' >&2; true`;
  const id = await vanilla(api, script, { environment }, spec);
  await api.wait(id);
  expect(await stderrOf(api, id)).toContain("two\nlines --bind hush /job /job\n0\n");
  expect(readdirSync(shared).filter((name) => name.startsWith("loader"))).toEqual([]);
  const withZero = outputOf("true", { environment: { A: "a\0--unshare-net" } });
  expect((await failureOf(withZero)).message).toMatch(/zero byte|NUL/);
});

test("pipes are real, files arrive, and statistics are kept", async () => {
  const input = await tableOf(api, [range(3).map((n) => ({ n }))]);
  await api.writeFile("//tmp/part", "1");
  const file_paths = range(120).map((i) => rich("//tmp/part", { file_name: `parts/${i}` }));
  const command = `test -p /dev/stdin && cat /dev/stdin > /dev/stdout; echo note > /dev/stderr
    echo "{parts=$(cat parts/* | wc -c);descriptors=$(ls /proc/self/fd | wc -l)};" > /dev/fd/5`;
  const { rows, operation } = await runInto(api, "map", {
    input_table_paths: [input],
    mapper: shell(command, { file_paths }),
  });
  expect(rows).toEqual([{ n: 0 }, { n: 1 }, { n: 2 }]);
  const { parts, descriptors } = operation.progress.job_statistics.custom;
  expect(parts.$$.completed.map.sum).toBe(120);
  // 0, 1, 2, 5, and the one that ls reads the list by.
  expect(descriptors.$$.completed.map.sum).toBe(5);
});

test("the interpreters of the search path work", async () => {
  const python = "import multiprocessing; print(multiprocessing.Pool(1).map(abs, [-1]))";
  expect(await outputOf(`python3 -c '${python}'; node -p 2; getent hosts localhost | wc -l`)).toBe(
    "[1]\n2\n1",
  );
});

test("an exit code and a signal are told apart", async () => {
  const failure = async (command) => failureOf(api.wait(await vanilla(api, command, {}, ONCE)));
  expect((await failure("exit 7")).attributes.exit_code).toBe(7);
  expect((await failure("kill -USR1 $$")).message).toMatch(/signal SIGUSR1/);
});

const detached = (name, command) =>
  `(setsid bash -c 'ulimit -S -x hard; exec -a ${name} ${command}' &); sleep 600`;

test("the memory limit counts a process that has detached itself", async () => {
  const command = detached("hoarder", 'perl -e "\\$x = 1 x 2e8; sleep 600"');
  const error = await failureOf(api.wait(await vanilla(api, command, { memory_limit: 64 * 2 ** 20 }, ONCE)));
  expect(error.message).toMatch(/Memory limit exceeded/);
  await until(() => processesWith("hoarder").length === 0);
});

test("jobs of the SDK run", async () => {
  const { double } = await import("./doubling-job.js");
  const client = createClient({ proxy: server.url, token: api.token, progress: false });
  await api.writeTable("//tmp/numbers", [{ n: 21 }]);
  await client.map({ mapper: double, input: "//tmp/numbers", output: "//tmp/doubled" });
  expect(await api.readTable("//tmp/doubled")).toEqual([{ n: 42 }]);
});

test("a job reaches the server, unless --offline-jobs is given", async () => {
  const connect = ({ url, api }) =>
    outputOf(`(: <> /dev/tcp/127.0.0.1/${new URL(url).port}) 2>&- && echo open || echo closed`, {}, {}, api);
  expect(await connect(server)).toBe("open");
  server.args.push("--offline-jobs");
  await server.restart();
  expect(await connect(server)).toBe("closed");
});

test("an abort, and the death of the server, end all the processes of a job", async () => {
  const start = async (name) => {
    const id = await vanilla(server.api, detached(name, "sleep 600"));
    await until(() => processesWith(name).length > 0);
    return id;
  };
  await server.api.call("abort_operation", { operation_id: await start("aborted") });
  await until(() => processesWith("aborted").length === 0);
  await start("orphaned");
  await server.kill();
  await until(() => processesWith("orphaned").length === 0);
});
