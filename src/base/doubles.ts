const DECIMAL = /^[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?$/;

/** The double that decimal text names, or undefined for any other text. */
export function parseDouble(text: string): number | undefined {
  return DECIMAL.test(text) ? Number(text) : undefined;
}

/** The shortest exact text of a finite double. A whole number ends in `suffix`, to stay a double. */
export function formatDouble(value: number, suffix: "" | "." | ".0"): string {
  if (Object.is(value, -0)) return `-0${suffix}`;
  const text = String(value);
  return Number.isInteger(value) && !text.includes("e") ? text + suffix : text;
}

export function nameOfNonFinite(value: number): "nan" | "inf" | "-inf" {
  if (Number.isNaN(value)) return "nan";
  return value > 0 ? "inf" : "-inf";
}

/** The inverse of `nameOfNonFinite`. */
export function parseNonFinite(text: string): number | undefined {
  if (text === "nan") return Number.NaN;
  if (text === "inf" || text === "+inf") return Number.POSITIVE_INFINITY;
  return text === "-inf" ? Number.NEGATIVE_INFINITY : undefined;
}
