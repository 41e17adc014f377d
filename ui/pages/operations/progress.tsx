import { Fragment } from "react";
import { getOrAdd } from "../../../src/base/collections.js";
import type { Yson } from "../../../src/yson/node.js";
import { Section, toneOf } from "../../components/layout.js";
import { Link } from "../../components/link.js";
import { Legend } from "../../components/meter.js";
import { Await, Empty } from "../../components/states.js";
import { formatCount, formatDuration, titleOf } from "../../lib/format.js";
import { changedUrl } from "../../lib/router.js";
import { items, moment, text } from "../../lib/values.js";
import { useJobs } from "./jobs.js";
import {
  durationOf,
  durationText,
  hasEnded,
  type JobCounts,
  JobsBar,
  jobCountsOf,
  jobCountsText,
  jobTimesOf,
} from "./operation-facts.js";

const TIMELINE_JOBS_MAX = 1000;
const LANE_PX = 16;
/** With more jobs at once than fit in this, the lanes get thinner. */
const PHASE_PX_MAX = 160;

const NO_JOBS: JobCounts = { completed: 0, running: 0, pending: 0, failed: 0 };

/** In the order in which they began. */
function phasesOf(operation: Yson, listed: Yson[], running: Yson[]): Map<string, JobCounts> {
  const phases = new Map<string, JobCounts>();
  const phase = (name: string) => getOrAdd(phases, name, () => ({ ...NO_JOBS }));
  for (const job of listed) phase(text(job, "task_name")).failed += Number(text(job, "state") === "failed");
  for (const job of running) phase(text(job, "task_name")).running++;
  // Only the statistics count every job that has completed; the server does not keep them all.
  for (const { task, state, jobs } of jobTimesOf(operation))
    if (state === "completed") phase(task).completed = jobs;
  // A job that waits has no phase yet. It is that of the running jobs, if they all have the same.
  const { pending } = jobCountsOf(operation);
  const active = [...phases.values()].filter((counts) => counts.running > 0);
  if (pending > 0) (active.length === 1 ? active[0] : phase("waiting")).pending = pending;
  return phases;
}

function Phases({ operation, listed }: { operation: Yson; listed: Yson[] }) {
  const { data } = useJobs(operation, { state: "running" });
  const phases = [...phasesOf(operation, listed, hasEnded(operation) ? [] : items(data, "jobs"))];
  return (
    <div className="phases">
      {phases.map(([name, counts]) => (
        <Fragment key={name}>
          <strong>{titleOf(name)}</strong>
          <JobsBar counts={counts} />
          <small>{jobCountsText(counts)}</small>
        </Fragment>
      ))}
    </div>
  );
}

interface Span {
  job: Yson;
  start: number;
  end: number;
  lane: number;
}

/** Each job takes the first lane of its phase that is free when it starts. */
function lanesByPhase(jobs: Yson[]): Map<string, { spans: Span[]; freeAt: number[] }> {
  const phases = new Map<string, { spans: Span[]; freeAt: number[] }>();
  for (const job of jobs) {
    const { spans, freeAt } = getOrAdd(phases, text(job, "task_name"), () => ({ spans: [], freeAt: [] }));
    const start = moment(job, "start_time") ?? 0;
    const free = freeAt.findIndex((time) => time <= start);
    const span = { job, start, end: start + durationOf(job), lane: free < 0 ? freeAt.length : free };
    freeAt[span.lane] = span.end;
    spans.push(span);
  }
  return phases;
}

function Timeline({ operation, jobs }: { operation: Yson; jobs: Yson[] }) {
  const [start, duration] = [moment(operation, "start_time") ?? 0, Math.max(1, durationOf(operation))];
  const percent = (ms: number) => `${Math.min(100, (100 * ms) / duration)}%`;
  return (
    <div className="timeline">
      {[...lanesByPhase(jobs)].map(([name, { spans, freeAt }]) => {
        const lanePx = Math.min(LANE_PX, PHASE_PX_MAX / freeAt.length);
        return (
          <Fragment key={name}>
            <strong>{titleOf(name)}</strong>
            <div className="lanes" style={{ height: lanePx * freeAt.length }}>
              {spans.map((span) => (
                // The keyboard reaches jobs by their table, and need not step through all of these.
                <Link
                  key={text(span.job, "id")}
                  to={changedUrl({ job: text(span.job, "id") })}
                  tabIndex={-1}
                  className={toneOf(text(span.job, "state"))}
                  title={`${titleOf(text(span.job, "state"))} job, ${durationText(span.job)}`}
                  style={{
                    left: percent(span.start - start),
                    width: percent(span.end - span.start),
                    top: span.lane * lanePx,
                    height: lanePx * 0.85,
                  }}
                />
              ))}
            </div>
          </Fragment>
        );
      })}
      <div className="time-axis">
        {[0, 0.5, 1].map((share) => (
          <span key={share}>{share === 0 ? "0" : formatDuration(share * duration)}</span>
        ))}
      </div>
    </div>
  );
}

const STATES = ["completed", "running", "failed", "aborted"].map((state) => ({
  label: titleOf(state),
  color: toneOf(state),
}));

export function Progress({ operation }: { operation: Yson }) {
  const loaded = useJobs(operation, { sort_field: "start_time", limit: TIMELINE_JOBS_MAX });
  const { completed, running, pending, failed } = jobCountsOf(operation);
  const [shown, started] = [items(loaded.data, "jobs").length, completed + running + failed];
  if (started + pending + shown === 0 && loaded.data) {
    return (
      <Empty
        icon="operation"
        title={hasEnded(operation) ? "This operation ran no jobs" : "No job has started yet"}
      />
    );
  }
  return (
    <>
      <Section title="Phases" isCard>
        <Phases operation={operation} listed={items(loaded.data, "jobs")} />
      </Section>
      <Section title="Timeline of jobs" isCard actions={<Legend parts={STATES} />}>
        <Await loaded={loaded}>
          {(listing) => <Timeline operation={operation} jobs={items(listing, "jobs")} />}
        </Await>
        {(shown === TIMELINE_JOBS_MAX || (hasEnded(operation) && !loaded.isStale && shown < started)) && (
          <small>
            This shows {formatCount(shown)} of {formatCount(started)} jobs.
          </small>
        )}
      </Section>
    </>
  );
}
