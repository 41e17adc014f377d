export const TABLET_TASKS = {};
