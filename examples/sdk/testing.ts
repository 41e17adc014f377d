// A test with a server of its own. It needs no YT_PROXY.
//   tsaurus run testing.ts
import assert from "node:assert/strict";
import { test } from "node:test";
import { rowType, t } from "tsaurus";
import { startTestServer } from "tsaurus/testing";

const Visit = rowType({ url: t.utf8, hits: t.int.default(1) });

test("a visit counts once unless told", async () => {
  await using server = await startTestServer();
  const visits = server.client.table("//tmp/visits", Visit);
  await visits.write([{ url: "/" }]);
  assert.deepEqual(await visits.read().toArray(), [{ url: "/", hits: 1 }]);
});
