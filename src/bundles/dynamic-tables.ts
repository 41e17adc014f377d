/** Tablets, and the transactions over them. */
export class DynamicTables {
  start(): void {}

  async close(): Promise<void> {}
}
