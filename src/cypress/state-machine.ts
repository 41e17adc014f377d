import { assert, Code, failure, newerFormat, YtError } from "../base/errors.js";
import { decodePlain, encodePlain } from "../base/plain-data.js";
import type { Batch, MetaStore } from "../metastore/metastore.js";

/**
 * Version 2 only adds kinds of records and of nodes, so version 1 loads as it is. The number keeps an older
 * server away, which would ignore access rules and collect the chunks of tablets.
 */
export const METADATA_FORMAT_VERSION = 2;

const HEADER_KEY = "header";

interface Header {
  version: number;
  epoch: number;
  revision: number;
  /** By prefix. A fault in the store can hide a record, and the chunks that it names would be collected. */
  counts: Map<string, number>;
}

/** Keeps an index in step. It is also called for what a load or a rollback changes, and must not throw. */
export type ChangeListener<T> = (before: T | undefined, after: T | undefined) => void;

export interface Change {
  records: Records<unknown>;
  key: string;
  before: unknown;
}

/** Why the changes of a mutation must be undone, unless they are ones that may be forgotten. */
export type ReadOnlyRule = (changes: readonly Change[]) => YtError | undefined;

/** One kind of durable record, by ASCII key. Values are plain data, and are replaced, never changed. */
export class Records<T> {
  private readonly items = new Map<string, T>();
  private readonly listeners: ChangeListener<T>[] = [];
  private compact: ((value: T) => T & { id: string }) | undefined;

  constructor(
    readonly prefix: string,
    private readonly log: (change: Change) => void,
  ) {}

  get size(): number {
    return this.items.size;
  }

  get(key: string): T | undefined {
    return this.items.get(key);
  }

  values(): IterableIterator<T> {
    return this.items.values();
  }

  entries(): IterableIterator<[string, T]> {
    return this.items.entries();
  }

  set(key: string, value: T | undefined): void {
    this.log({ records: this as Records<unknown>, key, before: this.items.get(key) });
    this.restore(key, value);
  }

  delete(key: string): void {
    if (this.items.has(key)) this.set(key, undefined);
  }

  onChange(listener: ChangeListener<T>): this {
    this.listeners.push(listener);
    return this;
  }

  /** Each value is kept as the equal one that `compact` gives. Its `id` must be its key, and they share one string. */
  compactedBy(compact: (value: T) => T & { id: string }): this {
    this.compact = compact;
    return this;
  }

  /** Sets a value without logging it: for the state machine alone. */
  restore(key: string, given: T | undefined): void {
    const before = this.items.get(key);
    const compacted = given === undefined ? undefined : this.compact?.(given);
    const value = compacted ?? given;
    if (value === undefined) this.items.delete(key);
    else this.items.set(compacted?.id ?? key, value);
    for (const listener of this.listeners) listener(before, value);
  }
}

interface Summarizer<S> {
  /** How much of a record's stored bytes `summarize` needs. */
  headBytes: number;
  summarize(key: string, head: Uint8Array): S;
}

/** A record whose bytes are only in the store once they are committed. Memory keeps a summary of them. */
export class Bulky<S> {
  constructor(
    readonly summary: S,
    private bytes?: Uint8Array,
  ) {}

  /** For the state machine alone. */
  release(): Uint8Array | undefined {
    const { bytes } = this;
    this.bytes = undefined;
    return bytes;
  }
}

/**
 * All of the master's state, in memory. A mutation runs synchronously, whole or not at all. What it
 * changed is committed with the mutations around it; await `durable` before showing anyone any state.
 */
export class StateMachine {
  /** Counts the starts of the master. */
  epoch = 0;
  /** Counts mutations. */
  revision = 0;
  private readonly kinds: Records<unknown>[] = [];
  private readonly summarizers = new Map<Records<unknown>, Summarizer<unknown>>();
  private readonly verifiers: (() => Promise<void>)[] = [];
  private readonly starters: (() => void)[] = [];
  private readonly finishers: (() => void)[] = [];
  private readonly changes: Change[] = [];
  private readonly effects: (() => void)[] = [];
  private loadedCounts: Header["counts"] = new Map();
  private depth = 0;
  private dirty = new Map<string, unknown>();
  /** The commit that will carry `dirty`, or else the last one. */
  private lastCommit: Promise<void> = Promise.resolve();
  private stopReason: YtError | undefined;
  private readOnlyRule: ReadOnlyRule | undefined;
  private hasBegun = false;

