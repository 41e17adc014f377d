import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { describe, expect, test } from "vitest";
import { until } from "../support/api.js";
import { ADMIN_PASSWORD, basic, sha256, UserApi, useAuthServer } from "../support/auth.js";
import { failureOf } from "../support/fixture.js";

const server = useAuthServer({ args: ["--log-level", "debug", "--trusted-proxy", "127.0.0.1"] });

const login = (user, password, headers) =>
  server.nobody.http("/login", {
    method: "POST",
    headers: { Authorization: basic(user, password), ...headers },
  });
const whoami = async (api) => {
  const { status, text } = await api.http("/auth/whoami");
  return status === 200 ? JSON.parse(text).login : status;
};

describe("signing in", () => {
  test("a password gives a cookie that scripts cannot read, until its owner signs out", async () => {
    await server.addUser("Åsa", { password: "lösen:ord" });
    const reply = await login("Åsa", "lösen:ord");
    const [cookie] = reply.headers["set-cookie"];
    expect(cookie).toMatch(/^YTCypressCookie=[\w-]{43}; Max-Age=604800; Path=\/; HttpOnly; SameSite=Lax$/);
    const browser = new UserApi(server.url, { Cookie: `theme=dark; ${cookie.split(";")[0]}` });
    const session = JSON.parse((await browser.http("/auth/session")).text);
    expect(session).toMatchObject({
      auth: true,
      login: "Åsa",
      realm: "password",
      superuser: false,
      sso: null,
    });

    expect((await browser.http("/logout")).status).toBe(405);
    expect((await browser.http("/logout", { method: "POST" })).status).toBe(401);
    expect(await whoami(browser)).toBe("Åsa");
    const out = await browser.http("/logout", {
      method: "POST",
      headers: { "X-Csrf-Token": session.csrf_token },
    });
    expect(JSON.parse(out.text)).toEqual({ redirect: null });
    expect(out.headers["set-cookie"][0]).toMatch(/^YTCypressCookie=; Max-Age=0/);
    expect(await whoami(browser)).toBe(401);
  });

  test("a wrong password and an unknown user get the same answer", async () => {
    const replies = [await login("admin", "wrong"), await login("stranger", "wrong")];
    for (const { status, headers, text } of replies) {
      expect([status, headers["www-authenticate"], headers["set-cookie"]]).toEqual([401, "Basic", undefined]);
      expect(JSON.parse(text)).toMatchObject({ code: 111, message: "Incorrect login or password" });
    }
    expect((await server.nobody.http("/login")).headers["www-authenticate"]).toBe("Basic");
    const fromForm = await server.nobody.http("/login", { method: "POST", headers: { Origin: server.url } });
    expect([fromForm.status, fromForm.headers["www-authenticate"]]).toEqual([401, undefined]);
  });

  test("a cookie changes nothing without the CSRF token of its own session", async () => {
    const [first, second] = [
      await server.signIn("admin", ADMIN_PASSWORD),
      await server.signIn("admin", ADMIN_PASSWORD),
    ];
    const { Cookie } = first.headers;
    for (const headers of [{ Cookie }, { ...second.headers, Cookie }]) {
      const api = new UserApi(server.url, headers);
      expect((await failureOf(api.set("//tmp/forged", 1))).code).toBe(110);
      expect((await api.http("/api/v4/create?type=table&path=//tmp/forged")).status).toBe(401);
      expect((await api.http("/api/v4/exists?path=//tmp/forged")).text).toBe('{"value":false}');
    }
    await first.set("//tmp/genuine", 1);
  });

  test("attempts are limited by address, also when they come at once, and over a restart", async () => {
    await server.addUser("guessed", { password: "right" });
    const session = await server.signIn("guessed", "right");
    const from = (address) => ({ "X-Forwarded-For": `203.0.113.99, ${address}` });
    const guesses = Array.from({ length: 12 }, (_, i) => login("guessed", `guess ${i}`, from("192.0.2.1")));
    const statuses = (await Promise.all(guesses)).map(({ status }) => status).sort();
    expect(statuses).toEqual([...Array(5).fill(401), ...Array(7).fill(429)]);
    await until(() => /"address":"192.0.2.1".*Incorrect login/.test(server.stderr));
    await server.restart();
    const locked = await login("guessed", "right", from("192.0.2.1"));
    expect(locked.status).toBe(429);
    expect(Number(locked.headers["retry-after"])).toBeGreaterThan(600);
    expect((await login("guessed", "right", from("192.0.2.2"))).status).toBe(200);
    await new UserApi(server.url, session.headers).set("//tmp/still-signed-in", 1);
  });
});

