// What the launcher tells a job.
import { readFileSync } from "node:fs";
import { deserialize, serialize } from "node:v8";
import { YtError } from "../../base/errors.js";
import type { BoundTable, Controls, Layout } from "../rows/row-format.js";
import { type Ports, portsOf } from "./define.js";

export const BUNDLE_FILE = "tsaurus-job.mjs";
export const PLAN_FILE = "jobstate";
/** A small plan travels in this variable, in base64, which spares an upload for every operation. */
export const PLAN_VARIABLE = "TSAURUS_JOB_PLAN";
export const PLAN_VARIABLE_BYTES_MAX = 16 * 1024;

export interface PlannedTable {
  name: string;
  /** The job's input or output that the table belongs to. */
  port: string;
  layout?: Layout;
}

export interface JobPlan {
  name: string;
  state: unknown;
  controls: Controls;
  inputs: PlannedTable[];
  outputs: PlannedTable[];
}

export function serializePlan(plan: JobPlan): Buffer {
  try {
    return serialize(plan);
  } catch (error) {
    throw YtError.from(error).at(`The state of job ${plan.name} must be data`);
  }
}

export function readPlan(): JobPlan {
  const inline = process.env[PLAN_VARIABLE];
  return deserialize(inline ? Buffer.from(inline, "base64") : readFileSync(PLAN_FILE));
}

export function boundTables(tables: PlannedTable[], ports: Ports): BoundTable[] {
  const byName = portsOf(ports);
  return tables.map(({ name, port, layout }) => ({
    name,
    layout,
    rows: byName.get(port) as BoundTable["rows"],
  }));
}
