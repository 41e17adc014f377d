// Pieces of the text that commands print.
import { MiB } from "../base/limits.js";

export const countOf = (rows: number | undefined): string => `${rows} ${rows === 1 ? "row" : "rows"}`;

export const megabytes = (bytes: number): string => `${(bytes / MiB).toFixed(1)} MiB`;

export const hexEscape = (char: string): string => `\\x${char.charCodeAt(0).toString(16).padStart(2, "0")}`;
