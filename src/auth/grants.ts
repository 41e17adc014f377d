import { Groups } from "../base/collections.js";
import type { Guid } from "../base/guid.js";
import type { Records, StateMachine } from "../cypress/state-machine.js";
import { sha256 } from "./secrets.js";

export interface Grant {
  /** Of the secret, which itself is kept nowhere. */
  sha256: string;
  /** By id, so that a later user of the same name inherits nothing. */
  userId: Guid;
  creationTime: number;
}

/** Random secrets that stand for users: tokens, or sessions. */
export class Grants<T extends Grant> {
  readonly records: Records<T>;
  private readonly byUser = new Groups<Guid, string, T>();

  constructor(state: StateMachine, name: string) {
    this.records = state.define<T>(name).onChange((before, after) => {
      if (before) this.byUser.delete(before.userId, before.sha256);
      if (after) this.byUser.set(after.userId, after.sha256, after);
    });
  }

  find(secret: string): T | undefined {
    return this.records.get(sha256(secret));
  }

  /** The oldest first. */
  of(userId: Guid): T[] {
    return [...this.byUser.of(userId).values()].sort((a, b) => a.creationTime - b.creationTime);
  }

  add(secret: string, details: Omit<T, "sha256" | "creationTime">): void {
    const grant = { ...details, sha256: sha256(secret), creationTime: Date.now() } as T;
    this.records.set(grant.sha256, grant);
  }

  remove(grants: readonly Grant[]): void {
    for (const grant of grants) this.records.delete(grant.sha256);
  }
}
