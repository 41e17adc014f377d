import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { until } from "../support/api.js";
import { AuthServer, ownAuthServer, sha256, UserApi } from "../support/auth.js";
import { failureOf } from "../support/fixture.js";
import { startProvider } from "../support/oidc.js";
import { Browser } from "./browser.js";

const [ACCESS, REFRESH] = ["yt_oauth_access_token", "yt_oauth_refresh_token"];

let provider;
let server;
beforeAll(async () => {
  provider = await startProvider();
  server = await new AuthServer(provider.serverOptions({ args: ["--log-level", "debug"] })).start();
  provider.admit(server.url);
});
afterAll(() => Promise.all([server.dispose(), provider.close()]));

async function signedIn(login, { url } = server) {
  const browser = new Browser(url);
  expect(await browser.signIn(login)).toMatchObject({ login, realm: "sso", problem: null });
  return browser;
}

async function requestsTo(path, action) {
  const before = provider.counts.get(path) ?? 0;
  await action();
  return (provider.counts.get(path) ?? 0) - before;
}

describe("signing in", () => {
  test("makes the user, keeps both tokens in cookies, and returns to the page", async () => {
    const browser = new Browser(server.url);
    expect(await browser.session()).toMatchObject({ login: null, sso: "Login via SSO" });
    const start = `/oauth/login?return_to=${encodeURIComponent("/navigation?path=//tmp/ü")}`;
    expect((await browser.signIn("zoë@example.com", start)).login).toBe("zoë@example.com");
    expect(browser.landing.href).toBe(`${server.url}/navigation?path=//tmp/%C3%BC`);
    expect([...browser.jarOf().keys()]).toEqual([ACCESS, REFRESH]);
    await browser.create("table", "//tmp/zoe");
    expect(await server.api.get("//tmp/zoe/@owner")).toBe("zoë@example.com");
    expect(await requestsTo("/me", () => browser.get("//tmp"))).toBe(0);
    browser.headers = {};
    expect((await failureOf(browser.remove("//tmp/zoe"))).code).toBe(110);
  });

  test("a code counts only in the browser that asked for it, once, and with its own verifier", async () => {
    const [first, second] = [new Browser(server.url), new Browser(server.url)];
    const [own, foreign] = [await first.callbackFor("first"), await second.callbackFor("second")];
    expect((await first.http(foreign.href)).status).toBe(401);
    const swapped = new URL(own);
    swapped.searchParams.set("code", foreign.searchParams.get("code"));
    expect((await first.copy().http(swapped.href)).text).toMatch(/gave no token \(invalid_grant\)/);
    expect(await first.whoami()).toBe(401);
    expect((await first.http(own.href)).status).toBe(302);
    expect((await first.http(own.href)).status).toBe(401);
    expect(await first.whoami()).toBe("first");
  });

  test("a refusal by the provider is told to the page, once", async () => {
    const browser = new Browser(server.url);
    expect(await browser.signIn("")).toMatchObject({
      login: null,
      problem: expect.stringMatching(/access_denied/),
    });
    expect((await browser.session()).problem).toBe(null);
  });

  test("an access token alone is enough, and one that the provider does not know is not", async () => {
    const browser = await signedIn("bare");
    browser.jarOf().delete(REFRESH);
    expect(await browser.whoami()).toBe("bare");
    browser.jarOf().set(ACCESS, "unknown");
    expect(await browser.whoami()).toBe(401);
  });
});

