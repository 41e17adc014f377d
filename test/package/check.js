// Installs the package into empty projects, from a tarball and from a git URL, and runs a typed word
// count, the web interface, an import and a query in each.
// It takes minutes, so it is not part of `npm test`:  node test/package/check.js
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { TestServer, temporaryFolder } from "../support/server.js";

const root = fileURLToPath(new URL("../..", import.meta.url));
const folder = temporaryFolder();
const server = new TestServer();

function run(cwd, command, ...args) {
  const env = { ...process.env, YT_PROXY: server.url };
  return execFileSync(command, args, { cwd, env, encoding: "utf8", stdio: ["ignore", "pipe", "inherit"] });
}

function tarball() {
  return join(folder, run(root, "npm", "pack", "--silent", "--pack-destination", folder).trim());
}

/** A repository of the files as they are now, so that what is not yet committed is checked too. */
function gitUrl() {
  const repository = join(folder, "repository");
  for (const file of run(root, "git", "ls-files", "-z", "--cached", "--others", "--exclude-standard").split(
    "\0",
  )) {
    if (file && existsSync(join(root, file))) cpSync(join(root, file), join(repository, file));
  }
  run(repository, "git", "init", "-q");
  run(repository, "git", "add", "-A");
  run(repository, "git", "-c", "user.name=test", "-c", "user.email=test@localhost", "commit", "-qm", "Test");
  return `git+${pathToFileURL(repository)}`;
}

async function check(name, source) {
  const project = join(folder, name);
  mkdirSync(project);
  writeFileSync(join(project, "package.json"), '{ "type": "module" }');
  writeFileSync(join(project, "book.txt"), `${name} ${name} ${name}\nWhale, whale!\nship`);
  writeFileSync(join(project, "book.csv"), "word,count\nwhale,2\nship,3\n");
  for (const file of ["word-count.ts", "testing.ts"])
    cpSync(join(root, "examples/sdk", file), join(project, file));
  const nodeTypes = JSON.parse(readFileSync(join(root, "package.json"))).devDependencies["@types/node"];
  run(
    project,
    "npm",
    "install",
    "--prefer-offline",
    "--no-audit",
    "--no-fund",
    source,
    `@types/node@${nodeTypes}`,
  );

  const strictly = ["--noEmit", "--strict", "--module", "nodenext", "--target", "esnext", "--types", "node"];
  run(project, join(root, "node_modules/.bin/tsc"), ...strictly, "word-count.ts", "testing.ts");
  const tsaurus = join(project, "node_modules/.bin/tsaurus");
  assert.equal(run(project, tsaurus, "run", "word-count.ts", "book.txt"), `${name} 3\nwhale 2\nship 1\n`);
  assert.match(run(project, tsaurus, "run", "testing.ts"), /pass 1\n/);
  const installed = await new TestServer({ bin: tsaurus }).start();
  try {
    const [script] = /\/assets\/main-[^"]+\.js/.exec((await installed.api.http("/")).text);
    assert.equal((await installed.api.http(script)).status, 200);
    const flags = ["--proxy", installed.url];
    run(project, tsaurus, "import", "book.csv", "//tmp/book", ...flags);
    const sql = 'SELECT sum(count)::INT AS words FROM "//tmp/book"';
    assert.equal(run(project, tsaurus, "query", sql, "--format", "json", ...flags), '{"words":5}\n');
  } finally {
    await installed.dispose();
  }
  console.log(`Installed from ${name}: ok`);
}

try {
  const packed = tarball();
  await server.start();
  await check("tarball", packed);
  await check("git", gitUrl());
} catch (error) {
  console.error(error.stdout ?? "");
  throw error;
} finally {
  await server.dispose();
  rmSync(folder, { recursive: true, force: true });
}
