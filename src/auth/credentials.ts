import { createHmac, randomBytes } from "node:crypto";
import { type ByteString, quote } from "../base/bytes.js";
import { failure } from "../base/errors.js";
import type { Guid } from "../base/guid.js";
import type { Master } from "../cypress/master.js";
import type { Node } from "../cypress/node.js";
import type { Records } from "../cypress/state-machine.js";
import { Attempts } from "./attempts.js";
import { FairQueue } from "./fair-queue.js";
import { type Grant, Grants } from "./grants.js";
import { hashPassword, matchesPassword, type PasswordHash } from "./password-hash.js";
import { randomSecret, sha256 } from "./secrets.js";

export const ADMIN = "admin";

const TOKENS_PER_USER_MAX = 1000;
/** Past this a new session ends the oldest. */
const SESSIONS_PER_USER_MAX = 100;
const SWEEP_PERIOD_MS = 10 * 60_000;
/** Longer than providers keep a refresh token that is not used. */
export const SIGNED_OUT_MS = 200 * 86_400_000;

/** How a user signs in. The first password, token or single sign-on settles the kind for good. */
export type Login =
  | { kind: "local"; password?: PasswordHash; mutationId?: Guid }
  | { kind: "sso"; provider: string; subject?: string };

export interface Token extends Grant {
  /** Its first characters, by which its owner can tell it from others. */
  prefix: string;
  description: ByteString;
  mutationId?: Guid;
}

interface Expiring {
  expiresAt: number;
}

/** What there is one of. */
interface Realm {
  csrfKey: string;
  hasHadAdmin: boolean;
}

const REALM_KEY = "realm";

/** Among `signedOut`, it keeps cookies from before a user's removal from making the user anew. */
export function removalKey(name: ByteString): string {
  return `user-${sha256(name)}`;
}

/** Passwords, tokens and sessions. They are records beside the tree, so no path leads to them. */
export class Credentials {
  /** By user id. */
  readonly logins: Records<Login>;
  readonly tokens: Grants<Token>;
  readonly sessions: Grants<Grant & Expiring>;
  /** By hash, tokens of the identity provider that were signed out here and may still be good there. */
  readonly signedOut: Records<Expiring>;
  private readonly realms: Records<Realm>;
  private readonly attempts: Attempts;
  private readonly hashing = new FairQueue();
  private sweeper: NodeJS.Timeout | undefined;

  constructor(
    readonly master: Master,
    private readonly onError: (error: unknown) => void,
  ) {
    const { state } = master;
    this.logins = state.define("login");
    this.tokens = new Grants(state, "token");
    this.sessions = new Grants(state, "session");
    this.signedOut = state.define("signed_out");
    this.realms = state.define("auth");
    this.attempts = new Attempts(state);
    master.access.subjects.removalListeners.push((names) => {
      for (const [id, { kind }] of this.logins.entries()) {
        if (this.userById(id)) continue;
        this.forget(id);
        if (kind !== "sso") continue;
        for (const name of names)
          this.signedOut.set(removalKey(name), { expiresAt: Date.now() + SIGNED_OUT_MS });
      }
    });
  }

  start(): void {
    this.sweeper = setInterval(() => this.sweep(), SWEEP_PERIOD_MS).unref();
  }

  async close(): Promise<void> {
    clearInterval(this.sweeper);
  }

  get hasHadAdmin(): boolean {
    return this.realms.get(REALM_KEY)?.hasHadAdmin ?? false;
  }

  /** Call inside a mutation, at every start with authentication. */
  prepare(hasMadeAdmin: boolean): void {
    const realm = this.realms.get(REALM_KEY);
    if (!realm || hasMadeAdmin)
      this.realms.set(REALM_KEY, { csrfKey: realm?.csrfKey ?? randomSecret(), hasHadAdmin: hasMadeAdmin });
  }

  /** A value that only this cluster can make of `text`. */
  sign(text: string): string {
    const { csrfKey } = this.realms.get(REALM_KEY) as Realm;
    return createHmac("sha256", csrfKey).update(text).digest("base64url");
  }

