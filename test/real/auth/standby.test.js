import { expect, onTestFinished, test } from "vitest";
import { Browser } from "../../auth/browser.js";
import { until } from "../../support/api.js";
import { ADMIN_PASSWORD, ownAuthServer } from "../../support/auth.js";
import { failureOf } from "../../support/fixture.js";
import { startProvider } from "../../support/oidc.js";
import { Postgres } from "../../support/postgres.js";

test("sessions, tokens and the count of wrong passwords work through a standby, and when it has taken over", async () => {
  const [postgres, provider] = [await Postgres.create(), await startProvider()];
  onTestFinished(() => Promise.all([postgres.dispose(), provider.close()]));
  await postgres.start();
  const args = ["--metastore", postgres.url];
  const leader = await ownAuthServer(provider.serverOptions({ args })).start();
  const standby = ownAuthServer(provider.serverOptions({ args, env: { TSAURUS_ADMIN_PASSWORD: "" } }));
  await Object.assign(standby, { token: leader.token }).start();
  provider.admit(standby.url);

  const byPassword = await standby.signIn("admin", ADMIN_PASSWORD);
  const bySso = new Browser(standby.url);
  expect((await bySso.signIn("ann")).login).toBe("ann");
  const guess = async (server) => (await failureOf(server.signIn("admin", "guess"))).code;
  for (const server of [leader, standby, leader, standby, leader]) expect(await guess(server)).toBe(111);
  expect(await guess(standby)).toBe(990);

  await leader.kill();
  await until(async () => (await standby.nobody.http("/role")).text === "leader\n");
  bySso.expire();
  for (const api of [standby.api, byPassword, bySso]) await api.set("//tmp/after", 1);
  expect(await guess(standby)).toBe(990);
});
