// The tree is a flat list of its visible rows, so the arrow keys are steps in that list.
import { type KeyboardEvent, useEffect, useRef, useState } from "react";
import type { Yson } from "../../../src/yson/node.js";
import { batch, JUST_LOOKING } from "../../api/commands.js";
import { Icon, type IconName } from "../../components/icon.js";
import { useLoad } from "../../lib/loading.js";
import { childPath, crumbsOf, nameOf, parentOf, ROOT } from "../../lib/paths.js";
import { navigate, nodeUrl } from "../../lib/router.js";
import { bytes, flag, items, text } from "../../lib/values.js";
import { iconOf, isDirectory } from "./node.js";

/** The directory's own page lists the rest. */
const CHILDREN_SHOWN_MAX = 200;
const INDENT_PX = 14;

interface Row {
  key: string;
  path: string;
  name: string;
  level: number;
  icon?: IconName;
  /** Undefined for what has no children. */
  isOpen?: boolean;
}

async function listEach(paths: string[], signal: AbortSignal): Promise<Map<string, Yson[]>> {
  const options = { attributes: ["type", "dynamic"], max_size: CHILDREN_SHOWN_MAX + 1, ...JUST_LOOKING };
  const replies = await batch(
    paths.map((path) => ["list", { path, ...options }]),
    signal,
  );
  // What cannot be listed shows no children here. Its page says why.
  return new Map(
    replies.map((reply, index) => [paths[index], reply instanceof Error ? [] : items(reply, "value")]),
  );
}

function rowsUnder(parent: string, level: number, open: Set<string>, listings: Map<string, Yson[]>): Row[] {
  const children = listings.get(parent) ?? [];
  const rows = children.slice(0, CHILDREN_SHOWN_MAX).flatMap((child): Row[] => {
    const [path, type] = [childPath(parent, bytes(child)), text(child, "@type")];
    const isOpen = isDirectory(type) ? open.has(path) : undefined;
    const row = {
      key: path,
      path,
      name: nameOf(path),
      level,
      icon: iconOf(type, flag(child, "@dynamic")),
      isOpen,
    };
    return [row, ...(isOpen ? rowsUnder(path, level + 1, open, listings) : [])];
  });
  if (children.length > CHILDREN_SHOWN_MAX)
    rows.push({ key: `${parent}/*`, path: parent, name: "More…", level });
  return rows;
}

export function Tree({ selected }: { selected: string }) {
  const [open, setOpen] = useState(new Set([ROOT]));
  const [revealed, setRevealed] = useState<string>();
  if (revealed !== selected) {
    setRevealed(selected);
    setOpen(new Set([...open, ...crumbsOf(selected).map(({ path }) => path)]));
  }
  const { data: listings } = useLoad([...open], (signal) => listEach([...open], signal), {
    keepsPrevious: true,
  });
  const rows = rowsUnder(ROOT, 1, open, listings ?? new Map());
  const current = rows.findIndex(({ key }) => key === selected);
  const list = useRef<HTMLDivElement>(null);
  useEffect(() => {
    list.current?.children[current]?.scrollIntoView({ block: "nearest" });
  }, [current]);

  function toggle({ path, isOpen }: Row): void {
    setOpen(new Set(isOpen ? [...open].filter((other) => other !== path) : [...open, path]));
  }

  function onKeyDown(event: KeyboardEvent, row: Row, index: number): void {
    const focus = (at: number) => (list.current?.children[at] as HTMLElement | undefined)?.focus();
    const actions: Record<string, () => void> = {
      ArrowDown: () => focus(index + 1),
      ArrowUp: () => focus(index - 1),
      Home: () => focus(0),
      End: () => focus(rows.length - 1),
      ArrowRight: () => (row.isOpen === false ? toggle(row) : row.isOpen && focus(index + 1)),
      ArrowLeft: () =>
        row.isOpen ? toggle(row) : focus(rows.findIndex(({ key }) => key === parentOf(row.key))),
      Enter: () => navigate(nodeUrl(row.path)),
    };
    if (!Object.hasOwn(actions, event.key) || event.altKey) return;
    event.preventDefault();
    actions[event.key]();
  }

  return (
    <div className="pane tree" role="tree" aria-label="Cypress" aria-busy={!listings} ref={list}>
      {rows.map((row, index) => (
        <div
          key={row.key}
          role="treeitem"
          title={row.name}
          aria-level={row.level}
          aria-expanded={row.isOpen}
          aria-selected={index === current}
          tabIndex={index === Math.max(current, 0) ? 0 : -1}
          style={{ paddingLeft: (row.level - 1) * INDENT_PX }}
          onKeyDown={(event) => onKeyDown(event, row, index)}
          onClick={({ target }) =>
            row.isOpen !== undefined && (target as Element).closest(".tree-toggle")
              ? toggle(row)
              : navigate(nodeUrl(row.path))
          }
        >
          <span className="tree-toggle">{row.isOpen !== undefined && <Icon name="next" />}</span>
          {row.icon && <Icon name={row.icon} />}
          <span className={row.icon ? "tree-name" : "muted"}>{row.name}</span>
        </div>
      ))}
    </div>
  );
}
