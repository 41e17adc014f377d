import { type PointerEvent, useLayoutEffect, useRef, useState } from "react";
import { formatCompact, formatValue } from "../lib/format.js";
import { scaleOf, ticksOver } from "../lib/scale.js";
import { Legend, seriesColor } from "./meter.js";

export interface Series {
  name: string;
  /** One for each label. A value that is not finite leaves a gap. */
  values: number[];
}

export interface ChartProps {
  title: string;
  kind: "bar" | "stacked" | "line" | "scatter";
  labels: string[];
  /** Where each label lies on the horizontal axis; without this they are evenly spaced. */
  positions?: number[];
  formatPosition?(position: number): string;
  series: Series[];
  format?(value: number): string;
  height?: number;
}

const MARGIN = { top: 12, right: 16, bottom: 28, left: 64 };
const LABEL_CHARACTER_WIDTH = 7;
const LABEL_LENGTH_MAX = 20;
const TICK_SPACING = 50;
const BAR_WIDTH_MAX = 56;

function useWidth() {
  const frame = useRef<HTMLDivElement>(null);
  const [width, setWidth] = useState(0);
  useLayoutEffect(() => {
    const observer = new ResizeObserver(([entry]) => setWidth(entry.contentRect.width));
    observer.observe(frame.current as HTMLDivElement);
    return () => observer.disconnect();
  }, []);
  return { frame, width };
}

function rangeOf(values: number[]): [low: number, high: number] {
  const finite = values.filter(Number.isFinite);
  const low = finite.reduce((a, b) => Math.min(a, b), finite[0] ?? 0);
  return [low, finite.reduce((a, b) => Math.max(a, b), low)];
}

interface HorizontalAxis {
  /** By the index of a label. */
  x(index: number): number;
  marks: [x: number, text: string][];
}

function horizontalAxis(props: ChartProps, right: number): HorizontalAxis {
  const { labels, positions, formatPosition = formatCompact } = props;
  const room = right - MARGIN.left;
  if (positions) {
    const [low, high] = rangeOf(positions);
    const ticks = ticksOver(low, high, Math.max(3, Math.floor(room / 90))).filter(
      (tick) => tick >= low && tick <= high,
    );
    const scale = scaleOf([low, high], MARGIN.left + 8, right - 20);
    return {
      x: (index) => scale(positions[index]),
      marks: ticks.map((tick) => [scale(tick), formatPosition(tick)]),
    };
  }
  const x = (index: number): number => MARGIN.left + ((index + 0.5) * room) / labels.length;
  const short = labels.map((text) =>
    text.length > LABEL_LENGTH_MAX ? `${text.slice(0, LABEL_LENGTH_MAX - 1)}…` : text,
  );
  const labelWidth =
    short.reduce((most, { length }) => Math.max(most, length + 2), 0) * LABEL_CHARACTER_WIDTH;
  const every = Math.max(1, Math.ceil((labels.length * labelWidth) / room));
  return { x, marks: short.flatMap((text, index) => (index % every === 0 ? [[x(index), text]] : [])) };
}

/** Where each value of a series starts: on the series before it if they are stacked, and else at 0. */
function basesOf({ kind, series, labels }: ChartProps): number[][] {
  const tops = labels.map(() => 0);
  return series.map(({ values }) => {
    const bases = [...tops];
    if (kind === "stacked") for (const [index, value] of values.entries()) tops[index] += value || 0;
    return bases;
  });
}

export function Chart(props: ChartProps) {
  const { title, kind, labels, series, format, height = 260 } = props;
  const { frame, width } = useWidth();
  const [pointed, setPointed] = useState<number>();
  const [right, bottom] = [Math.max(width - MARGIN.right, MARGIN.left + 1), height - MARGIN.bottom];
  const hasBars = kind === "bar" || kind === "stacked";
  const bases = basesOf(props);
  const tops = series.flatMap(({ values }, order) =>
    values.map((value, index) => value + bases[order][index]),
  );
  const ticks = ticksOver(...rangeOf(hasBars ? [0, ...tops] : tops), Math.round(height / TICK_SPACING));
  const y = scaleOf(ticks, bottom, MARGIN.top);
  const { x, marks } = horizontalAxis(props, right);
  const sideBySide = kind === "bar" ? series.length : 1;
  const barWidth = Math.min(BAR_WIDTH_MAX, (0.75 * (right - MARGIN.left)) / labels.length / sideBySide);

  // One path for a series, since it may have thousands of values.
  function outline({ values }: Series, order: number): string {
    const shapes = values.map((value, index) => {
      if (!Number.isFinite(value + x(index))) return "";
      const base = bases[order][index];
      const left = x(index) + ((order % sideBySide) - sideBySide / 2) * barWidth;
      if (hasBars) return `M${left} ${y(base)}V${y(base + value)}h${barWidth}V${y(base)}z`;
      const isJoined = kind === "line" && Number.isFinite(values[index - 1] + x(index - 1));
      return `${isJoined ? "L" : "M"}${x(index)} ${y(value)}${isJoined ? "" : "h0"}`;
    });
    return shapes.join("");
  }

  function point({ clientX, currentTarget }: PointerEvent): void {
    const distance = (index: number) =>
      Math.abs(x(index) - clientX + currentTarget.getBoundingClientRect().left);
    setPointed(
      [...labels.keys()].reduce((best, index) => (distance(index) < distance(best) ? index : best), 0),
    );
  }

  const legend = (text: (one: Series) => string) =>
    series.map((one, order) => ({ label: text(one), color: seriesColor(order) }));
  const valueAt = ({ values }: Series, index: number): string =>
    Number.isNaN(values[index]) ? "null" : (format ?? formatValue)(values[index]);
  return (
    <div className="chart" ref={frame}>
      <svg
        width={width}
        height={height}
        role="img"
        aria-label={title}
        onPointerMove={point}
        onPointerLeave={() => setPointed(undefined)}
      >
        {[...ticks.entries()].map(([index, tick]) => (
          <g key={index}>
            <line x1={MARGIN.left} x2={right} y1={y(tick)} y2={y(tick)} />
            <text x={MARGIN.left - 8} y={y(tick) + 4} textAnchor="end">
              {(format ?? formatCompact)(tick)}
            </text>
          </g>
        ))}
        {[...marks.entries()].map(([index, [at, text]]) => (
          <text key={index} x={at} y={height - 8} textAnchor="middle">
            {text}
          </text>
        ))}
        {series.map((one, order) => (
          <path
            key={one.name}
            className={`${hasBars ? "bars" : kind} ${seriesColor(order)}`}
            d={outline(one, order)}
          />
        ))}
        {pointed !== undefined && (
          <line className="cursor" x1={x(pointed)} x2={x(pointed)} y1={MARGIN.top} y2={bottom} />
        )}
      </svg>
      {pointed !== undefined && (
        <div
          className="tooltip"
          style={x(pointed) > width / 2 ? { right: width - x(pointed) + 12 } : { left: x(pointed) + 12 }}
        >
          <strong>{labels[pointed]}</strong>
          <Legend parts={legend((one) => `${one.name}: ${valueAt(one, pointed)}`)} />
        </div>
      )}
      <Legend parts={legend(({ name }) => name)} />
    </div>
  );
}
