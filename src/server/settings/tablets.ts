export const TABLET_SETTINGS = {};
