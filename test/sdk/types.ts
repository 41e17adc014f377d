// Checked by the compiler, never run. Each @ts-expect-error fails the check if its line compiles.
import {
  type Client,
  type Infer,
  type InferInput,
  mapper,
  reducer,
  rowType,
  t,
  untypedRows,
  type YsonMap,
  type YsonValue,
  yamrRows,
} from "tsaurus";
import { fromTypedJson, toTypedJson } from "tsaurus/schema";

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
declare function same<A, B>(...proof: Same<A, B> extends true ? [] : [never]): void;
declare const client: Client;

const Visit = rowType({ url: t.utf8, hits: t.int.default(1), id: t.uint64, referrer: t.utf8.optional() });
type Visit = Infer<typeof Visit>;
same<Visit, { url: string; hits: number; id: bigint; referrer: string | null }>();
same<
  InferInput<typeof Visit>,
  { url: string; id: bigint | number; hits?: number | undefined; referrer?: string | null | undefined }
>();

const Nested = rowType({
  place: t.struct({ city: t.utf8, zip: t.int32.optional() }),
  tags: t.list(t.bytes),
  pair: t.tuple(t.date, t.boolean),
  scores: t.dict(t.utf8, t.double),
  named: t.variant({ text: t.utf8, count: t.int }),
  indexed: t.variant([t.utf8, t.int]),
  twice: t.int.optional().optional(),
  any: t.yson,
  rest: t.otherColumns,
});
type Nested = Infer<typeof Nested>;
same<Nested["place"], { city: string; zip: number | null }>();
same<Nested["tags"], Uint8Array[]>();
same<Nested["pair"], [Date, boolean]>();
same<Nested["scores"], Map<string, number>>();
same<Nested["named"], { kind: "text"; value: string } | { kind: "count"; value: number }>();
same<Nested["indexed"], { kind: 0; value: string } | { kind: 1; value: number }>();
same<Nested["twice"], [number | null] | null>();
same<Nested["any"], YsonValue>();
same<Nested["rest"], YsonMap>();

const Short = Visit.extend({ url: t.bytes, day: t.date }).omit("referrer", "id");
same<Infer<typeof Short>, { hits: number; url: Uint8Array; day: Date }>();
// @ts-expect-error: not a field.
Visit.pick("host");
// @ts-expect-error: a default has the type of its field.
t.int.default("1");

const visits = client.table("//tmp/visits", Visit);
const read = await visits.read().toArray();
same<typeof read, Visit[]>();
await visits.write(read);
await visits.write(visits.read());
await visits.write([{ url: "/", id: 1 }]);
// @ts-expect-error: a misspelt column.
await visits.write([{ url: "/", id: 1, referer: "x" }]);
// @ts-expect-error: a missing column.
await client.writeTable("//tmp/visits", Visit, [{ id: 1 }]);
// @ts-expect-error: a wrong type.
await client.writeTable("//tmp/visits", Visit, [{ url: 1, id: 1 }]);
// @ts-expect-error: not a column.
await visits.sort({ by: ["host"] });
// @ts-expect-error: not a column.
read[0].host;

const untyped = await client.readTable("//tmp/visits", { parallel: 2 }).toArray();
same<typeof untyped, YsonMap[]>();
await client.writeTable("//tmp/any", read);
await client.writeTable("//tmp/any", yamrRows, [{ key: "k", value: "v" }]);
const batched = await client.batch((b) => [b.exists("//a"), b.get<number>("//b"), b.list("//c")]);
same<typeof batched, [boolean, number, string[]]>();

const Count = rowType({ url: t.utf8, count: t.int });
const count = mapper({
  name: "count",
  input: Visit,
  output: Count,
  state: { least: 1 },
  map(visit, emit, { state }) {
    same<typeof visit, Visit>();
    same<typeof state, { least: number }>();
    // @ts-expect-error: a misspelt column.
    emit({ url: visit.url, cuont: 1 });
  },
});
// @ts-expect-error: not its state.
count.with({ most: 1 });

const join = reducer({
  name: "join",
  input: { visits: Visit, counts: Count },
  output: { good: Count, bad: untypedRows },
  by: ["url"],
  reduce(key, rows, emit) {
    same<typeof key.url, string>();
    // @ts-expect-error: not a part of the key.
    key.count;
    for (const { table, row } of rows) if (table === "counts") emit.good(row);
    // @ts-expect-error: not an output.
    emit.ugly({});
  },
});
// @ts-expect-error: only one of the inputs has this field.
reducer({ name: "x", input: { visits: Visit, counts: Count }, output: Count, by: ["hits"], reduce() {} });
reducer({
  name: "prefix",
  input: { visits: Visit, counts: Count },
  output: Count,
  joinBy: ["url"],
  by: ["url", "hits"],
  reduce(key) {
    same<typeof key.url, string>();
    // @ts-expect-error: a group is what joinBy says.
    key.hits;
  },
});
const sum = reducer({ name: "sum", input: Count, output: Count, by: ["url"], reduce() {} });

await client.map({ mapper: count.with({ least: 2 }), input: [visits, "//tmp/more"], output: "//tmp/out" });
await client.map({ mapper: { job: count, memoryLimit: 1 << 30 }, input: visits, output: "//tmp/out" });
await client.map({ mapper: "cat", input: visits, output: "//tmp/out" });
await client.mapReduce({ mapper: count, combiner: sum, reducer: sum, input: visits, output: "//tmp/out" });
await client.mapReduce({ reducer: sum, input: "//tmp/counts", output: "//tmp/out" });
await client.mapReduce({ reducer: "cat", reduceBy: ["url"], input: visits, output: "//tmp/out" });
await client.reduce({ reducer: join, input: { visits, counts: "//c" }, output: { good: "//g", bad: "//b" } });
// @ts-expect-error: an output has no table.
await client.reduce({ reducer: join, input: { visits, counts: "//c" }, output: { good: "//g" } });
// @ts-expect-error: the rows of this table are not what the mapper reads.
await client.map({ mapper: count, input: client.table("//tmp/counts", Count), output: "//tmp/out" });
// @ts-expect-error: a reducer is not a mapper.
await client.map({ mapper: sum, input: "//tmp/counts", output: "//tmp/out" });

const fromJson = fromTypedJson(Visit, toTypedJson(Visit, { url: "/", id: 1n }));
same<typeof fromJson, Visit>();
