import { once } from "node:events";
import { readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { setImmediate as tick } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import fc from "fast-check";
import { afterEach, expect, onTestFinished, test, vi } from "vitest";
import { Attempts } from "../../dist/auth/attempts.js";
import { FairQueue } from "../../dist/auth/fair-queue.js";
import { Refresher } from "../../dist/auth/sso/refresher.js";
import { StateMachine } from "../../dist/cypress/state-machine.js";
import { Cookies } from "../../dist/http/cookies.js";
import { Gate } from "../../dist/http/gate.js";
import { localPath } from "../../dist/http/sso-routes.js";
import { spawnClean } from "../../dist/jobs/process/spawn.js";
import { LmdbStore } from "../../dist/metastore/lmdb-store.js";
import { temporaryFolder } from "../support/server.js";

afterEach(() => vi.useRealTimers());

function skipMinutes(count) {
  const now = Date.now();
  vi.useFakeTimers({ toFake: ["Date"] }).setSystemTime(now + count * 60_000);
}

test("many addresses together get a bounded number of tries, until the window ends", () => {
  const attempts = new Attempts(new StateMachine({ commit: async () => {} }));
  for (let i = 0; i < 50; i++) {
    attempts.admit("ann", `address ${i}`);
    attempts.note("ann", `address ${i}`, false);
  }
  attempts.admit("bob", "address 0");
  skipMinutes(14);
  expect(() => attempts.admit("ann", "new address")).toThrow(/try again in 1 min/);
  skipMinutes(1);
  attempts.admit("ann", "address 0");
});

test("a source that floods the queue of hashes is refused, and holds another up by one turn", async () => {
  const queue = new FairQueue();
  const order = [];
  const add = (source) => queue.run(source, () => tick().then(() => order.push(source)));
  const outcomes = await Promise.allSettled([...Array.from({ length: 40 }, () => add("flood")), add("ann")]);
  expect(order.indexOf("ann")).toBe(1);
  expect(outcomes.filter(({ status }) => status === "rejected")).toHaveLength(7);
});

/** Tokens are numbers, and the provider ends the grant if it is given any but the last. */
function rotatingProvider() {
  const provider = { last: 0, liveFrom: 1 };
  provider.refresher = new Refresher(async (token) => {
    await tick();
    if (token !== String(provider.last)) throw new Error("invalid_grant");
    provider.last++;
    await tick();
    return { access: String(provider.last), refresh: String(provider.last) };
  });
  provider.renew = (token) => {
    provider.refresher.noteSeen(token);
    return provider.refresher.renew(token, ({ access }) => tick(Number(access) >= provider.liveFrom));
  };
  return provider;
}

test("no order of requests, expiries and lost replies spends a refresh token twice", async () => {
  const steps = fc.array(fc.constantFrom("request", "lost", "expire", "wait"), { maxLength: 40 });
  await fc.assert(
    fc.asyncProperty(steps, async (script) => {
      const provider = rotatingProvider();
      let cookie = "0";
      const requests = [];
      for (const step of script) {
        if (step === "expire") provider.liveFrom = provider.last + 1;
        else if (step === "wait") await tick();
        else
          requests.push(
            provider.renew(cookie).then(({ refresh }) => (cookie = step === "lost" ? cookie : refresh)),
          );
      }
      await Promise.all(requests);
      expect(provider.last).toBeLessThanOrEqual(provider.liveFrom);
    }),
  );
});

test("a spent refresh token works until a minute after its successor has been seen", async () => {
  const provider = rotatingProvider();
  await provider.renew("0");
  skipMinutes(600);
  expect((await provider.renew("0")).refresh).toBe("1");
  provider.refresher.noteSeen("1");
  skipMinutes(2);
  await expect(provider.renew("0")).rejects.toThrow("invalid_grant");
});

test("the way back from the provider never leads to another site", () => {
  const path = fc.string({ unit: fc.constantFrom(..."//\\\t\n .@:a?#%ü", "\ud800") });
  fc.assert(
    fc.property(path, (wanted) => {
      expect(localPath(wanted)).toMatch(/^[!-~]+$/);
      expect(new URL(localPath(wanted), "https://own.example").origin).toBe("https://own.example");
    }),
    { numRuns: 2000 },
  );
});

test("any value comes back from a cookie, and any header is read", () => {
  fc.assert(
    fc.property(fc.string({ unit: "grapheme", minLength: 1 }), fc.string(), (value, junk) => {
      let line;
      new Cookies({ headers: {} }, { addCookie: (given) => (line = given) }, false).set("own", value, 1000);
      expect(line.split("; ")).toHaveLength(5);
      const cookies = new Cookies({ headers: { cookie: `other=%${junk};${line.split(";")[0]}` } });
      cookies.get("other");
      expect(cookies.get("own")).toBe(value);
    }),
  );
});

test.each([
  ["192.0.2.1", "198.51.100.1", "192.0.2.1"],
  ["::ffff:10.0.0.1", "203.0.113.9, 198.51.100.1", "198.51.100.1"],
  ["10.0.0.1", "198.51.100.1, 10.0.0.2", "198.51.100.1"],
  ["10.0.0.1", undefined, "10.0.0.1"],
])("a request from %s that is forwarded for %s counts for %s", (peer, forwardedFor, address) => {
  const gate = new Gate({ trustedProxies: ["10.0.0.1", "10.0.0.2"] }, () => peer);
  expect(gate.addressOf({ headers: { "x-forwarded-for": forwardedFor } })).toBe(address);
});

test.runIf(process.platform === "linux")("a child process gets no descriptor of the metadata", async () => {
  const folder = temporaryFolder();
  const store = new LmdbStore(join(folder, "metadata.mdb"));
  onTestFinished(() => store.close().then(() => rmSync(folder, { recursive: true })));
  const child = spawnClean("ls", ["-l", "/proc/self/fd"], { stdio: ["ignore", "pipe"] });
  const [listing] = await Promise.all([text(child.stdout), once(child, "exit")]);
  expect(listing).toContain("/dev/null");
  expect(listing).not.toContain(folder);
});

test("the server starts its processes in one place", () => {
  const source = fileURLToPath(new URL("../../src", import.meta.url));
  const starters = readdirSync(source, { recursive: true }).filter(
    (file) =>
      /^(?!client|cli).*\.ts$/.test(file) &&
      /^import (?!type)[^;]*"node:child_process"/m.test(readFileSync(join(source, file), "utf8")),
  );
  // The tree runs `ps` only where there is no /proc, as on macOS, whose children inherit nothing.
  expect(starters.sort()).toEqual(["jobs/process/process-tree.ts", "jobs/process/spawn.ts"]);
});
