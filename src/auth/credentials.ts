/** Passwords, tokens and sessions. */
export class Credentials {
  start(): void {}

  async close(): Promise<void> {}
}
