import { loadSession, session } from "../api/http.js";
import { isSigningOut } from "../api/session.js";
import { Await, Loading } from "../components/states.js";
import { useLoad } from "../lib/loading.js";
import { useStore } from "../lib/store.js";
import { Login } from "./login.js";
import { Shell } from "./shell.js";

function Starting() {
  const loaded = useLoad("session", () => loadSession());
  return (
    <main className="login">
      <Await loaded={loaded}>{() => null}</Await>
    </main>
  );
}

/** The login form stands in for any view and leaves the URL alone, so signing in leads to that view. */
export function App() {
  const current = useStore(session);
  if (useStore(isSigningOut)) return <Loading label="Signing out" />;
  if (!current) return <Starting />;
  return current.login === null ? <Login session={current} /> : <Shell key={current.login} />;
}
