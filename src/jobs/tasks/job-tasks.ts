import type { Slice } from "../../chunks/slices.js";
import { cutByKeys, type KeyCutRequest } from "../key-cuts.js";
import { runJob } from "../run-job.js";
import type { TaskContext } from "../threads/task-context.js";

export const JOB_TASKS = {
  runJob,
  cutByKeys: (request: KeyCutRequest, { store }: TaskContext): Promise<Slice[][][]> =>
    cutByKeys(store, request),
};
