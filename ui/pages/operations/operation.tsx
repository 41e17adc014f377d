import type { Yson } from "../../../src/yson/node.js";
import { call, errorIn } from "../../api/commands.js";
import { ActionButton } from "../../components/button.js";
import { YsonBlock } from "../../components/code.js";
import { Action } from "../../components/dialog.js";
import { Field } from "../../components/fields.js";
import { Facts, Moment, PageHeader, Section, StateBadge, Tabs } from "../../components/layout.js";
import { Link, PathLink } from "../../components/link.js";
import { Await, Callout, Empty, ErrorBox } from "../../components/states.js";
import { useLoad } from "../../lib/loading.js";
import { itemUrl, urlOf, useParameter } from "../../lib/router.js";
import { at, entries, flag, moment, text } from "../../lib/values.js";
import { JobDialog, Jobs } from "./jobs.js";
import {
  durationText,
  hasEnded,
  inputsOf,
  jobCountsOf,
  outputsOf,
  poolOf,
  stateOf,
  titleOfOperation,
} from "./operation-facts.js";
import { Progress } from "./progress.js";
import { Statistics } from "./statistics.js";

const REFRESH_MS = 1000;
const PATHS_SHOWN_MAX = 5;

const ATTRIBUTES =
  "id type state suspended authenticated_user start_time finish_time brief_spec brief_progress progress runtime_parameters alerts result".split(
    " ",
  );

function pathList(paths: string[]) {
  if (paths.length === 0) return undefined;
  return (
    <ul>
      {[...new Set(paths.slice(0, PATHS_SHOWN_MAX))].map((path) => (
        <li key={path}>
          <PathLink path={path} />
        </li>
      ))}
      {paths.length > PATHS_SHOWN_MAX && <li className="muted">and {paths.length - PATHS_SHOWN_MAX} more</li>}
    </ul>
  );
}

function Controls({ operation }: { operation: Yson }) {
  const target = { operation_id: text(operation, "id") };
  return (
    <>
      {flag(operation, "suspended") ? (
        <ActionButton label="Resume" icon="play" run={() => call("resume_operation", target)} />
      ) : (
        <ActionButton label="Suspend" icon="pause" run={() => call("suspend_operation", target)} />
      )}
      <Action
        label="Abort"
        title="Abort the operation"
        icon="stop"
        isDangerous
        run={(entered) => call("abort_operation", { ...target, abort_message: entered.optional("reason") })}
      >
        <p>Its jobs stop, and its output tables stay as they were.</p>
        <Field label="Reason" name="reason" placeholder="Optional" />
      </Action>
    </>
  );
}

function Spec({ id }: { id: string }) {
  const loaded = useLoad(id, (signal) =>
    call("get_operation", { operation_id: id, attributes: ["spec", "unrecognized_spec"] }, signal),
  );
  return (
    <Await loaded={loaded}>
      {(operation) => (
        <>
          {entries(operation, "unrecognized_spec").length > 0 && (
            <Section title="Not recognized, and so without effect">
              <YsonBlock value={at(operation, "unrecognized_spec") ?? null} />
            </Section>
          )}
          <YsonBlock value={at(operation, "spec") ?? null} />
        </>
      )}
    </Await>
  );
}

function Details({ operation }: { operation: Yson }) {
  const id = text(operation, "id");
  const job = useParameter("job");
  const error = errorIn(at(operation, "result", "error"));
  const { failed } = jobCountsOf(operation);
  // Someone else's operation comes without its progress.
  if (at(operation, "progress") === undefined) {
    return (
      <Empty icon="lock" title="The details are private">
        <p>The jobs and the spec of an operation are for its owner and for those in its ACL.</p>
      </Empty>
    );
  }
  return (
    <>
      {error && <ErrorBox error={error} />}
      {entries(operation, "alerts").map(([name, alert]) => (
        <Callout key={name}>{text(alert, "message")}</Callout>
      ))}
      {failed > 0 && (
        <div className="actions">
          <Link className="button" to={itemUrl("operations", id, { tab: "jobs", state: "failed" })}>
            Show failed jobs ({failed})
          </Link>
        </div>
      )}
      <Tabs
        urlOf={(tab) => itemUrl("operations", id, { tab })}
        tabs={[
          ["Progress", <Progress key={id} operation={operation} />],
          ["Jobs", <Jobs key={id} operation={operation} />],
          ["Statistics", <Statistics key={id} operation={operation} />],
          ["Spec", <Spec key={id} id={id} />],
        ]}
      />
      {job && <JobDialog key={job} operationId={id} id={job} />}
    </>
  );
}

export function Operation({ id }: { id: string }) {
  const loaded = useLoad(
    id,
    (signal) => call("get_operation", { operation_id: id, attributes: ATTRIBUTES }, signal),
    {
      everyMs: (operation) => (hasEnded(operation) ? undefined : REFRESH_MS),
    },
  );
  const { data } = loaded;
  return (
    <div className="page">
      <PageHeader
        parent={["Operations", "/operations"]}
        title={data ? titleOfOperation(data) : id}
        badges={data && <StateBadge state={stateOf(data)} />}
      >
        {data && !hasEnded(data) && <Controls operation={data} />}
      </PageHeader>
      <Await loaded={loaded}>
        {(operation) => (
          <>
            <Facts
              facts={{
                Type: text(operation, "type"),
                Id: <code>{id}</code>,
                User: text(operation, "authenticated_user"),
                Pool: (
                  <Link to={urlOf("/operations", { pool: poolOf(operation).pool })}>
                    {poolOf(operation).pool}
                  </Link>
                ),
                Started: <Moment at={moment(operation, "start_time")} />,
                Duration: durationText(operation),
              }}
            />
            <Facts facts={{ Input: pathList(inputsOf(operation)), Output: pathList(outputsOf(operation)) }} />
            <Details operation={operation} />
          </>
        )}
      </Await>
    </div>
  );
}
