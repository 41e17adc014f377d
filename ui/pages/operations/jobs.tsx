import { KiB } from "../../../src/base/limits.js";
import type { Yson } from "../../../src/yson/node.js";
import { call, errorIn, fetchReply, type Parameters } from "../../api/commands.js";
import { ActionButton, DownloadButton } from "../../components/button.js";
import { Bytes, CodeBlock } from "../../components/code.js";
import { DataTable, type TableColumn } from "../../components/data-table.js";
import { Dialog, Report } from "../../components/dialog.js";
import { CheckFilter, SelectFilter } from "../../components/fields.js";
import { Facts, Moment, Section, StateBadge } from "../../components/layout.js";
import { Link } from "../../components/link.js";
import { Await, Empty, ErrorBox } from "../../components/states.js";
import { formatBytes } from "../../lib/format.js";
import { type Loaded, useLoad } from "../../lib/loading.js";
import { changedUrl, setParameters, useParameter } from "../../lib/router.js";
import { byteStringOf } from "../../lib/text.js";
import { at, bytes, count, items, moment, text } from "../../lib/values.js";
import { countedChoices, durationOf, durationText, hasEnded } from "./operation-facts.js";

const REFRESH_MS = 1000;
/** More than the server keeps of one operation. */
const LISTED_JOBS_MAX = 2000;
const STDERR_SHOWN_BYTES_MAX = 256 * KiB;

export function useJobs(operation: Yson, filter: Parameters): Loaded<Yson> {
  const parameters = { operation_id: text(operation, "id"), ...filter };
  return useLoad([parameters, hasEnded(operation)], (signal) => call("list_jobs", parameters, signal), {
    everyMs: hasEnded(operation) ? undefined : REFRESH_MS,
    keepsPrevious: true,
  });
}

function innermostMessage(error: Yson | undefined): string {
  const [inner] = items(error, "inner_errors");
  return inner ? innermostMessage(inner) : text(error, "message");
}

const jobLink = (job: Yson, label: string) => <Link to={changedUrl({ job: text(job, "id") })}>{label}</Link>;

const COLUMNS: TableColumn<Yson>[] = [
  { title: "Job", cell: (job) => <code>{jobLink(job, text(job, "id"))}</code> },
  { title: "Phase", cell: (job) => text(job, "task_name"), sortKey: (job) => text(job, "task_name") },
  {
    title: "State",
    cell: (job) => <StateBadge state={text(job, "state")} />,
    sortKey: (job) => text(job, "state"),
  },
  {
    title: "Error",
    kind: "grow",
    cell: (job) => innermostMessage(at(job, "error")) || text(job, "abort_reason"),
  },
  {
    title: "Stderr",
    kind: "number",
    cell: (job) => count(job, "stderr_size") > 0 && jobLink(job, formatBytes(count(job, "stderr_size"))),
    sortKey: (job) => count(job, "stderr_size"),
  },
  {
    title: "Started",
    cell: (job) => <Moment at={moment(job, "start_time")} />,
    sortKey: (job) => bytes(job, "start_time"),
  },
  { title: "Duration", kind: "number", cell: durationText, sortKey: durationOf },
];

export function Jobs({ operation }: { operation: Yson }) {
  const [state, type, stderr] = [useParameter("state"), useParameter("type"), useParameter("stderr")];
  const loaded = useJobs(operation, {
    state: state || undefined,
    type: type || undefined,
    with_stderr: stderr ? true : undefined,
    limit: LISTED_JOBS_MAX,
  });
  return (
    <>
      <div className="toolbar">
        <SelectFilter name="state" label="State" choices={countedChoices(at(loaded.data, "state_counts"))} />
        <SelectFilter name="type" label="Type" choices={countedChoices(at(loaded.data, "type_counts"))} />
        <CheckFilter name="stderr" label="With stderr" />
      </div>
      <Await loaded={loaded}>
        {(listing) => (
          <DataTable
            label="Jobs"
            columns={COLUMNS}
            rows={items(listing, "jobs")}
            keyOf={(job) => text(job, "id")}
            empty={
              <Empty
                icon="operation"
                title={state || type || stderr ? "No job matches the filters" : "There are no jobs"}
              />
            }
          />
        )}
      </Await>
    </>
  );
}

async function loadJob(target: Parameters, signal: AbortSignal) {
  const job = await call("get_job", target, signal);
  const offset = Math.max(0, count(job, "stderr_size") - STDERR_SHOWN_BYTES_MAX);
  const { body } = await fetchReply("get_job_stderr", { ...target, offset }, { signal });
  return { job, stderr: byteStringOf(body), isCut: offset > 0 };
}

export function JobDialog({ operationId, id }: { operationId: string; id: string }) {
  const target = { operation_id: operationId, job_id: id };
  const loaded = useLoad(target, (signal) => loadJob(target, signal), {
    everyMs: ({ job }) => (hasEnded(job) ? undefined : REFRESH_MS),
  });
  const save = (label: string, command: string, suffix: string) => (
    <DownloadButton label={label} command={command} query={target} name={`${id}.${suffix}`} />
  );
  const error = errorIn(at(loaded.data?.job, "error"));
  return (
    <Dialog title={`Job ${id}`} isWide onClose={() => setParameters({ job: undefined })}>
      <Report>
        <Await loaded={loaded}>
          {({ job, stderr, isCut }) => (
            <>
              <Facts
                facts={{
                  State: <StateBadge state={text(job, "state")} />,
                  Phase: text(job, "task_name"),
                  Started: <Moment at={moment(job, "start_time")} />,
                  Duration: durationText(job),
                  "Aborted because": text(job, "abort_reason"),
                }}
              />
              {error && <ErrorBox error={error} />}
              <Section title={isCut ? `The last ${formatBytes(STDERR_SHOWN_BYTES_MAX)} of stderr` : "Stderr"}>
                {stderr ? (
                  <CodeBlock>
                    <Bytes value={stderr} kept={"\n\r\t"} />
                  </CodeBlock>
                ) : (
                  <p className="muted">The job wrote none, or it was not kept.</p>
                )}
              </Section>
              <div className="actions">
                {stderr && save("Download stderr", "get_job_stderr", "stderr")}
                {count(job, "fail_context_size") > 0 &&
                  save("Download its last input", "get_job_fail_context", "input")}
                {!hasEnded(job) && (
                  <ActionButton
                    label="Restart the job"
                    icon="stop"
                    run={() => call("abort_job", { job_id: id })}
                  />
                )}
              </div>
            </>
          )}
        </Await>
      </Report>
    </Dialog>
  );
}
