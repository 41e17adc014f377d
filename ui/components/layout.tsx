// The parts that pages are put together from.
import type { ReactNode } from "react";
import { formatMoment, titleOf } from "../lib/format.js";
import { changedUrl, useParameter, useTitle } from "../lib/router.js";
import { Link } from "./link.js";

interface PageHeaderProps {
  title: string;
  /** The list that the page belongs to. */
  parent?: [label: string, url: string];
  lead?: ReactNode;
  badges?: ReactNode;
  /** Its actions. */
  children?: ReactNode;
}

export function PageHeader({ title, parent, lead, badges, children }: PageHeaderProps) {
  useTitle(title);
  return (
    <header className="page-header">
      <div className="page-title">
        {parent && (
          <Link className="parent" to={parent[1]}>
            {parent[0]}
          </Link>
        )}
        {lead}
        <h1>{title}</h1>
        {badges}
      </div>
      <div className="actions">{children}</div>
    </header>
  );
}

export type Tab = [name: string, content: ReactNode, count?: number];

/** Each tab is a URL. `urlOf` says which other parameters outlive a change of tab. */
export function Tabs({ tabs, urlOf }: { tabs: (Tab | false)[]; urlOf?(tab: string | undefined): string }) {
  const offered = tabs.filter((tab) => tab !== false);
  const wanted = useParameter("tab");
  const current = offered.find(([name]) => name.toLowerCase() === wanted) ?? offered[0];
  return (
    <>
      <nav className="tabs" aria-label="Views">
        {offered.map(([name, , count], index) => {
          const tab = index === 0 ? undefined : name.toLowerCase();
          return (
            <Link
              key={name}
              to={urlOf?.(tab) ?? changedUrl({ tab, page: undefined, sort: undefined })}
              aria-current={name === current[0] ? "page" : undefined}
            >
              {name}
              {count ? <span className="count">{count}</span> : null}
            </Link>
          );
        })}
      </nav>
      <div className="stack" key={current[0]}>
        {current[1]}
      </div>
    </>
  );
}

/** Labeled values in a row. Those that are empty are left out. */
export function Facts({ facts }: { facts: Record<string, ReactNode> }) {
  const known = Object.entries(facts).filter(([, value]) => value || value === 0);
  if (known.length === 0) return null;
  return (
    <dl className="facts">
      {known.map(([name, value]) => (
        <div key={name}>
          <dt>{name}</dt>
          <dd>{value}</dd>
        </div>
      ))}
    </dl>
  );
}

interface SectionProps {
  title: string;
  actions?: ReactNode;
  /** Draws a border around it. A table brings its own. */
  isCard?: boolean;
  children: ReactNode;
}

export function Section({ title, actions, isCard, children }: SectionProps) {
  return (
    <section className={isCard ? "section card" : "section"} aria-label={title}>
      <header>
        <h2>{title}</h2>
        <div className="actions">{actions}</div>
      </header>
      {children}
    </section>
  );
}

export type Tone = "good" | "busy" | "warning" | "bad" | "neutral";

const STATES: Record<Tone, string[]> = {
  good: ["completed", "good", "ok", "online", "mounted", "acquired", "allow", "allowed", "active"],
  busy: ["running", "completing", "initializing", "in_progress", "mounting", "unmounting", "transient"],
  warning: ["pending", "suspended", "degraded", "draining", "frozen", "aborted"],
  bad: ["failed", "offline", "deny", "denied", "banned", "over_limit"],
  neutral: [],
};

export function toneOf(state: string): Tone {
  return (Object.keys(STATES) as Tone[]).find((tone) => STATES[tone].includes(state)) ?? "neutral";
}

export function StateBadge({ state }: { state: string }) {
  return <span className={`badge ${toneOf(state)}`}>{state === "ok" ? "OK" : titleOf(state)}</span>;
}

export function Tags({ names }: { names: string[] }) {
  return (
    <span className="tags">
      {[...new Set(names)].map((name) => (
        <span className="tag" key={name}>
          {name}
        </span>
      ))}
    </span>
  );
}

export function Moment({ at }: { at: number | undefined }) {
  if (at === undefined) return null;
  const utc = new Date(at).toISOString();
  return (
    <time dateTime={utc} title={utc}>
      {formatMoment(at)}
    </time>
  );
}
