import { expect, test } from "vitest";
import { run, select } from "../../sql/support.js";
import { ownServer } from "../../support/fixture.js";
import { newInstallation } from "./support/parts.js";

test("SQL writes and reads chunks of columns in S3", async () => {
  const { api } = await ownServer({ args: ["--chunks", newInstallation().chunks] }).start();
  await run(
    api,
    'CREATE TABLE "//tmp/t" AS SELECT i AS a, md5(i::VARCHAR) AS b, -i AS c FROM range(100000) t(i)',
  );
  expect(await select(api, 'SELECT sum(a) AS a, min(c) AS c FROM "//tmp/t"')).toEqual([
    { a: 4_999_950_000, c: -99_999 },
  ]);
  expect(await api.readTable("//tmp/t{c,a}[#70000]")).toEqual([{ a: 70_000, c: -70_000 }]);
});
