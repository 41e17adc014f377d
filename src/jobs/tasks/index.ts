// All that the main thread can ask of a worker. Arguments and results are plain data.
import { JOB_TASKS } from "./job-tasks.js";
import { STORAGE_TASKS } from "./storage-tasks.js";
import { TABLE_TASKS } from "./table-tasks.js";
import { WIRE_TASKS } from "./wire-tasks.js";

export const TASKS = { ...JOB_TASKS, ...STORAGE_TASKS, ...TABLE_TASKS, ...WIRE_TASKS };

export type TaskName = keyof typeof TASKS;
export type TaskArgs<N extends TaskName> = Parameters<(typeof TASKS)[N]>[0];
export type TaskResult<N extends TaskName> = Awaited<ReturnType<(typeof TASKS)[N]>>;
