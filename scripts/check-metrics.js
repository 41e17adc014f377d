// Has promtool, from Prometheus, check /metrics of a server that has done some of everything.
import { spawnSync } from "node:child_process";
import { writeSampleData } from "../test/storage/support/sample-data.js";
import { TestServer } from "../test/support/server.js";

const server = await new TestServer().start();
try {
  await writeSampleData(server.api);
  const { text } = await server.api.http("/metrics");
  const { status, error } = spawnSync("promtool", ["check", "metrics"], {
    input: text,
    stdio: ["pipe", "inherit", "inherit"],
  });
  if (error) console.error(`Cannot run promtool (${error.code}); on Debian it is in the package prometheus`);
  else if (status === 0) console.log(`promtool accepts all ${text.match(/^# TYPE/gm).length} metrics`);
  process.exitCode = status ?? 1;
} finally {
  await server.dispose();
}
