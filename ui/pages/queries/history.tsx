import { useState } from "react";
import { call } from "../../api/commands.js";
import { useSession } from "../../api/session.js";
import { Button } from "../../components/button.js";
import { Icon } from "../../components/icon.js";
import { Moment, toneOf } from "../../components/layout.js";
import { Link } from "../../components/link.js";
import { Await } from "../../components/states.js";
import { useLoad } from "../../lib/loading.js";
import { itemUrl } from "../../lib/router.js";
import { flag, items, moment, text } from "../../lib/values.js";

const PAGE_QUERIES = 50;
const REFRESH_MS = 2000;
const EXCERPT_LENGTH = 300;

/** The user's own queries, newest first. */
export function History({ current }: { current: string }) {
  const { login } = useSession();
  const [filter, setFilter] = useState("");
  const [before, setBefore] = useState<string>();
  const parameters = { user: login, filter: filter || undefined, cursor_time: before, limit: PAGE_QUERIES };
  const loaded = useLoad(parameters, (signal) => call("list_queries", parameters, signal), {
    keepsPrevious: true,
    everyMs: (listing) =>
      items(listing, "queries").some((query) => /^(pending|running)$/.test(text(query, "state")))
        ? REFRESH_MS
        : undefined,
  });
  const queries = items(loaded.data, "queries");
  return (
    <nav className="history" aria-label="History">
      <h2>History</h2>
      <div className="search">
        <Icon name="search" />
        <input
          type="search"
          aria-label="Search the history"
          placeholder="Search"
          value={filter}
          onChange={({ target }) => {
            setFilter(target.value);
            setBefore(undefined);
          }}
        />
      </div>
      {before && <Button label="Newest" onClick={() => setBefore(undefined)} />}
      <Await loaded={loaded}>
        {() =>
          queries.length === 0 && (
            <p className="muted">{filter ? "No query matches." : "Queries that you run are kept here."}</p>
          )
        }
      </Await>
      {queries.map((query) => {
        const [id, state, excerpt] = [
          text(query, "id"),
          text(query, "state"),
          text(query, "query").slice(0, EXCERPT_LENGTH),
        ];
        return (
          <Link
            key={id}
            to={itemUrl("queries", id)}
            title={excerpt}
            aria-current={id === current ? "page" : undefined}
          >
            <code>{text(query, "annotations", "title") || excerpt}</code>
            <small>
              <span className={`swatch ${toneOf(state)}`} role="img" aria-label={state} />
              <Moment at={moment(query, "start_time")} />
            </small>
          </Link>
        );
      })}
      {flag(loaded.data, "incomplete") && (
        <Button label="Older" onClick={() => setBefore(text(queries.at(-1), "start_time"))} />
      )}
    </nav>
  );
}
