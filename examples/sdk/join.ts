// Joins orders to their customers, and sets aside the orders that have none.
//   tsaurus run join.ts
import { createClient, main, reducer, rowType, t } from "tsaurus";

const Customer = rowType({ customerId: t.int.key(), name: t.utf8 });
const Order = rowType({ customerId: t.int, cents: t.int });
const Total = rowType({ name: t.utf8, cents: t.int });

const totals = reducer({
  name: "totals",
  input: { customers: Customer, orders: Order },
  output: { totals: Total, orphans: Order },
  by: ["customerId"],
  reduce(_key, rows, emit) {
    let name: string | undefined;
    let cents = 0;
    // Within a key, rows come in the order of their tables.
    for (const { table, row } of rows) {
      if (table === "customers") name = row.name;
      else if (name === undefined) emit.orphans(row);
      else cents += row.cents;
    }
    if (name !== undefined) emit.totals({ name, cents });
  },
});

main(async () => {
  const client = createClient();
  const customers = client.table("//tmp/customers", Customer);
  const orders = client.table("//tmp/orders", Order);
  await client.remove(orders.path, { force: true });
  await customers.write([
    { customerId: 1, name: "Ishmael" },
    { customerId: 2, name: "Queequeg" },
  ]);
  await orders.write([
    { customerId: 2, cents: 250 },
    { customerId: 7, cents: 99 },
    { customerId: 2, cents: 100 },
  ]);
  await orders.sort({ by: ["customerId"] });

  await client.reduce({
    reducer: totals,
    input: { customers, orders },
    output: { totals: "//tmp/totals", orphans: "//tmp/orphans" },
  });

  for await (const { name, cents } of client.readTable("//tmp/totals", Total)) console.log(name, cents);
  console.log("orphans:", await client.table("//tmp/orphans").rowCount());
});
