import { defineConfig } from "vitest/config";
import base from "../../../vitest.config.js";

const DISRUPTIVE = ["outages", "ray"].map((name) => `test/real/cluster/${name}.test.js`);

const project = (name, groupOrder, options) => ({
  test: { ...base.test, name, exclude: [], sequence: { groupOrder }, ...options },
});

// Run under scripts/with-cluster.js. A suite that kills or pauses the shared parts runs alone.
export default defineConfig({
  test: {
    projects: [
      project("sharing", 0, { include: ["test/real/cluster/*.test.js"], exclude: DISRUPTIVE, maxWorkers: 3 }),
      project("alone", 1, { include: DISRUPTIVE, maxWorkers: 1 }),
    ],
  },
});
