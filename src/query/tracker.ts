/** Queries, running and finished. */
export class QueryTracker {
  start(): void {}

  async close(): Promise<void> {}
}
