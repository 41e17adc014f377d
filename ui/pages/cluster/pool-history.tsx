import { getOrAdd, sum } from "../../../src/base/collections.js";
import type { Yson } from "../../../src/yson/node.js";
import { call } from "../../api/commands.js";
import { Chart, type Series } from "../../components/chart.js";
import { Options } from "../../components/fields.js";
import { Section } from "../../components/layout.js";
import { Await } from "../../components/states.js";
import { formatDuration, formatMoment } from "../../lib/format.js";
import { useLoad } from "../../lib/loading.js";
import { setParameters, useParameter } from "../../lib/router.js";
import { items, moment } from "../../lib/values.js";
import { durationOf, jobTimesOf, poolOf } from "../operations/operation-facts.js";

const MINUTE_MS = 60_000;
const REFRESH_MS = 30_000;
const OPERATIONS_MAX = 1000;
const ATTRIBUTES = ["start_time", "finish_time", "runtime_parameters", "progress"];

const PERIODS = [
  { name: "hour", stepMs: MINUTE_MS, steps: 60, label: (time: string) => time.slice(11, 16) },
  { name: "day", stepMs: 30 * MINUTE_MS, steps: 48, label: (time: string) => time.slice(11, 16) },
  { name: "week", stepMs: 240 * MINUTE_MS, steps: 42, label: (time: string) => time.slice(5, 16) },
];

/** The time of an operation's jobs is spread evenly over its life. */
function jobTimeByPool(operations: Yson[], starts: number[], stepMs: number): Series[] {
  const pools = new Map<string, number[]>();
  for (const operation of operations) {
    const [from, life] = [moment(operation, "start_time") ?? 0, Math.max(1, durationOf(operation))];
    const jobMs = sum(jobTimesOf(operation), ({ totalMs }) => totalMs);
    for (const [index, start] of starts.entries()) {
      const overlap = Math.min(from + life, start + stepMs) - Math.max(from, start);
      if (overlap > 0 && jobMs > 0)
        getOrAdd(pools, poolOf(operation).pool, () => starts.map(() => 0))[index] += (jobMs * overlap) / life;
    }
  }
  return [...pools].map(([name, values]) => ({ name, values })).sort((a, b) => (a.name < b.name ? -1 : 1));
}

export function PoolHistory() {
  const wanted = useParameter("period");
  const { name, stepMs, steps, label } = PERIODS.find((period) => period.name === wanted) ?? PERIODS[0];
  const loaded = useLoad(
    "history",
    (signal) =>
      call(
        "list_operations",
        { attributes: ATTRIBUTES, limit: OPERATIONS_MAX, include_counters: false },
        signal,
      ),
    { everyMs: REFRESH_MS },
  );
  const last = Math.floor(Date.now() / stepMs);
  const starts = Array.from({ length: steps }, (_, index) => (last - steps + 1 + index) * stepMs);
  const series = jobTimeByPool(items(loaded.data, "operations"), starts, stepMs);
  const period = (
    <select
      aria-label="Period"
      value={name}
      onChange={({ target }) => setParameters({ period: target.value })}
    >
      <Options choices={PERIODS.map((each) => [each.name, `Last ${each.name}`])} />
    </select>
  );
  return (
    <Section title="Job time by pool" isCard actions={period}>
      <Await loaded={loaded}>
        {() =>
          series.length > 0 ? (
            <Chart
              title="Job time by pool"
              kind="stacked"
              height={200}
              labels={starts.map((start) => label(formatMoment(start)))}
              series={series}
              format={formatDuration}
            />
          ) : (
            <p className="muted">No job that you may see has ended in the last {name}.</p>
          )
        }
      </Await>
    </Section>
  );
}
