export const AUTH_SETTINGS = {};
