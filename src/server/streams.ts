import type { Cluster } from "./cluster.js";

type Producer = (cluster: Cluster, send: (bytes: Uint8Array) => Promise<void>) => Promise<void>;

/** The long replies about the whole of a server's data, by route. Each is loaded on first use. */
export const STREAMS = {
  "/backup": {
    type: "application/octet-stream",
    load: async () => (await import("./backup.js")).writeBackup,
  },
  "/check": { type: "application/json", load: async () => (await import("./check.js")).writeCheckReport },
} satisfies Record<string, { type: string; load(): Promise<Producer> }>;
