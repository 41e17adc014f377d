// A table and the note of its version change together, or not at all.
//   tsaurus run transaction.ts
import { createClient, rowType, t } from "tsaurus";

const Price = rowType({ item: t.utf8, price: t.decimal(10, 2) });
const client = createClient();

async function publish(version: number, price: string): Promise<void> {
  await client.transaction(async (tx) => {
    await tx.create("map_node", "//tmp/shop", { ignoreExisting: true });
    await tx.lock("//tmp/shop", { wait: true });
    await tx.set("//tmp/shop/@version", version);
    await tx.writeTable("//tmp/shop/prices", Price, [{ item: "harpoon", price }]);
  });
}

await publish(1, "12.50");
await publish(2, "a lot").catch(() => console.log("version 2 was refused"));

console.log(
  await client.get("//tmp/shop/@version"),
  await client.readTable("//tmp/shop/prices", Price).toArray(),
);
