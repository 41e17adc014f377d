import { defineConfig } from "vitest/config";
import base from "../../../vitest.config.js";

// Run under scripts/with-cluster.js. Only outages.test.js and the tests of Ray's faults touch the shared
// parts themselves, but nothing may run beside them.
export default defineConfig({
  test: { ...base.test, include: ["test/real/cluster/**/*.test.js"], exclude: [], fileParallelism: false },
});