  /** After `onFailure` this state may be ahead of the store's, and must be loaded anew. */
  constructor(
    private readonly store: MetaStore,
    private readonly onFailure: (error: YtError) => void,
  ) {}

  /** Call before `load`. The name is part of the stored format. */
  define<T>(name: string): Records<T> {
    const records = new Records<T>(`${name}/`, (change) => {
      assert(this.depth > 0, `${name} changed outside a mutation`);
      this.changes.push(change);
    });
    this.kinds.push(records as Records<unknown>);
    return records;
  }

  /** As `define`. The summarizer is given each record at a load. */
  defineBulky<S>(name: string, summarizer: Summarizer<S>): Records<Bulky<S>> {
    const records = this.define<Bulky<S>>(name);
    this.summarizers.set(records as Records<unknown>, summarizer);
    return records;
  }

  /** Copies of the stored bytes under a prefix, in key order, with all mutations so far. */
  async readStored(prefix: string): Promise<[string, Uint8Array][]> {
    await this.durable();
    return this.copyStored([prefix]);
  }

  /** Runs at the end of `load`, before anything is changed or collected, and may refuse the start. */
  afterLoad(verifier: () => Promise<void>): void {
    this.verifiers.push(verifier);
  }

  /** Runs before every mutation, and changes no records. */
  beforeStart(starter: () => void): void {
    this.starters.push(starter);
  }

  /** Runs at the end of every mutation, as part of it. */
  beforeEnd(finisher: () => void): void {
    this.finishers.push(finisher);
  }

  /** Runs once the current mutation has succeeded, outside it. */
  afterMutation(effect: () => void): void {
    this.effects.push(effect);
  }

  /** Whether background work must leave the state and the chunks alone. */
  get isStopped(): boolean {
    return this.stopReason !== undefined || (this.isReadOnly && this.hasBegun);
  }

  /**
   * Call before `load`. The store is never written: what the start changes stays in memory, and so do
   * the later mutations that `rule` lets pass.
   */
  makeReadOnly(rule: ReadOnlyRule): void {
    this.readOnlyRule = rule;
  }

  get isReadOnly(): boolean {
    return this.readOnlyRule !== undefined;
  }

  /** Every record but the bulky as of now, by its key in the store. Values never change, so the result stays true. */
  snapshot(): [string, unknown][] {
    const all: [string, unknown][] = [[HEADER_KEY, this.header()]];
    for (const records of this.kinds.filter((each) => !this.summarizers.has(each))) {
      for (const [key, value] of records.entries()) all.push([records.prefix + key, value]);
    }
    return all;
  }

  /** The stored bytes of every bulky record as of now. Later commits wait until they have been read. */
  snapshotBulky(): Promise<[string, Uint8Array][]> {
    const prefixes = [...this.summarizers.keys()].flatMap(({ prefix, size }) => (size > 0 ? [prefix] : []));
    if (prefixes.length === 0) return Promise.resolve([]);
    this.seal(this.dirty);
    const committed = this.lastCommit;
    const copies = committed.then(() => this.copyStored(prefixes));
    // A failed read is the caller's alone, and a failed commit everyone's.
    this.lastCommit = Promise.allSettled([copies]).then(() => committed);
    this.lastCommit.catch(() => {});
    return copies;
  }

