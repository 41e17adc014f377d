import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/**/*.test.{js,ts}"],
    exclude: ["test/compat/**", "test/real/**"],
    setupFiles: ["test/support/setup.js"],
    testTimeout: 120_000,
    hookTimeout: 60_000,
    maxWorkers: 2,
    // Tests run the build as Node does; worker threads and servers can run nothing else.
    server: { deps: { external: [/\/dist\//] } },
  },
});
