import { Fragment, useEffect, useState } from "react";
import { batch, JUST_LOOKING } from "../../api/commands.js";
import { Button, CopyButton } from "../../components/button.js";
import { Options } from "../../components/fields.js";
import { Link } from "../../components/link.js";
import { useLoad } from "../../lib/loading.js";
import { childPath, crumbsOf, parentOf, ROOT, tidyPath } from "../../lib/paths.js";
import { navigate, nodeUrl } from "../../lib/router.js";
import { bytes, items } from "../../lib/values.js";

const SUGGESTIONS_MAX = 50;
const CANDIDATES_MAX = 1000;

/** The children of a directory. A half-typed path that names none is no error. */
async function childrenOf(directory: string, signal: AbortSignal): Promise<string[]> {
  const [reply] = await batch(
    [["list", { path: directory, max_size: CANDIDATES_MAX, ...JUST_LOOKING }]],
    signal,
  );
  return reply instanceof Error ? [] : items(reply, "value").map((name) => childPath(directory, bytes(name)));
}

function PathInput({ path, onDone }: { path: string; onDone(): void }) {
  const [typed, setTyped] = useState(path === ROOT ? "//" : path);
  const directory = parentOf(typed);
  const { data: children = [] } = useLoad(directory, (signal) => childrenOf(directory, signal));
  return (
    <form
      className="path-bar"
      onSubmit={(event) => {
        event.preventDefault();
        navigate(nodeUrl(tidyPath(typed)));
        onDone();
      }}
    >
      <input
        name="path"
        aria-label="Path"
        list="path-suggestions"
        autoComplete="off"
        spellCheck={false}
        // biome-ignore lint/a11y/noAutofocus: it appears because someone asked to type in it
        autoFocus
        value={typed}
        onChange={({ target }) => setTyped(target.value)}
        onKeyDown={({ key }) => key === "Escape" && onDone()}
        onBlur={onDone}
      />
      <datalist id="path-suggestions">
        <Options choices={children.filter((child) => child.startsWith(typed)).slice(0, SUGGESTIONS_MAX)} />
      </datalist>
    </form>
  );
}

export function PathBar({ path }: { path: string }) {
  const [isEditing, setIsEditing] = useState(false);
  useEffect(() => {
    function onKeyDown(event: KeyboardEvent): void {
      if (event.key !== "/" || (event.target as Element).closest("input, textarea, select, dialog")) return;
      event.preventDefault();
      setIsEditing(true);
    }
    addEventListener("keydown", onKeyDown);
    return () => removeEventListener("keydown", onKeyDown);
  }, []);
  if (isEditing) return <PathInput path={path} onDone={() => setIsEditing(false)} />;
  const crumbs = crumbsOf(path);
  return (
    <div className="path-bar">
      <nav aria-label="Path">
        {crumbs.map((crumb, index) => (
          <Fragment key={crumb.path}>
            {index > 0 && crumbs[index - 1].path !== ROOT && "/"}
            <Link to={nodeUrl(crumb.path)} aria-label={crumb.path === ROOT ? "Root" : undefined}>
              {crumb.path === ROOT ? "//" : crumb.name}
            </Link>
          </Fragment>
        ))}
      </nav>
      <CopyButton label="Copy the path" text={path} />
      <Button
        label="Type a path (/)"
        icon="edit"
        look="bare"
        aria-keyshortcuts="/"
        onClick={() => setIsEditing(true)}
      />
    </div>
  );
}
