export const EXCHANGE_TASKS = {};
