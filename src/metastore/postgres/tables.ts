// The stored form of an installation in PostgreSQL.
import { randomGuid } from "../../base/guid.js";
import type { Session } from "./session.js";

export const POSTGRES_SCHEMA_VERSION = 1;

/** The first keys of our advisory locks. Never renumber. */
export const LockClass = { SetUp: 0x74737200, Leader: 0x74737201, Writer: 0x74737202 } as const;
/** The second key, which tells the installations of a database apart. */
export const LOCK_OBJECT = "'installation'::regclass::oid";

const TABLES = `
  create table installation (
    id text primary key,
    version integer not null,
    -- Counts leaders. A commit must name the present one.
    epoch bigint not null default 0,
    -- How to reach the leader; null once it has stepped down.
    leader jsonb
  );
  create table records (key text collate "C" primary key, value bytea not null);
  -- Compressing a large value would take longer than writing it.
  alter table records alter value set storage external;`;

/** Makes what is missing. A role that may not create a schema can be given one. */
export async function ensureTables(session: Session, schema: string): Promise<void> {
  await session.query(`begin; select pg_advisory_xact_lock(${LockClass.SetUp}, hashtext('${schema}'))`);
  const [found] = await session.query<{ schema: boolean; tables: boolean }>(`
    select count(*) > 0 as schema, count(c.oid) > 0 as tables
    from pg_namespace n left join pg_class c on c.relnamespace = n.oid and c.relname = 'installation'
    where n.nspname = '${schema}'`);
  if (!found.schema) await session.query(`create schema "${schema}"`);
  if (!found.tables) {
    const stamp = `insert into installation (id, version) values ('${randomGuid()}', ${POSTGRES_SCHEMA_VERSION})`;
    await session.query(`${TABLES} ${stamp}`);
  }
  await session.query("commit");
}
