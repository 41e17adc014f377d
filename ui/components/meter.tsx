import { sum } from "../../src/base/collections.js";
import { formatCount } from "../lib/format.js";

export interface Part {
  label: string;
  value: number;
  /** A tone, or `series-N`. */
  color: string;
}

/** One bar that is shared out among its parts. It is full at `total`. */
export function Bar({ parts, total, label }: { parts: Part[]; total: number; label: string }) {
  return (
    <div className="bar" role="img" aria-label={label}>
      {parts
        .filter(({ value }) => value > 0)
        .map(({ label, value, color }) => (
          <span
            key={label}
            className={color}
            title={label}
            style={{ width: `${(100 * value) / (total || value)}%` }}
          />
        ))}
    </div>
  );
}

export function Legend({ parts }: { parts: { label: string; color: string }[] }) {
  return (
    <ul className="legend">
      {parts.map(({ label, color }) => (
        <li key={`${color} ${label}`}>
          <span className={`swatch ${color}`} />
          {label}
        </li>
      ))}
    </ul>
  );
}

const SERIES_COLORS = 8;

export function seriesColor(index: number): string {
  return `series-${index % SERIES_COLORS}`;
}

/** The server's spelling of a limit that is not set. */
export function limitOrNone(limit: number | undefined): number | undefined {
  return limit === undefined || limit >= Number.MAX_SAFE_INTEGER ? undefined : limit;
}

const NEARLY_FULL = 0.9;

interface MeterProps {
  used: number;
  limit: number | undefined;
  /** What is handed out, such as slots or nodes, is meant to be full. */
  mayFill?: boolean;
  format?(value: number): string;
}

/** Use against a limit. */
export function Meter(props: MeterProps) {
  const { used, mayFill, format = formatCount } = props;
  const limit = limitOrNone(props.limit);
  if (limit === undefined) return <span className="meter">{format(used)}</span>;
  const color = used > limit ? "bad" : used > limit * NEARLY_FULL && !mayFill ? "warning" : seriesColor(0);
  const label = `${format(used)} of ${format(limit)}`;
  return (
    <div className="meter">
      {format(used)} <span className="muted">of {format(limit)}</span>
      <Bar parts={[{ label, value: used, color }]} total={Math.max(used, limit)} label={label} />
    </div>
  );
}

/** How a whole is shared out, with a legend. The small shares past the colors at hand are put together. */
export function Shares(props: { shares: [string, number][]; limit?: number; format(value: number): string }) {
  const { shares, limit, format } = props;
  const largest = shares.filter(([, value]) => value > 0).sort((a, b) => b[1] - a[1]);
  const rest = sum(largest.splice(SERIES_COLORS - 1), ([, value]) => value);
  if (rest > 0) largest.push(["Others", rest]);
  // While there are colors enough, each name keeps its own from one chart to the next.
  const colored = shares.length < SERIES_COLORS ? shares : largest;
  const parts = largest.map((share) => ({
    label: `${share[0]}: ${format(share[1])}`,
    value: share[1],
    color: seriesColor(colored.indexOf(share)),
  }));
  const total = sum(parts, ({ value }) => value);
  return (
    <div className="shares">
      <p>
        <strong>{format(total)}</strong>{" "}
        {"limit" in props && (
          <span className="muted">{limit === undefined ? "with no limit" : `of ${format(limit)}`}</span>
        )}
      </p>
      <Bar
        parts={parts}
        total={Math.max(total, limit ?? 0)}
        label={parts.map(({ label }) => label).join(", ") || "Nothing"}
      />
      <Legend parts={parts} />
    </div>
  );
}
