import { failure, YtError } from "../../base/errors.js";
import { QUOTA_DEFAULTS, type QuotaSettings } from "../../bundles/model.js";
import { period, setting, UNIT_MS, wholeNumber } from "./setting.js";

const NODE_TIMEOUT_MS_MIN = 100;

function quotaSettings(value: unknown): QuotaSettings {
  if (typeof value !== "object" || value === null || Array.isArray(value))
    throw failure("expected an object");
  const given = Object.entries(value).map(([key, each]) => {
    if (!Object.hasOwn(QUOTA_DEFAULTS, key))
      throw failure(
        `unknown key ${JSON.stringify(key)}; the keys are ${Object.keys(QUOTA_DEFAULTS).join(", ")}`,
      );
    try {
      return [key, wholeNumber(0, Number.MAX_SAFE_INTEGER)(each)];
    } catch (error) {
      throw YtError.from(error).at(key);
    }
  });
  return { ...QUOTA_DEFAULTS, ...Object.fromEntries(given) };
}

export const TABLET_SETTINGS = {
  "tablet-node-timeout": setting({
    placeholder: "time",
    help: "how long a tablet node may be silent before its cells go elsewhere (default: 10s)",
    parse(value) {
      if (period(value) >= NODE_TIMEOUT_MS_MIN) return period(value);
      throw failure(`expected at least ${NODE_TIMEOUT_MS_MIN}ms, got ${JSON.stringify(value)}`);
    },
    fallback: () => 10 * UNIT_MS.s,
  }),
  bundle_controller: setting({
    help: "what one tablet cell adds to the limits of its bundle's account",
    isFileOnly: true,
    parse: quotaSettings,
    fallback: () => QUOTA_DEFAULTS,
  }),
};
