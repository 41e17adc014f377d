import { existsSync } from "node:fs";
import { mkdir, rename, rm, writeFile } from "node:fs/promises";
import { homedir, hostname } from "node:os";
import { dirname, join } from "node:path";
import { createInterface } from "node:readline";
import { Writable } from "node:stream";
import { sha256 } from "../auth/secrets.js";
import { failure } from "../base/errors.js";
import { resolveConfig } from "../client/config.js";
import { Connections, type HttpRequest } from "../client/http/exchange.js";
import { encode } from "../client/values/emit.js";

/** The first line of standard input. At a terminal, what is typed is not shown. */
async function readPassword(user: string): Promise<string> {
  const terminal = process.stdin.isTTY === true;
  const output = new Writable({ write: (_piece, _encoding, done) => done() });
  const lines = createInterface({ input: process.stdin, output, terminal });
  if (terminal) process.stderr.write(`Password for ${user}: `);
  try {
    for await (const line of lines) return line;
    throw failure("No password was given");
  } finally {
    lines.close();
    process.stdin.destroy();
    if (terminal) process.stderr.write("\n");
  }
}

/** A session is the only way in without a token, so one is opened for as long as this takes. */
async function issueToken(
  proxy: string,
  connections: Connections,
  user: string,
  password: string,
): Promise<string> {
  const post = (path: string, headers: HttpRequest["headers"], body?: Uint8Array[]) =>
    connections.exchange({ url: proxy + path, method: "POST", headers, body });
  const json = async (...request: Parameters<typeof post>) =>
    JSON.parse((await (await post(...request)).bytes()).toString());
  const basic = Buffer.from(`${user}:${password}`).toString("base64");
  const signedIn = await post("/login", { Authorization: `Basic ${basic}` });
  await signedIn.bytes();
  const Cookie = signedIn.cookies;
  const headers = { Cookie, "X-Csrf-Token": (await json("/auth/whoami", { Cookie })).csrf_token };
  try {
    const parameters = {
      user,
      password_sha256: sha256(password),
      description: `tsaurus login on ${hostname()}`,
    };
    return await json("/api/v4/issue_token", headers, [encode(parameters)]);
  } finally {
    await json("/logout", headers).catch(() => {});
  }
}

/** By way of a new file, which only its owner can read whatever the old one allowed. */
async function keep(token: string, file: string): Promise<void> {
  const unfinished = `${file}.${process.pid}`;
  try {
    await writeFile(unfinished, `${token}\n`, { mode: 0o600, flag: "wx" });
    await rename(unfinished, file);
  } finally {
    await rm(unfinished, { force: true });
  }
}

export async function login(
  user: string,
  flags: { proxy?: string; print?: true; force?: true },
): Promise<void> {
  const config = resolveConfig({ proxy: flags.proxy, token: "" });
  const file = process.env.YT_TOKEN_PATH || join(homedir(), ".yt", "token");
  if (!flags.print) {
    if (existsSync(file) && !flags.force)
      throw failure(`${file} exists, and may be for another cluster; give --force to replace it, or --print`);
    await mkdir(dirname(file), { recursive: true, mode: 0o700 });
  }
  const password = await readPassword(user);
  const connections = new Connections(config);
  const token = await issueToken(config.proxy, connections, user, password).finally(() =>
    connections.close(),
  );
  if (flags.print) return void process.stdout.write(`${token}\n`);
  await keep(token, file);
  process.stdout.write(`The token of ${user} is in ${file}\n`);
  if (process.env.YT_TOKEN) process.stderr.write("YT_TOKEN is set, and clients will take that instead\n");
}
