import { defineConfig } from "vitest/config";
import base from "../../vitest.config.js";

// The suites that need more than Node. .ci/install gets what they use.
export default defineConfig({
  test: { ...base.test, include: ["test/real/**/*.test.js"], exclude: ["test/real/cluster/**"] },
});
