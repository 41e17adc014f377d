// Checked by the compiler, never run. Each @ts-expect-error fails the check if its line compiles.
import { type Client, type Infer, rowType, t, type YsonMap } from "tsaurus";

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
declare function typeOf<A>(value: A): { is<B>(...proof: Same<A, B> extends true ? [] : [never]): void };
declare const client: Client;

const Account = rowType({ id: t.int64, owner: t.utf8, balance: t.int.default(0) });
type Account = Infer<typeof Account>;
const accounts = client.dynamic.sorted("//a", Account, { key: ["id"], aggregates: { balance: "sum" } });

typeOf(await accounts.get({ id: 1 })).is<Account | null>();
typeOf(await accounts.lookup([{ id: 1n }])).is<(Account | null)[]>();
typeOf(await accounts.lookup([], { fields: ["owner"] })).is<({ id: bigint; owner: string } | null)[]>();
typeOf(await accounts.select({ orderBy: ["owner"], limit: 1 })).is<Account[]>();
typeOf(await accounts.select({ fields: ["balance"], orderBy: ["id"] })).is<{ balance: number }[]>();
typeOf(await client.dynamic.select("", rowType({ n: t.int }))).is<{ n: number }[]>();
typeOf(await client.dynamic.select("", { values: { a: 1 } })).is<YsonMap[]>();
typeOf(await client.dynamic.transaction((tx) => accounts.in(tx).get({ id: 1 }))).is<Account | null>();

await accounts.update([{ id: 1, balance: 2 }]);
// @ts-expect-error: a whole row needs its owner.
await accounts.insert([{ id: 1 }]);
// @ts-expect-error: a patch needs its key.
await accounts.update([{ balance: 2 }]);
// @ts-expect-error: a key of the wrong type.
await accounts.delete([{ id: "1" }]);
// @ts-expect-error: no such field.
await accounts.select({ orderBy: ["age"] });
// @ts-expect-error: no such field.
client.dynamic.sorted("//a", Account, { key: ["age"] });
// @ts-expect-error: a key is no aggregate.
client.dynamic.sorted("//a", Account, { key: ["id"], aggregates: { id: "sum" } });
// @ts-expect-error: a transaction of Cypress does not cover rows.
accounts.in(await client.startTransaction());

const events = client.dynamic.ordered("//e", rowType({ text: t.utf8 }));
typeOf((await events.read())[0].$row_index).is<number>();
// @ts-expect-error: an ordered table has no keys.
await events.lookup([]);
