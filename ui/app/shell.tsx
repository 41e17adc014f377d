import { type ComponentType, Fragment, useState } from "react";
import { signOut, useSession } from "../api/session.js";
import { ActionButton, Button } from "../components/button.js";
import { Icon, type IconName, Logo } from "../components/icon.js";
import { Link } from "../components/link.js";
import { Notice } from "../components/notice.js";
import { Boundary } from "../components/states.js";
import { titleOf } from "../lib/format.js";
import { useAddress } from "../lib/router.js";
import { Groups, Users } from "../pages/access/subjects.js";
import { Tokens } from "../pages/access/tokens.js";
import { Accounts } from "../pages/cluster/accounts.js";
import { Bundles } from "../pages/cluster/bundles.js";
import { Nodes } from "../pages/cluster/nodes.js";
import { Pools } from "../pages/cluster/pools.js";
import { Navigation } from "../pages/navigation/navigation.js";
import { Operations } from "../pages/operations/operations.js";
import { Queries } from "../pages/queries/queries.js";
import { ThemeButton } from "./theme.js";

interface Area {
  /** The first step of its URLs. src/http/web-interface.ts lists the same. */
  name: string;
  icon: IconName;
  /** Starts a group in the menu. */
  heading?: string;
  /** `id` is the second step of the URL, or empty. */
  Page: ComponentType<{ id: string }>;
}

const AREAS: Area[] = [
  { name: "navigation", icon: "folder", Page: Navigation },
  { name: "queries", icon: "query", Page: Queries },
  { name: "operations", icon: "operation", Page: Operations },
  { name: "pools", icon: "pool", Page: Pools, heading: "Resources" },
  { name: "accounts", icon: "account", Page: Accounts },
  { name: "bundles", icon: "bundle", Page: Bundles },
  { name: "nodes", icon: "node", Page: Nodes },
  { name: "users", icon: "user", Page: Users, heading: "Access" },
  { name: "groups", icon: "group", Page: Groups },
  { name: "tokens", icon: "key", Page: Tokens },
];

function decoded(step: string): string {
  try {
    return decodeURIComponent(step);
  } catch {
    // The view then says that there is nothing by this name.
    return step;
  }
}

function Sidebar({ current }: { current: Area }) {
  const { login, auth } = useSession();
  const address = useAddress();
  // On a narrow screen the menu folds away, and does so again at each move.
  const [openAt, setOpenAt] = useState<URL>();
  const isOpen = openAt === address;
  return (
    <div className={isOpen ? "sidebar open" : "sidebar"}>
      <header>
        <Link to="/">
          <Logo />
        </Link>
        <Button
          label="Menu"
          icon="menu"
          look="bare"
          aria-expanded={isOpen}
          onClick={() => setOpenAt(isOpen ? undefined : address)}
        />
      </header>
      <nav aria-label="Main">
        {AREAS.map((area) => (
          <Fragment key={area.name}>
            {area.heading && <h2>{area.heading}</h2>}
            <Link to={`/${area.name}`} aria-current={area === current ? "page" : undefined}>
              <Icon name={area.icon} />
              {titleOf(area.name)}
            </Link>
          </Fragment>
        ))}
      </nav>
      <footer>
        <span title={auth ? `Signed in as ${login}` : "Without --auth, everyone is root"}>{login}</span>
        <ThemeButton />
        {auth && <ActionButton label="Sign out" icon="exit" look="bare" run={signOut} />}
      </footer>
    </div>
  );
}

export function Shell() {
  const [, name, id = ""] = useAddress().pathname.split("/");
  const area = AREAS.find((each) => each.name === name) ?? AREAS[0];
  return (
    <div className="shell">
      <button type="button" className="button skip" onClick={() => document.querySelector("main")?.focus()}>
        Skip to content
      </button>
      <Sidebar current={area} />
      <main tabIndex={-1}>
        <Boundary key={area.name}>
          <area.Page id={decoded(id)} />
        </Boundary>
      </main>
      <Notice />
    </div>
  );
}
