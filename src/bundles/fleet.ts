/** Tablet nodes, bundles and cells. */
export class Fleet {
  start(): void {}

  async close(): Promise<void> {}
}
