// Formats against stored tables, whose rows may be older than their schema.
import { expect, test } from "vitest";
import { failureOf, useServer } from "../support/fixture.js";
import { bytes, sized } from "./support.js";

const server = useServer();

const format = ($value, $attributes) => ({ $value, $attributes });
const optional = (item) => ({ type_name: "optional", item });
const struct = (...members) => ({ type_name: "struct", members });
const X = { name: "x", type: "int8" };

test("rows written before alter_table read in every format", async () => {
  const [{ api }, path] = [server, "//tmp/altered"];
  await api.create("table", path, { attributes: { schema: [{ name: "s", type_v3: struct(X) }] } });
  await api.writeTable(path, [{ s: { x: 5 } }]);
  const schema = [
    { name: "added", type: "string" },
    { name: "s", type_v3: struct(X, { name: "y", type: optional("int8") }) },
  ];
  await api.call("alter_table", { path, schema });
  const read = (name, attributes, columns = "") =>
    api.raw("read_table", { path: path + columns, output_format: format(name, attributes) });

  expect(await api.readTable(path)).toEqual([{ added: null, s: { x: 5, y: null } }]);
  expect(
    String(
      await read(
        "schemaful_dsv",
        { missing_value_mode: "print_sentinel", missing_value_sentinel: "-" },
        "{added}",
      ),
    ),
  ).toBe("-\n");
  expect(JSON.parse(await read("web_json", { value_format: "yql" })).rows[0].s[0]).toEqual(["5", null]);

  const nullable = (name, wire_type) => ({
    name,
    wire_type: "variant8",
    children: [{ wire_type: "nothing" }, { wire_type }],
  });
  const tuple = (name, ...children) => ({ name, wire_type: "tuple", children });
  const row = tuple(
    "",
    tuple("s", { name: "x", wire_type: "int8" }, nullable("y", "int8")),
    nullable("added", "string32"),
  );
  expect(await read("skiff", { table_skiff_schemas: [row] })).toEqual(bytes([0, 0, 5, 0, 0]));

  const field = (name, field_number, proto_type, fields) => ({ name, field_number, proto_type, fields });
  const columns = [
    field("added", 1, "bytes"),
    field("s", 2, "structured_message", [field("x", 1, "int32"), field("y", 2, "int32")]),
  ];
  expect(await read("protobuf", { tables: [{ columns }] })).toEqual(sized([18, 2, 8, 5]));
});

test("JSON spells a small unsigned number inside a composite value with $type", async () => {
  const [{ api }, path] = [server, "//tmp/unsigned"];
  await api.create("table", path, {
    attributes: { schema: [{ name: "a", type_v3: { type_name: "list", item: "uint8" } }] },
  });
  expect((await failureOf(api.writeTable(path, [{ a: [1] }]))).code).toBe(307);
  await api.writeTable(path, [{ a: [{ $type: "uint64", $value: 1 }] }]);
  expect(await api.readTable(path)).toEqual([{ a: [1] }]);
});
