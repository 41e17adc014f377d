import { failure } from "../../base/errors.js";
import { QUOTA_DEFAULTS, type QuotaSettings } from "../../bundles/model.js";
import { fieldsOf, period, setting, UNIT_MS, wholeNumber } from "./setting.js";

const NODE_TIMEOUT_MS_MIN = 100;

function quotaSettings(value: unknown): QuotaSettings {
  const amount = wholeNumber(0, Number.MAX_SAFE_INTEGER);
  const parsers = Object.fromEntries(Object.keys(QUOTA_DEFAULTS).map((key) => [key, amount]));
  return { ...QUOTA_DEFAULTS, ...fieldsOf(value, parsers) };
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
