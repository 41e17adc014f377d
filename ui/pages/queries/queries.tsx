import { useState } from "react";
import { toText } from "../../../src/base/bytes.js";
import { YtError } from "../../../src/base/errors.js";
import type { Yson } from "../../../src/yson/node.js";
import { call, errorIn } from "../../api/commands.js";
import { session } from "../../api/http.js";
import { ActionButton, Button } from "../../components/button.js";
import { Options } from "../../components/fields.js";
import { Icon } from "../../components/icon.js";
import { PageHeader, StateBadge } from "../../components/layout.js";
import { Link, PathLink } from "../../components/link.js";
import { Await, Empty, ErrorBox, Loading } from "../../components/states.js";
import { plural } from "../../lib/format.js";
import { type Loaded, refresh, useLoad } from "../../lib/loading.js";
import { itemUrl, navigate, useParameter } from "../../lib/router.js";
import { forTab } from "../../lib/storage.js";
import { at, bytes, count, number, text } from "../../lib/values.js";
import { durationText, hasEnded } from "../operations/operation-facts.js";
import { Editor } from "./editor.js";
import { History } from "./history.js";
import { QueryResult } from "./result.js";

const ENGINES = [
  ["duckdb", "SQL (DuckDB)"],
  ["ql", "QL (dynamic tables)"],
] as const;

/** How long the server holds a request about a running query before it says that it still runs. */
const WAIT_MS = 1000;

interface Draft {
  text: string;
  engine: string;
}

// What was typed outlives a look at another page, for as long as the tab is open.
// A session can end without a sign-out, and someone else can then sign in there.
const storageName = (key: string): string => JSON.stringify(["tsaurus.query", session.get()?.login, key]);

function storeDraft(key: string, draft: Draft | undefined): void {
  forTab.set(storageName(key), draft && JSON.stringify(draft));
}

function useDraft(key: string): [Draft | undefined, (draft: Draft | undefined) => void] {
  const [, setLatest] = useState<Draft>();
  function keep(draft: Draft | undefined): void {
    storeDraft(key, draft);
    setLatest(draft);
  }
  return [JSON.parse(forTab.get(storageName(key)) ?? "null") ?? undefined, keep];
}

const isActive = (query: Yson): boolean => !hasEnded(query) && text(query, "state") !== "draft";

function useQuery(id: string): Loaded<Yson> {
  const [running, setRunning] = useState<string>();
  async function load(signal: AbortSignal): Promise<Yson> {
    if (id === "") return null;
    const query = await call("wait_query", { query_id: id, wait: running === id ? WAIT_MS : 0 }, signal);
    setRunning(id);
    return query;
  }
  return useLoad(id, load, { everyMs: (query) => (query && isActive(query) ? 0 : undefined) });
}

function Outcome({ query }: { query: Yson }) {
  const error = errorIn(at(query, "error"));
  const table = text(query, "progress", "created_table");
  if (error) return <ErrorBox error={error} />;
  if (isActive(query)) return <Loading label="Running" />;
  if (count(query, "result_count") > 0) return <QueryResult key={text(query, "id")} id={text(query, "id")} />;
  if (!table) return <Empty icon="query" title="This query has no result" />;
  return (
    <Empty icon="check" title={`Wrote ${plural(count(query, "progress", "written_row_count"), "row")}`}>
      <PathLink path={table} />
    </Empty>
  );
}

function Introduction() {
  return (
    <Empty icon="query" title="Ask a table a question">
      <p>
        A table's name is its path in double quotes: <code>{'FROM "//home/sales"'}</code>. To keep an answer
        as a table, begin with <code>{'CREATE TABLE "//path" AS'}</code>.
      </p>
    </Empty>
  );
}

export function Queries({ id }: { id: string }) {
  const loaded = useQuery(id);
  const { data: query } = loaded;
  // A link can fill the editor, but never runs what it brings.
  const offered = useParameter("text");
  const [draft, setDraft] = useDraft(id || offered);
  const [starting, setStarting] = useState<{ at?: string; isBusy?: boolean; error?: YtError }>({});
  const shown = draft ?? {
    text: id ? toText(bytes(query, "query")) : offered,
    engine: text(query, "engine") || "duckdb",
  };
  const tab = useParameter("tab");

  async function run(): Promise<void> {
    if (starting.isBusy || shown.text.trim() === "") return;
    setStarting({ isBusy: true });
    try {
      const started = await call("start_query", { engine: shown.engine, query: shown.text });
      const next = text(started, "query_id");
      setStarting({});
      setDraft(undefined);
      // The editor goes on showing the text while the new query loads.
      storeDraft(next, shown);
      navigate(itemUrl("queries", next, { tab }));
      refresh();
    } catch (thrown) {
      setStarting({ at: id, error: YtError.from(thrown) });
    }
  }

  const isAsRun = shown.text === toText(bytes(query, "query"));
  return (
    <>
      <div className="pane">
        <History current={id} />
      </div>
      <div className="page">
        <PageHeader title="Queries">
          {id && (
            <Link className="button" to="/queries">
              <Icon name="plus" />
              New query
            </Link>
          )}
        </PageHeader>
        <Editor
          text={shown.text}
          faultyLine={isAsRun ? number(query, "error", "attributes", "line") : undefined}
          onChange={(typed) => setDraft({ ...shown, text: typed })}
          onRun={run}
        />
        <div className="toolbar">
          <Button
            label="Run"
            icon="play"
            look="primary"
            aria-keyshortcuts="Control+Enter"
            aria-busy={starting.isBusy}
            disabled={shown.text.trim() === ""}
            onClick={run}
          />
          <select
            aria-label="Engine"
            value={shown.engine}
            onChange={({ target }) => setDraft({ ...shown, engine: target.value })}
          >
            <Options choices={ENGINES} />
          </select>
          <small>{/Mac/.test(navigator.userAgent) ? "⌘" : "Ctrl"}+Enter</small>
          <span className="spacer" />
          {query && isActive(query) && (
            <ActionButton label="Abort" icon="stop" run={() => call("abort_query", { query_id: id })} />
          )}
          {query && <small>{durationText(query)}</small>}
          {query && <StateBadge state={text(query, "state")} />}
        </div>
        {starting.error && starting.at === id && <ErrorBox error={starting.error} />}
        <Await loaded={loaded}>{(found) => (found ? <Outcome query={found} /> : <Introduction />)}</Await>
        <div className="without-pane">
          <History current={id} />
        </div>
      </div>
    </>
  );
}
