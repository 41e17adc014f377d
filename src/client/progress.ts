const BAR_WIDTH = 24;
const REDRAW_MS = 100;

/** One line on standard error that is drawn over and over, and wiped at the end. */
export class ProgressLine {
  private drawnAt = 0;

  constructor(private readonly isEnabled: boolean) {}

  /** `fraction` is left out when the total is unknown. */
  show(text: string, fraction?: number): void {
    if (!this.isEnabled || Date.now() - this.drawnAt < REDRAW_MS) return;
    this.drawnAt = Date.now();
    const done = Math.min(1, fraction ?? 0);
    const bar = `[${"#".repeat(Math.round(done * BAR_WIDTH)).padEnd(BAR_WIDTH, "-")}] ${String(Math.floor(done * 100)).padStart(3)}% `;
    const line = (fraction === undefined ? "" : bar) + text;
    process.stderr.write(`\r${line.slice(0, (process.stderr.columns || 100) - 1)}\x1b[K`);
  }

  clear(): void {
    if (this.drawnAt > 0) process.stderr.write("\r\x1b[K");
    this.drawnAt = 0;
  }
}
