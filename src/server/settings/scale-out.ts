export const SCALE_OUT_SETTINGS = {};
