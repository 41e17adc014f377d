// What the launcher tells a job. It lies in the job's directory, written by `v8.serialize`.
import type { BoundTable, Controls, Layout } from "../rows/row-format.js";
import { type Ports, portsOf } from "./define.js";

export const BUNDLE_FILE = "tsaurus-job.mjs";
export const PLAN_FILE = "jobstate";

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

export function boundTables(tables: PlannedTable[], ports: Ports): BoundTable[] {
  const byName = portsOf(ports);
  return tables.map(({ name, port, layout }) => ({
    name,
    layout,
    rows: byName.get(port) as BoundTable["rows"],
  }));
}
