import type { ByteString } from "../../../src/base/bytes.js";
import { type RowSource, readRows } from "../../api/rows.js";
import { Chart, type ChartProps } from "../../components/chart.js";
import { Check, Options } from "../../components/fields.js";
import { Await, Empty } from "../../components/states.js";
import { type Cell, cellText, type Rows } from "../../lib/cells.js";
import { formatCount } from "../../lib/format.js";
import { useLoad } from "../../lib/loading.js";
import { setParameters, useParameter } from "../../lib/router.js";
import type { Column } from "../../lib/schema.js";
import { readable } from "../../lib/text.js";
import { bytes, listIn, ysonSource } from "../../lib/values.js";

const POINTS_MAX = 10_000;
/** More bars than this are thinner than a pixel. */
const BARS_MAX = 500;
const LABEL_BYTES_MAX = 100;
const DEFAULT_SERIES_MAX = 3;

const KINDS = [
  ["bar", "Bars"],
  ["line", "Lines"],
  ["scatter", "Points"],
] as const;

function numberOf(cell: Cell | undefined): number {
  if (cell?.kind === "time") return Date.parse(cellText(cell));
  return cell?.kind === "number" ? Number(cellText(cell)) : Number.NaN;
}

/** The axis counts in the largest of these that the times span several of, and shows that part of a time. */
const TIME_UNITS = [
  { ms: 86_400_000, part: [0, -14] },
  { ms: 3_600_000, part: [5, -8] },
  { ms: 60_000, part: [11, -8] },
  { ms: 1000, part: [11, -5] },
  { ms: 1, part: [11, -1] },
];
const UNITS_SPANNED_MIN = 8;

function timeAxis(times: number[]): Pick<ChartProps, "positions" | "formatPosition"> {
  const span = times[times.length - 1] - times[0];
  const { ms, part } = TIME_UNITS.find((unit) => span >= UNITS_SPANNED_MIN * unit.ms) ?? TIME_UNITS[0];
  return {
    positions: times.map((time) => time / ms),
    formatPosition: (position) =>
      new Date(position * ms)
        .toJSON()
        ?.slice(...part)
        .replace("T", " ") ?? "",
  };
}

function Plot({ page: { columns, rows }, total }: { page: Rows; total: number }) {
  const kindOf = (name: ByteString) =>
    rows.map((row) => row.get(name)?.kind).find((kind) => kind && kind !== "null");
  const numeric = columns.filter((name) => kindOf(name) === "number");
  const [wantedKind, wantedX, wantedY] = [useParameter("chart"), useParameter("x"), useParameter("y")];
  if (numeric.length === 0) return <Empty icon="chart" title="A chart needs a column of numbers" />;

  const x =
    columns.find((name) => readable(name) === wantedX) ??
    columns.find((name) => !numeric.includes(name)) ??
    columns[0];
  const others = numeric.length > 1 ? numeric.filter((name) => name !== x) : numeric;
  const picked = listIn(wantedY).map((name) => bytes(name));
  const ys = wantedY ? numeric.filter((name) => picked.includes(name)) : others.slice(0, DEFAULT_SERIES_MAX);
  const kind = KINDS.find(([name]) => name === wantedKind)?.[0] ?? (kindOf(x) === "time" ? "line" : "bar");
  const isContinuous = kind !== "bar" && (kindOf(x) === "time" || kindOf(x) === "number");
  const place = (row: Map<ByteString, Cell>) => numberOf(row.get(x));
  const points = isContinuous
    ? rows.filter((row) => Number.isFinite(place(row))).sort((a, b) => place(a) - place(b))
    : rows.slice(0, kind === "bar" ? BARS_MAX : undefined);
  const positions = isContinuous ? points.map(place) : undefined;
  const chart: ChartProps = {
    title: `${ys.map((name) => readable(name)).join(", ")} by ${readable(x)}`,
    kind,
    labels: points.map((row) => (row.has(x) ? cellText(row.get(x) as Cell) : "null")),
    ...(positions && kindOf(x) === "time" ? timeAxis(positions) : { positions }),
    series: ys.map((name) => ({
      name: readable(name),
      values: points.map((row) => numberOf(row.get(name))),
    })),
  };
  const toggle = (name: ByteString) =>
    setParameters({
      y: ysonSource(ys.includes(name) ? ys.filter((other) => other !== name) : [...ys, name]),
    });
  return (
    <>
      <div className="toolbar">
        <select
          aria-label="Kind of chart"
          value={kind}
          onChange={({ target }) => setParameters({ chart: target.value })}
        >
          <Options choices={KINDS} />
        </select>
        <small>of</small>
        {numeric.map((name) => (
          <Check
            key={name}
            label={readable(name)}
            checked={ys.includes(name)}
            onChange={() => toggle(name)}
          />
        ))}
        <small>by</small>
        <select
          aria-label="Horizontal axis"
          value={readable(x)}
          onChange={({ target }) => setParameters({ x: target.value })}
        >
          <Options choices={columns.map((name) => readable(name))} />
        </select>
        <span className="spacer" />
        {points.length < total && (
          <small>
            This shows {formatCount(points.length)} of {formatCount(total)} rows.
          </small>
        )}
      </div>
      <Chart {...chart} height={320} />
    </>
  );
}

export function ResultChart({
  source,
  schema,
  total,
}: {
  source: RowSource;
  schema: Column[];
  total: number;
}) {
  const known = schema.map(({ name }) => name);
  const loaded = useLoad("chart", (signal) =>
    readRows(source(0, POINTS_MAX), { known, cellBytesMax: LABEL_BYTES_MAX, signal }),
  );
  return <Await loaded={loaded}>{(page) => <Plot page={page} total={total} />}</Await>;
}
