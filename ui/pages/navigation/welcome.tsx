import { getEach } from "../../api/commands.js";
import { useSession } from "../../api/session.js";
import { Snippet } from "../../components/code.js";
import { Link } from "../../components/link.js";
import { useLoad } from "../../lib/loading.js";
import { urlOf } from "../../lib/router.js";
import { count } from "../../lib/values.js";
import { proxyAddress } from "../access/tokens.js";
import { ImportButton } from "../table/import.js";

const FIRST_QUERY =
  "SELECT day::DATE AS day, round(100 + 40 * sin(dayofyear(day) / 5)) AS visits\nFROM range(DATE '2025-01-01', DATE '2025-03-01', INTERVAL 1 DAY) AS days(day)";

/** //home, //sys and //tmp. */
const BUILT_IN_DIRECTORIES = 3;

/** Whether the tree has only what the server made. */
async function isUnused(signal: AbortSignal): Promise<boolean> {
  const [top, ...others] = await getEach(["//@count", "//home/@count", "//tmp/@count"], signal);
  return count(top) <= BUILT_IN_DIRECTORIES && others.every((children) => count(children) === 0);
}

/** How to begin, for as long as nobody has. */
export function Welcome() {
  const { auth, superuser } = useSession();
  const { data: isShown } = useLoad("unused", isUnused);
  if (!isShown) return null;
  const commands = [
    `export YT_PROXY=${proxyAddress()}${auth ? " YT_TOKEN=…" : ""}`,
    "pip install ytsaurus-client",
    `echo '{"word": "hello"}' | yt write //tmp/words --format json`,
  ];
  return (
    <section className="welcome" aria-label="Getting started">
      <div>
        <h2>Welcome to tsaurus</h2>
        <p className="muted">This server has no data yet. Here are three ways to begin.</p>
      </div>
      <div className="cards">
        <div className="card">
          <h3>Bring a file</h3>
          <p>CSV, Excel, JSON or Parquet becomes a table, with the types of its columns worked out.</p>
          <ImportButton directory={superuser ? "//home" : "//tmp"} label="Import a file" look="primary" />
        </div>
        <div className="card">
          <h3>Ask a question</h3>
          <p>Run SQL over any table, and chart the answer. This first query needs no data.</p>
          <Link className="button" to={urlOf("/queries", { text: FIRST_QUERY })}>
            Try a query
          </Link>
        </div>
      </div>
      <div className="card">
        <h3>Connect a client</h3>
        <p>
          The official YTsaurus clients work unchanged.{" "}
          {auth && <Link to="/tokens">Issue a token for yours.</Link>}
        </p>
        <Snippet text={commands.join("\n")} />
      </div>
    </section>
  );
}
