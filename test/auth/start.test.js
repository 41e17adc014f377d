import { existsSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { resolveConfig } from "../../dist/server/config.js";
import { gateOptionsOf, loadTls } from "../../dist/server/front.js";
import { shell } from "../sdk/support.js";
import { sha256, UserApi, useAuthServer } from "../support/auth.js";
import { failureOf, ownServer } from "../support/fixture.js";

test("the admin's password is taken at the first start with --auth, and after that only on request", async () => {
  const server = await ownServer().start();
  await server.api.set("//home/old", 1);
  await server.api.call("create", { type: "user", attributes: { name: "admin", banned: true } });
  const stale = await server.api.call("issue_token", { user: "admin" });
  const restart = (TSAURUS_ADMIN_PASSWORD, ...args) =>
    Object.assign(server, { args: ["--auth", ...args], env: { TSAURUS_ADMIN_PASSWORD } }).restart();
  const signIn = (password) => UserApi.signIn(server.url, "admin", password);

  expect((await failureOf(restart(""))).message).toMatch(
    /No superuser could sign in: set TSAURUS_ADMIN_PASSWORD/,
  );
  await restart("first");
  const admin = await signIn("first");
  await admin.remove("//home/old");
  expect((await failureOf(UserApi.withToken(server.url, stale).get("//home"))).code).toBe(111);
  await admin.call("set_user_password", { user: "admin", new_password_sha256: sha256("changed") });
  await restart("first");
  const { headers } = await signIn("changed");
  await restart("found", "--reset-admin-password");
  await signIn("found");
  expect((await failureOf(new UserApi(server.url, headers).get("//home"))).code).toBe(111);
});

const server = useAuthServer();

test("tsaurus login keeps a token that the other commands then use", async () => {
  await server.addUser("ann", { password: "pass word " });
  const env = { HOME: join(server.data, "home"), YT_PROXY: server.url };
  const file = join(env.HOME, ".yt/token");
  const wrong = await shell("echo wrong | tsaurus login ann", env);
  expect([wrong.code, wrong.stderr, existsSync(file)]).toEqual([
    1,
    "tsaurus: Incorrect login or password\n",
    false,
  ]);
  const right = await shell("echo 'pass word ' | tsaurus login ann && tsaurus list //sys/users", env);
  expect(right.stdout).toMatch(/^The token of ann is in .*\nadmin\nann\n/);
  expect(statSync(file).mode & 0o777).toBe(0o600);
  expect(await server.api.call("list_user_tokens", { user: "ann" })).toContain(
    sha256(readFileSync(file, "utf8").trim()),
  );
  expect((await shell("tsaurus login ann", env)).stderr).toMatch(/exists.*--force/);
});

const oauthService = {
  host: "graph.example.com",
  port: 443,
  secure: true,
  userInfoHandler: { endpoint: "oidc/userinfo", loginField: "email" },
};
const oauth = {
  baseURL: "https://login.example.com/tenant/v2.0",
  authPath: "authorize",
  tokenPath: "token",
  clientId: "id",
  clientSecret: "hush",
};

async function frontOf(settings) {
  const file = join(server.data, "settings.json");
  writeFileSync(file, JSON.stringify({ auth: true, ...settings }));
  const config = resolveConfig({}, file);
  await loadTls(config);
  return gateOptionsOf(config, { warn: () => {} });
}

test("the addresses of SSO are put together from their parts", async () => {
  const { sso } = await frontOf({
    oauthService,
    ytOAuthSettings: { ...oauth, logoutPath: "/logout" },
    host: "0.0.0.0",
  });
  expect(sso.userInfo.url).toBe("https://graph.example.com/oidc/userinfo");
  expect(sso.flow).toMatchObject({
    authUrl: "https://login.example.com/tenant/v2.0/authorize",
    logoutUrl: "https://login.example.com/logout",
  });
  expect((await frontOf({ oauthService, oauth: { ...oauth, enabled: false } })).sso.flow).toBe(undefined);
});

test.each([
  [{ auth: false, host: "0.0.0.0" }, /Refusing to listen on 0.0.0.0.*--auth/],
  [{ auth: false, oauthService }, /"oauthService" needs --auth/],
  [{ auth: "yes" }, /expected true or false/],
  [{ oauth }, /also needs "oauthService"/],
  [{ oauthService: { ...oauthService, host: "https://x" } }, /bare name/],
  [{ oauthService, oauth: { ...oauth, tokenPath: undefined } }, /"tokenPath" is missing/],
  [{ oauthService, oauth: { ...oauth, scopes: "openid" } }, /unknown key "scopes"/],
  [{ oauthService, oauth: { ...oauth, clientSecret: ["hush"] } }, /"clientSecret": expected a string$/],
  [
    { oauthService, oauth: { ...oauth, clientId: undefined, clientIdEnvName: "UNSET" } },
    /UNSET, which is not set/,
  ],
  [{ oauthService, oauth: { ...oauth, authParams: { state: "x" } } }, /set by the server/],
  [{ "public-url": "https://example.com/yt" }, /without a path/],
  [{ "tls-cert": "settings.json" }, /go together/],
  [{ "tls-cert": "settings.json", "tls-key": "none.pem" }, /Cannot read .*none.pem \(--tls-key\): ENOENT/],
  [{ "tls-cert": "settings.json", "tls-key": "settings.json" }, /Cannot serve TLS/],
  [{ "offline-jobs": true, "unsandboxed-jobs": true }, /needs the sandbox/],
])("bad settings are refused (%#)", async (settings, message) => {
  expect((await failureOf(frontOf(settings))).message).toMatch(message);
});