  userById(id: Guid): Node | undefined {
    const name = this.master.versions.nodes.get(id)?.key;
    const user = name === undefined ? undefined : this.master.access.subjects.user(name);
    return user?.id === id ? user : undefined;
  }

  passwordOf(userId: Guid): PasswordHash | undefined {
    const login = this.logins.get(userId);
    return login?.kind === "local" ? login.password : undefined;
  }

  /** The user, if this is their password. `source` is who asks, for the limit on attempts. */
  async verify(name: ByteString, digest: string, source: string): Promise<Node | undefined> {
    const id = this.master.access.subjects.user(name)?.id;
    // Unknown names are limited alike, in a bounded number of records that tell nothing of what was typed.
    // The hash is keyed: two names that were known to share a record would show that neither exists.
    const key = id ?? this.sign(`login ${name}`).slice(0, 3);
    this.attempts.admit(key, source);
    return this.hashing.run(source, async () => {
      this.attempts.admit(key, source);
      const hash = id === undefined ? undefined : this.passwordOf(id);
      const isRight = await matchesPassword(digest, hash);
      this.attempts.note(key, source, isRight);
      // The password may have been changed meanwhile.
      return isRight && id !== undefined && hash === this.passwordOf(id) ? this.userById(id) : undefined;
    });
  }

  hash(digest: string, source: string): Promise<PasswordHash> {
    return this.hashing.run(source, () => hashPassword(digest));
  }

  /** Call inside a mutation. Ends the user's sessions, and leaves the tokens. */
  setPassword(user: Node, password: PasswordHash, mutationId?: Guid): void {
    if (this.logins.get(user.id)?.kind === "sso")
      throw failure(`User ${quote(user.key)} signs in through SSO, and cannot have a password`);
    this.logins.set(user.id, { kind: "local", password, mutationId });
    this.sessions.remove(this.sessions.of(user.id));
    this.attempts.records.delete(user.id);
  }

  /** Call inside a mutation. A token cannot be shown twice, so a retry replaces the one whose reply was lost. */
  issueToken(user: Node, description: ByteString, mutationId?: Guid): string {
    const { id: userId } = user;
    if (mutationId) this.tokens.remove(this.tokens.of(userId).filter((old) => old.mutationId === mutationId));
    if (this.tokens.of(userId).length >= TOKENS_PER_USER_MAX)
      throw failure(`User ${quote(user.key)} has ${TOKENS_PER_USER_MAX} tokens, the limit; revoke some`);
    if (!this.logins.get(userId)) this.logins.set(userId, { kind: "local" });
    const prefix = `ytct-${randomBytes(2).toString("hex")}-`;
    const token = prefix + randomBytes(16).toString("hex");
    this.tokens.add(token, { userId, prefix, description, mutationId });
    return token;
  }

  /** Returns the value of its cookie. */
  openSession({ id: userId }: Node, lifetimeMs: number): string {
    const secret = randomSecret();
    this.master.state.mutate(() => {
      this.sessions.remove(this.sessions.of(userId).slice(0, 1 - SESSIONS_PER_USER_MAX));
      this.sessions.add(secret, { userId, expiresAt: Date.now() + lifetimeMs });
    });
    return secret;
  }

  userOfToken(token: string): Node | undefined {
    const grant = this.tokens.find(token);
    return grant && this.userById(grant.userId);
  }

  userOfSession(secret: string): Node | undefined {
    const grant = this.sessions.find(secret);
    return grant && grant.expiresAt > Date.now() ? this.userById(grant.userId) : undefined;
  }

  /** Call inside a mutation. */
  forget(userId: Guid): void {
    this.logins.delete(userId);
    this.tokens.remove(this.tokens.of(userId));
    this.sessions.remove(this.sessions.of(userId));
  }

  private sweep(): void {
    const { state } = this.master;
    if (state.isStopped) return;
    try {
      for (const records of [this.sessions.records, this.signedOut, this.attempts.records]) {
        const expired = [...records.entries()].filter(([, { expiresAt }]) => expiresAt <= Date.now());
        if (expired.length === 0) continue;
        state.mutate(() => {
          for (const [key] of expired) records.delete(key);
        });
      }
    } catch (error) {
      this.onError(error);
    }
  }
}