describe("passwords and tokens", () => {
  test("users manage their own with their password", async () => {
    const own = { user: "ann", password_sha256: sha256("first") };
    const ann = await server.addUser("ann", { password: "first" });
    expect((await failureOf(ann.call("issue_token", { user: "ann" }))).message).toMatch(
      /password .* is required/,
    );
    expect((await failureOf(ann.call("issue_token", { ...own, password_sha256: sha256("x") }))).code).toBe(
      900,
    );
    const token = await ann.call("issue_token", { ...own, description: "laptop" });
    const listed = await ann.call("list_user_tokens", { ...own, with_metadata: true });
    expect(Object.keys(listed)).toEqual([sha256(ann.token), sha256(token)]);
    expect(listed[sha256(token)]).toMatchObject({ description: "laptop", token_prefix: token.slice(0, 10) });
    const laptop = UserApi.withToken(server.url, token);
    expect(await whoami(laptop)).toBe("ann");
    await ann.call("revoke_token", { ...own, token_sha256: sha256(token) });
    expect(await whoami(laptop)).toBe(401);

    const emptied = server.api.call("set_user_password", { user: "ann", new_password_sha256: sha256("") });
    expect((await failureOf(emptied)).message).toMatch(/cannot be empty/);
    const session = await server.signIn("ann", "first");
    const change = {
      user: "ann",
      current_password_sha256: sha256("first"),
      new_password_sha256: sha256("second"),
    };
    await ann.call("set_user_password", { ...change, mutation_id: "1-2-3-4" });
    await ann.call("set_user_password", { ...change, mutation_id: "1-2-3-4", retry: true });
    expect([await whoami(session), await whoami(ann)]).toEqual([401, "ann"]);
    expect((await login("ann", "second")).status).toBe(200);
  });

  test("those of another user need the right to administer them, and a superuser's need a superuser", async () => {
    const [clerk, robot] = [await server.addUser("clerk"), await server.addUser("robot")];
    const calls = (user) => [
      ["issue_token", { user }],
      ["list_user_tokens", { user }],
      ["revoke_token", { user, token_sha256: sha256(robot.token) }],
      ["set_user_password", { user, new_password_sha256: sha256("taken") }],
    ];
    for (const call of calls("robot")) expect((await failureOf(clerk.call(...call))).code).toBe(901);
    const acl = [{ action: "allow", subjects: ["clerk"], permissions: ["administer"] }];
    for (const user of ["robot", "admin", "root"]) await server.api.set(`//sys/users/${user}/@acl`, acl);
    for (const call of [...calls("admin"), ...calls("root")])
      expect((await failureOf(clerk.call(...call))).code).toBe(901);
    const foreign = clerk.call("revoke_token", { user: "robot", token_sha256: sha256(server.token) });
    expect((await failureOf(foreign)).message).toMatch(/has no such token/);
    for (const call of calls("robot")) await clerk.call(...call);
    expect(await whoami(robot)).toBe(401);
  });

  test("a retry leaves one token, and revokes once", async () => {
    await server.api.call("create", { type: "user", attributes: { name: "retried" } });
    const issue = { user: "retried", mutation_id: "5-6-7-8" };
    await server.api.call("issue_token", issue);
    const token_sha256 = sha256(await server.api.call("issue_token", { ...issue, retry: true }));
    expect(await server.api.call("list_user_tokens", { user: "retried" })).toEqual([token_sha256]);
    for (const retry of [false, true])
      await server.api.call("revoke_token", { user: "retried", token_sha256, mutation_id: "5-6-7-9", retry });
    expect(await server.api.call("list_user_tokens", { user: "retried" })).toEqual([]);
  });

  test("a ban and a removal hold from the next request, and a namesake inherits nothing", async () => {
    const byToken = await server.addUser("leaver", { password: "bye" });
    const byCookie = await server.signIn("leaver", "bye");
    const both = async () => [await whoami(byToken), await whoami(byCookie)];
    await server.api.set("//sys/users/leaver/@banned", true);
    expect([...(await both()), (await login("leaver", "bye")).status]).toEqual([403, 403, 403]);
    expect((await failureOf(byToken.get("//tmp"))).code).toBe(903);
    await server.api.set("//sys/users/leaver/@banned", false);
    expect(await both()).toEqual(["leaver", "leaver"]);
    await server.api.remove("//sys/users/leaver");
    expect(await both()).toEqual([401, 401]);
    await server.addUser("leaver");
    expect([...(await both()), (await login("leaver", "bye")).status]).toEqual([401, 401, 401]);
  });

  test("a request that holds its body back does not outlive its token", async () => {
    const slow = await server.addUser("slow");
    async function* body() {
      yield "{type=table;";
      await slow.get("//tmp");
      await server.api.call("revoke_token", { user: "slow", token_sha256: sha256(slow.token) });
      await setTimeout(600);
      yield 'path="//tmp/late"}';
    }
    expect((await slow.http("/api/v4/create", { method: "POST", body: body() })).status).toBe(401);
  });

  test("no secret is on disk, in the log, in Cypress or in an error", async () => {
    const password = "correct horse battery";
    await server.addUser("careful", { password });
    const session = await server.signIn("careful", password);
    const token = await session.call("issue_token", {
      user: "careful",
      password_sha256: sha256(password),
      mutation_id: "9-9-9-9",
    });
    const mistakes = [
      session.call("issue_token", { user: "careful", password_sha256: password }),
      server.api.call("revoke_token", { user: "careful", token_sha256: token }),
      UserApi.withToken(server.url, `${token}0`).get("//tmp"),
      server.signIn(password, "careful"),
    ];
    const errors = await Promise.all(mistakes.map(failureOf));
    const files = readdirSync(server.data, { recursive: true }).map((name) => join(server.data, name));
    const shown = JSON.stringify([
      await server.api.get("//sys"),
      await server.api.get("//sys/users/careful/@"),
    ]);
    const everything = [
      ...files.filter((file) => statSync(file).isFile()).map((file) => readFileSync(file, "latin1")),
      ...errors.map(({ message }) => message),
      server.stderr,
      shown,
    ].join();
    for (const secret of [
      password,
      sha256(password),
      token,
      session.headers.Cookie.split("=")[1],
      ADMIN_PASSWORD,
    ])
      expect(everything.includes(secret), secret).toBe(false);
    expect(everything.includes(sha256(token))).toBe(true);
    expect(shown).not.toContain(sha256(token));
  });
});