describe("a provider's login", () => {
  test("never becomes a built-in user, a group, or a user with a password or a token", async () => {
    await server.addUser("robot");
    await server.api.call("create", { type: "user", attributes: { name: "local" } });
    await server.api.call("set_user_password", { user: "local", new_password_sha256: sha256("x") });
    await server.api.call("create", { type: "group", attributes: { name: "staff" } });
    for (const login of ["root", "guest", "owner", "admin", "superusers", "staff", "robot", "local"]) {
      const browser = new Browser(server.url);
      const problem = expect.stringMatching(/that name belongs to/);
      expect(await browser.signIn(login), login).toMatchObject({ login: null, problem });
      expect(browser.jarOf().size).toBe(0);
    }
  });

  test("takes a user that was made for it, and then is the only way to become that user", async () => {
    await server.api.call("create", { type: "user", attributes: { name: "expected" } });
    await server.api.call("add_member", { group: "superusers", member: "expected" });
    expect((await (await signedIn("expected")).session()).superuser).toBe(true);
    const password = server.api.call("set_user_password", {
      user: "expected",
      new_password_sha256: sha256("x"),
    });
    expect((await failureOf(password)).message).toMatch(/signs in through SSO/);
    provider.claims.set("namesake", { email: "expected" });
    expect((await new Browser(server.url).signIn("namesake")).problem).toMatch(/another account/);
  });

  test.each([
    [{ email_verified: false }, /not verified/],
    [{ email: undefined }, /did not tell your "email"/],
    [{ email: "line\nbreak" }, /no control characters/],
  ])("is refused with the claims %j", async (claims, problem) => {
    provider.claims.set("odd", claims);
    expect((await new Browser(server.url).signIn("odd")).problem).toMatch(problem);
  });

  test("issues and revokes tokens without a password", async () => {
    const browser = await signedIn("scripter");
    const token = await browser.call("issue_token", { user: "scripter" });
    const script = UserApi.withToken(server.url, token);
    expect(await script.call("list_user_tokens", { user: "scripter" })).toEqual([sha256(token)]);
    await browser.call("revoke_token", { user: "scripter", token_sha256: sha256(token) });
    expect((await failureOf(script.get("//tmp"))).code).toBe(111);
  });

  test("is shut out at once by a ban or a removal", async () => {
    const browser = await signedIn("leaver");
    await server.api.set("//sys/users/leaver/@banned", true);
    expect(await browser.whoami()).toBe(403);
    expect((await new Browser(server.url).signIn("leaver")).problem).toMatch(/is banned/);
    await server.api.remove("//sys/users/leaver");
    expect(await browser.whoami()).toBe(401);
    expect(await server.api.exists("//sys/users/leaver")).toBe(false);
    await signedIn("leaver");
  });
});

describe("refreshing", () => {
  test("happens once for requests that come together, and for one that lost its reply", async () => {
    const browser = await signedIn("busy");
    const spent = browser.jarOf().get(REFRESH);
    browser.expire();
    const [late, ...tabs] = Array.from({ length: 9 }, () => browser.copy());
    const trades = await requestsTo("/token", async () => {
      await Promise.all(tabs.map((tab, i) => tab.set(`//tmp/busy${i}`, i)));
      expect([await late.whoami(), await browser.whoami()]).toEqual(["busy", "busy"]);
    });
    expect(trades).toBe(1);
    const kept = new Set([browser, late, ...tabs].map((each) => each.jarOf().get(REFRESH)));
    expect([kept.size, kept.has(spent)]).toEqual([1, false]);
  });

  test("an outage of the provider is no sign-out", async () => {
    const browser = await signedIn("patient");
    browser.expire();
    provider.outage = 502;
    const [status, session] = [await browser.whoami(), await browser.session()];
    provider.outage = undefined;
    expect([status, session.problem]).toEqual([503, expect.stringMatching(/status 502/)]);
    expect(await browser.whoami()).toBe("patient");
  });
});

describe("signing out", () => {
  test("leads through the provider and back, and copies of the cookies stop working", async () => {
    const browser = await signedIn("goer");
    const before = browser.copy();
    browser.expire();
    await browser.whoami();
    const after = browser.copy();
    expect((await browser.signOut()).href).toBe(`${server.url}/`);
    expect(browser.jarOf().size).toBe(0);
    expect(await after.whoami()).toBe(401);
    before.expire();
    expect(await before.whoami()).toBe(401);
    expect((await browser.signIn("next")).login).toBe("next");
  });
});

test("no token, code or client secret reaches the log", async () => {
  const browser = new Browser(server.url);
  const callback = await browser.callbackFor("logged");
  await browser.http(callback.href);
  const { headers } = await browser.http("/api/v4/get?path=//missing");
  await until(() => server.stderr.includes(headers["x-yt-request-id"]));
  expect(server.stderr).toContain('"user":"logged"');
  for (const secret of [
    ...browser.jarOf().values(),
    callback.searchParams.get("code"),
    provider.clientSecret,
  ])
    expect(server.stderr).not.toContain(secret);
});

test("a session outlives its access token and a restart, and ends where the provider has no logout", async () => {
  const plain = await startProvider({ rotates: false, hasLogout: false });
  onTestFinished(() => plain.close());
  const own = await ownAuthServer(plain.serverOptions()).start();
  plain.admit(own.url);
  const browser = await signedIn("stayer", own);
  const first = browser.jarOf().get(ACCESS);
  await own.restart();
  browser.url = own.url;
  plain.admit(own.url);
  // A lifetime short enough to wait for could also end in the midst of the sign-in.
  await (await plain.provider.AccessToken.find(first)).destroy();
  await browser.set("//tmp/after-expiry", 1);
  expect(browser.jarOf().get(ACCESS)).not.toBe(first);

  const copy = browser.copy();
  expect(await browser.signOut()).toBe(null);
  expect([await browser.whoami(), await copy.whoami()]).toEqual([401, 401]);
  expect((await browser.signIn("someone else")).login).toBe("someone else");
});
