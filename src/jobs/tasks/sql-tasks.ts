export const SQL_TASKS = {};
