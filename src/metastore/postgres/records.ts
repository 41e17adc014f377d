import { ByteSink } from "../../base/byte-sink.js";
import { sum } from "../../base/collections.js";
import { KiB, MiB } from "../../base/limits.js";
import type { Batch } from "../metastore.js";
import type { Session } from "./session.js";

const TRANSFER_MS_BASE = 30_000;
const TRANSFER_BYTES_PER_MS = 1 * KiB;
const PAGE_RECORDS = 2000;
const PAGE_BYTES = 16 * MiB;

const TypeOid = { Bytea: 17, Text: 25 } as const;

// The share lock makes a new leader's change of the epoch wait for this commit, or this commit see that change.
const COMMIT = `
  with fence as (select from installation where epoch = $1 for share),
  batch as (select * from unnest($2::text[], $3::bytea[]) as each (key, value) where exists (select from fence)),
  removed as (delete from records where key = any (array(select key from batch where value is null))),
  written as (
    insert into records select key, value from batch where value is not null
    on conflict (key) do update set value = excluded.value
  )
  select from fence`;

// A page ends with the record that takes it past its bytes. A value's length and head are read without the rest.
const PAGE = `
  select key, encode(substring(value for size), 'base64') as value from (
    select key, value, size, sum(size) over (order by key) - size as start from (
      select key, value, least(length(value), $4::int) as size
      from records where key > $1 and key >= $2 and key < $3 order by key limit ${PAGE_RECORDS}
    ) as page
  ) as sized where start < ${PAGE_BYTES} order by key`;

// An array in PostgreSQL's binary form, which spares both sides the hexadecimal one. Big-endian:
//
//   | i32 1 | i32 has nulls | i32 type | i32 count | i32 1 | element | ... |
//   element = | i32 length, or -1 for null | bytes |
function binaryArray(type: number, elements: readonly (Uint8Array | string | undefined)[]): Buffer {
  const out = new ByteSink(20 + sum(elements, (element) => 4 + (element?.length ?? 0)));
  const int32 = (value: number): void => {
    out.length = out.bytes.writeInt32BE(value, out.length);
  };
  for (const field of [1, Number(elements.includes(undefined)), type, elements.length, 1]) int32(field);
  for (const element of elements) {
    int32(element?.length ?? -1);
    if (typeof element === "string") out.string(element);
    else if (element) out.append(element);
  }
  return out.bytes;
}

/** One statement, and so one transaction. False, and nothing written, if the epoch is not the present one. */
export async function commitRecords(session: Session, epoch: string, batch: Batch): Promise<boolean> {
  const keys = binaryArray(TypeOid.Text, [...batch.keys()]);
  const values = binaryArray(TypeOid.Bytea, [...batch.values()]);
  const timeoutMs = TRANSFER_MS_BASE + Math.ceil(values.length / TRANSFER_BYTES_PER_MS);
  const rows = await session.query(
    { name: "commit", text: COMMIT, values: [epoch, keys, values] },
    timeoutMs,
  );
  return rows.length > 0;
}

/** The next few records whose keys start with `prefix`; none at the end. */
export async function readRecords(
  session: Session,
  prefix: string,
  after: string,
  headBytes?: number,
): Promise<[string, Buffer][]> {
  const statement = { name: "page", text: PAGE, values: [after, prefix, `${prefix}\x7f`, headBytes] };
  const timeoutMs = TRANSFER_MS_BASE + PAGE_BYTES / TRANSFER_BYTES_PER_MS;
  const rows = await session.query<{ key: string; value: string }>(statement, timeoutMs);
  return rows.map(({ key, value }) => [key, Buffer.from(value, "base64")]);
}