  /** Returns whether the store was empty. */
  async load(): Promise<boolean> {
    let header: Header | undefined;
    await this.store.scan(HEADER_KEY, (_, value) => {
      header = decodePlain<Header>(value);
    });
    if (header && header.version > METADATA_FORMAT_VERSION) {
      throw newerFormat("The metadata", header.version, METADATA_FORMAT_VERSION);
    }
    this.epoch = (header?.epoch ?? 0) + 1;
    this.revision = header?.revision ?? 0;
    this.loadedCounts = header?.counts ?? this.loadedCounts;
    for (const records of this.kinds) {
      const { summarize, headBytes } = this.summarizers.get(records) ?? {};
      const restore = (name: string, value: Uint8Array): void => {
        const key = name.slice(records.prefix.length);
        records.restore(key, summarize ? new Bulky(summarize(key, value)) : decodePlain(value));
      };
      await this.store.scan(records.prefix, restore, headBytes);
      const expected = this.loadedCounts.get(records.prefix) ?? 0;
      if (records.size !== expected) {
        throw failure(
          `The metadata is corrupt: it has ${records.size} of its ${expected} "${records.prefix}" records; restore a backup`,
        );
      }
    }
    for (const verify of this.verifiers) await verify();
    return header === undefined;
  }

  /** Makes the new epoch durable with the next commit, even if nothing else has changed. */
  beginEpoch(): void {
    this.markDirty(HEADER_KEY, undefined);
    this.hasBegun = true;
  }

  /** A call inside another is a savepoint: if it throws, only its own changes are undone. */
  mutate<T>(body: () => T): T {
    if (this.stopReason) throw this.stopReason;
    const [changesBefore, effectsBefore] = [this.changes.length, this.effects.length];
    if (this.depth === 0) for (const start of this.starters) start();
    if (this.depth++ === 0) this.revision++;
    let result: T;
    try {
      result = body();
      if (this.depth === 1) {
        for (const finish of this.finishers) finish();
        const refusal = this.hasBegun && this.readOnlyRule?.(this.changes);
        if (refusal) throw refusal;
      }
    } catch (error) {
      for (const { records, key, before } of this.changes.splice(changesBefore).reverse()) {
        records.restore(key, before);
      }
      this.effects.length = effectsBefore;
      throw error;
    } finally {
      this.depth--;
    }
    if (this.depth === 0) {
      for (const { records, key } of this.changes.splice(0))
        this.markDirty(records.prefix + key, records.get(key));
      for (const effect of this.effects.splice(0)) effect();
    }
    return result;
  }

  /** Resolves when all mutations so far are durable. */
  durable(): Promise<void> {
    return this.lastCommit;
  }

  /** Refuses further mutations, and waits for those that were made. */
  async stop(): Promise<void> {
    this.stopReason ??= new YtError(Code.Unavailable, "The server is stopping");
    await this.lastCommit.catch(() => {});
  }

  private header(): Header {
    // Kinds that this master has not defined stay in the store as they are.
    const counts = new Map([
      ...this.loadedCounts,
      ...this.kinds.map(({ prefix, size }) => [prefix, size] as const),
    ]);
    return { version: METADATA_FORMAT_VERSION, epoch: this.epoch, revision: this.revision, counts };
  }

  private markDirty(key: string, value: unknown): void {
    if (this.isReadOnly) return;
    if (this.dirty.size === 0) {
      const { dirty } = this;
      this.lastCommit = this.lastCommit.then(() => this.commit(dirty));
      this.lastCommit.catch(() => {});
    }
    this.dirty.set(key, value);
  }

  private async copyStored(prefixes: string[]): Promise<[string, Uint8Array][]> {
    const copies: [string, Uint8Array][] = [];
    for (const prefix of prefixes)
      await this.store.scan(prefix, (key, value) => copies.push([key, new Uint8Array(value)]));
    return copies;
  }

  /** Later mutations go into the next commit. */
  private seal(dirty: Map<string, unknown>): void {
    if (dirty !== this.dirty) return;
    this.dirty = new Map();
    dirty.set(HEADER_KEY, this.header());
  }

  private async commit(dirty: Map<string, unknown>): Promise<void> {
    this.seal(dirty);
    try {
      const batch: Batch = new Map();
      for (const [key, value] of dirty) {
        if (value instanceof Bulky) batch.set(key, value.release());
        else batch.set(key, value === undefined ? undefined : encodePlain(value));
      }
      await this.store.commit(batch);
    } catch (thrown) {
      const cause = YtError.from(thrown);
      this.stopReason = new YtError(Code.Unavailable, `The master could not commit: ${cause.message}`);
      this.onFailure(this.stopReason);
      throw this.stopReason;
    }
  }
}
