import { Fleet } from "../../bundles/fleet.js";
import { defaultLimits } from "../../tablets/node/limits.js";
import type { Site } from "./site.js";

export function openFleet({ master, accounts, config, folder, log, onError }: Site): Fleet {
  return new Fleet(master, {
    accounts,
    chunks: folder.chunks,
    dataFolder: config.data,
    scratchFolder: folder.scratchFolder,
    nodeTimeoutMs: config["tablet-node-timeout"],
    builtInLimits: defaultLimits(config.threads, config.memory),
    quotas: config.bundle_controller,
    onEvent: log.info,
    onError,
  });
}
