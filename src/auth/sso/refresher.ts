// Many providers take a refresh token once, and end the whole grant if they see it again. But a page sends
// several requests with the same cookie, and the reply that carries the new one can get lost. So a token that
// has been traded leads, for a while, to what it was traded for.
import { sha256 } from "../secrets.js";
import { ExpiringMap } from "./expiring-map.js";
import type { Tokens } from "./provider.js";

/** While the browser has not shown that it has the new token. */
const UNDELIVERED_MS = 24 * 3_600_000;
/** After it has: for requests that were on their way. */
const GRACE_MS = 60_000;

/** One sign-in, through all its refreshes. */
interface Lineage {
  latest?: Tokens;
  trading?: Promise<Tokens>;
  /** Hashes of spent refresh tokens whose grace has not begun. */
  spent: string[];
}

export class Refresher {
  private readonly lineages = new ExpiringMap<Lineage>();

  constructor(private readonly trade: (refreshToken: string) => Promise<Tokens>) {}

  /** Call for every request that has a refresh token. */
  noteSeen(refreshToken: string): void {
    const lineage = this.lineages.get(sha256(refreshToken));
    if (lineage?.latest?.refresh !== refreshToken) return;
    for (const key of lineage.spent.splice(0)) this.lineages.shorten(key, Date.now() + GRACE_MS);
  }

  /** What the token has been traded for, if anything. */
  async latest(refreshToken: string): Promise<Tokens | undefined> {
    const lineage = this.lineages.get(sha256(refreshToken));
    await lineage?.trading?.catch(() => {});
    return lineage?.latest;
  }

  /** Tokens that `works` says are good: the latest, or else new ones. */
  async renew(refreshToken: string, works: (tokens: Tokens) => Promise<boolean>): Promise<Tokens> {
    const key = sha256(refreshToken);
    const lineage = this.lineages.get(key) ?? { spent: [] };
    const { latest } = lineage;
    if (!latest) this.lineages.set(key, lineage, Date.now() + UNDELIVERED_MS);
    else if (await works(latest)) return latest;
    if (lineage.latest && lineage.latest !== latest) return lineage.latest;
    lineage.trading ??= this.advance(lineage, latest?.refresh ?? refreshToken).finally(() => {
      lineage.trading = undefined;
      if (!lineage.latest) this.lineages.delete(key);
    });
    return lineage.trading;
  }

  private async advance(lineage: Lineage, refreshToken: string): Promise<Tokens> {
    const tokens = await this.trade(refreshToken);
    const refresh = tokens.refresh ?? refreshToken;
    if (refresh !== refreshToken) lineage.spent.push(sha256(refreshToken));
    for (const token of [refreshToken, refresh])
      this.lineages.set(sha256(token), lineage, Date.now() + UNDELIVERED_MS);
    lineage.latest = { ...tokens, refresh };
    return lineage.latest;
  }
}
