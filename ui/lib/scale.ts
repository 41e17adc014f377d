/** Round numbers, about `count` of them, that enclose the range from `low` to `high`. */
export function ticksOver(low: number, high: number, count: number): number[] {
  const span = high - low || Math.abs(high) || 1;
  const power = 10 ** Math.floor(Math.log10(span / count));
  const step = power * ([1, 2, 5].find((factor) => power * factor * count >= span) ?? 10);
  const first = Math.floor(low / step);
  const steps = Math.ceil(high / step) - first;
  // A range at the edge of what a double can tell apart has no round numbers.
  if (!(steps <= count + 2) || first + 1 === first) return [low, high];
  return Array.from({ length: Math.max(steps, 1) + 1 }, (_, index) => (first + index) * step);
}

/** Maps the range of `ticks` onto that from `start` to `end`. */
export function scaleOf(ticks: number[], start: number, end: number): (value: number) => number {
  const [low, high] = [ticks[0], ticks[ticks.length - 1]];
  return (value) => start + ((value - low) / (high - low || 1)) * (end - start);
}
