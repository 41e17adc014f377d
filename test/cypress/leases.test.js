// When transactions expire, and when they must not.
import { setTimeout } from "node:timers/promises";
import { expect, test } from "vitest";
import { until } from "../support/api.js";
import { LocalMaster } from "./in-process.js";

const isOpen = (local, id) => local.run("exists", { path: `#${id}` });

function holdThread(ms) {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
}

test("a ping that waited behind a long request still counts, but not against a deadline", async () => {
  const local = await LocalMaster.open();
  const pinged = local.run("start_transaction", { timeout: 300n });
  const bounded = local.run("start_transaction", { deadline: BigInt(Date.now() + 300) });
  // It runs after the timers of the transactions, as the reading of a socket does.
  const reading = setTimeout(310);
  holdThread(700);
  await reading;
  local.run("ping_transaction", { transaction_id: pinged });
  expect(isOpen(local, pinged)).toBe(true);
  await until(() => !isOpen(local, pinged) && !isOpen(local, bounded), 10_000);
});

test("a transaction that is due during a slow start goes with its locks", async () => {
  const local = await LocalMaster.open();
  const transaction_id = local.run("start_transaction", { timeout: 20n });
  local.run("set", { path: "//tmp/a", transaction_id }, 1n);
  await local.master.close();
  local.adaptStore = (store) => {
    const scan = store.scan.bind(store);
    store.scan = (...args) => setTimeout(40).then(() => scan(...args));
  };
  await local.restart();
  await until(() => !isOpen(local, transaction_id));
  expect(local.run("list", { path: "//sys/locks" })).toEqual([]);
  expect(local.errors).toEqual([]);
});

test("a failure in the background is reported, and the abort is tried again", async () => {
  const local = await LocalMaster.open();
  const id = local.run("start_transaction", { timeout: 1n });
  local.run("get", { path: "//tmp" });
  let isFailing = true;
  local.master.state.beforeEnd(() => {
    if (isFailing) throw new Error("refused");
  });
  // The abort, its second try, and the storing of the access time.
  await until(() => local.errors.length >= 3);
  isFailing = false;
  await until(() => !isOpen(local, id));
  expect(local.run("get", { path: "//tmp/@access_counter" })).toBe(1n);
});
