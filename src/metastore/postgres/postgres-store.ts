// The leader is whoever holds an advisory lock. PostgreSQL frees it when the holder's connection closes, or has
// been silent for too long, as that of a paused or cut-off server is.
import { Code, failure, newerFormat, YtError } from "../../base/errors.js";
import type { Batch, MetaStore } from "../metastore.js";
import type { PostgresAddress } from "./address.js";
import { Session } from "./session.js";
import { ensureTables, LOCK_OBJECT, LockClass, POSTGRES_SCHEMA_VERSION } from "./tables.js";
import { Term } from "./term.js";

/** The first with idle_session_timeout. */
const SERVER_VERSION_MIN = 14;

// A plan made while the table was small must not scan it when it is large.
const WRITER_SETTINGS = `
  set enable_seqscan = off; set idle_session_timeout = 0; set statement_timeout = 0;
  set default_transaction_isolation = 'read committed';
  select set_config('synchronous_commit', 'on', false) where current_setting('synchronous_commit') = 'off';
  select pg_advisory_lock_shared(${LockClass.Writer}, ${LOCK_OBJECT}::int)`;

// A leader that was paused in mid-commit would hold up the change of the epoch for ever.
const END_OLD_WRITERS = `
  select pg_terminate_backend(pid) from pg_locks
  where locktype = 'advisory' and classid = ${LockClass.Writer} and objid = ${LOCK_OBJECT}
    and database = (select oid from pg_database where datname = current_database())`;

/** The row of `installation`. `Notice` is what a leader tells the others of itself. */
export interface Standing<Notice> {
  id: string;
  version: number;
  epoch: string;
  leader: Notice | null;
}

/** An installation's records in PostgreSQL. They are read and written only while this process leads. */
export class PostgresStore implements MetaStore {
  /** Tells this installation from any other. */
  id = "";
  private watch: Session | undefined;
  private term: Term | undefined;

  private constructor(
    readonly address: PostgresAddress,
    private readonly silenceMs: number,
  ) {}

  /** A leader loses its lock after `silenceMs` without a word. No call waits much longer for a dead server. */
  static async open(address: PostgresAddress, silenceMs: number): Promise<PostgresStore> {
    const store = new PostgresStore(address, silenceMs);
    const session = await Session.open(address, silenceMs);
    try {
      const [{ version }] = await session.query<{ version: number }>(
        "select current_setting('server_version_num')::int / 10000 as version",
      );
      if (version < SERVER_VERSION_MIN)
        throw failure(`${address.name} has version ${version}; ${SERVER_VERSION_MIN} or later is needed`);
      await ensureTables(session, address.schema);
      store.id = (await store.read(session)).id;
      return store;
    } finally {
      session.close();
    }
  }

  /** Who leads, or did last. */
  async standing<Notice>(): Promise<Standing<Notice>> {
    return this.read(await this.watching());
  }

  async isEmpty(): Promise<boolean> {
    return (await (await this.watching()).query("select from records limit 1")).length === 0;
  }

  /** Becomes the leader, unless there is one. */
  async campaign<Notice>(notice: Notice): Promise<Term | undefined> {
    const lock = await this.watching();
    const tryLock = `select where pg_try_advisory_lock(${LockClass.Leader}, ${LOCK_OBJECT}::int)`;
    if ((await lock.query(tryLock)).length === 0) return undefined;
    this.watch = undefined;
    try {
      // On the lock's own session, these cannot run once the lock is lost.
      await lock.query(END_OLD_WRITERS);
      const { leader } = await this.read(lock);
      const [{ epoch }] = await lock.query<{ epoch: string }>({
        text: "update installation set epoch = epoch + 1, leader = $1 returning epoch",
        values: [JSON.stringify(notice)],
      });
      const writer = await Session.open(this.address, this.silenceMs, WRITER_SETTINGS);
      this.term = new Term(epoch, lock, writer, leader !== null);
      return this.term;
    } catch (error) {
      lock.close();
      throw error;
    }
  }

  /** For maintenance, which no server may be running beside. */
  async leadAlone(): Promise<void> {
    if (!(await this.campaign({}))) throw failure(`A server is running on ${this.address.name}`);
  }

  async scan(
    prefix: string,
    visit: (key: string, value: Uint8Array) => void,
    headBytes?: number,
  ): Promise<void> {
    return this.present().scan(prefix, visit, headBytes);
  }

  async commit(batch: Batch): Promise<void> {
    return this.present().commit(batch);
  }

  async close(): Promise<void> {
    this.watch?.close();
    await this.term?.close();
  }

  private present(): Term {
    if (!this.term) throw new YtError(Code.Unavailable, "This server is not the leader");
    return this.term;
  }

  private async watching(): Promise<Session> {
    const { address, silenceMs } = this;
    if (!this.watch || this.watch.signal.aborted) {
      const settings = `set idle_session_timeout = ${silenceMs}; set statement_timeout = ${silenceMs}`;
      this.watch = await Session.open(address, silenceMs, settings);
    }
    return this.watch;
  }

  private async read<Notice>(session: Session): Promise<Standing<Notice>> {
    const { name } = this.address;
    const [row] = await session.query<Standing<Notice>>("select * from installation");
    if (typeof row?.version !== "number")
      throw failure(`The table "installation" in ${name} is not that of tsaurus`);
    if (row.version > POSTGRES_SCHEMA_VERSION) throw newerFormat(name, row.version, POSTGRES_SCHEMA_VERSION);
    if (this.id && row.id !== this.id)
      throw failure(`${name} now holds another installation; restart this server`);
    return row;
  }
}
