// All that the main thread can ask of a worker. Arguments and results are plain data.
import { EXCHANGE_TASKS } from "./exchange-tasks.js";
import { JOB_TASKS } from "./job-tasks.js";
import { SQL_TASKS } from "./sql-tasks.js";
import { STORAGE_TASKS } from "./storage-tasks.js";
import { TABLE_TASKS } from "./table-tasks.js";
import { TABLET_TASKS } from "./tablet-tasks.js";
import { WIRE_TASKS } from "./wire-tasks.js";

export const TASKS = {
  ...JOB_TASKS,
  ...STORAGE_TASKS,
  ...TABLE_TASKS,
  ...WIRE_TASKS,
  ...EXCHANGE_TASKS,
  ...SQL_TASKS,
  ...TABLET_TASKS,
};

export type TaskName = keyof typeof TASKS;
export type TaskArgs<N extends TaskName> = Parameters<(typeof TASKS)[N]>[0];
export type TaskResult<N extends TaskName> = Awaited<ReturnType<(typeof TASKS)[N]>>;
