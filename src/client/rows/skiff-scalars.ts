import { INT64_MAX, INT64_MIN, UINT64_MAX } from "../../base/int64.js";
import { DAY_MS, TIME_RANGES } from "../types/dates.js";
import type { ScalarName } from "../types/type.js";
import type { YsonInputMap } from "../values/value.js";

/** A Skiff schema, an expression over the reader `r`, and statements over the writer `w` and its sink `o`. */
export interface Code {
  schema: YsonInputMap;
  read(): string;
  write(value: string): string;
}

/** `at` is the name of the field, as a literal. */
export function scalarCode(name: ScalarName, at: string): Code {
  const code = (wire_type: string, read: string, write: (value: string) => string): Code => ({
    schema: { wire_type },
    read: () => read,
    write,
  });
  const call =
    (method: string, limits = "") =>
    (value: string) =>
      `w.${method}(${value}, ${limits}${at});`;
  const integer = (min: number, max: number): Code =>
    code(
      min < 0 ? "int64" : "uint64",
      `r.integer(${min}, ${max}, ${at})`,
      call("integer", `${min}, ${max}, `),
    );
  const bigint = (method: string, [min, max]: readonly bigint[]): Code => {
    const wire = min < 0n ? "int64" : "uint64";
    return code(wire, `r.${wire}()`, call(method, `${min}n, ${max}n, `));
  };
  switch (name) {
    case "int":
    case "uint":
      return integer(name === "int" ? Number.MIN_SAFE_INTEGER : 0, Number.MAX_SAFE_INTEGER);
    case "int8":
    case "int16":
    case "int32":
      return integer(-(2 ** (Number(name.slice(3)) - 1)), 2 ** (Number(name.slice(3)) - 1) - 1);
    case "uint8":
    case "uint16":
    case "uint32":
      return integer(0, 2 ** Number(name.slice(4)) - 1);
    case "int64":
      return bigint("bigint", [INT64_MIN, INT64_MAX]);
    case "uint64":
      return bigint("bigint", [0n, UINT64_MAX]);
    case "interval":
    case "interval64":
      return bigint("bigint", TIME_RANGES[name]);
    case "timestamp":
    case "timestamp64":
      return bigint("timestamp", TIME_RANGES[name]);
    case "date":
    case "datetime":
    case "date32":
    case "datetime64": {
      const unitMs = name.startsWith("datetime") ? 1000 : DAY_MS;
      const [min, max] = TIME_RANGES[name].map(Number);
      const wire = name === "date" ? "uint16" : "uint32";
      const count =
        min < 0 ? integer(min, max) : code(wire, `r.${wire}()`, (value) => `o.${wire}(${value});`);
      const write = (value: string): string =>
        count.write(`w.units(${value}, ${unitMs}, ${min}, ${max}, ${at})`);
      return { schema: count.schema, read: () => `new Date(${count.read()} * ${unitMs})`, write };
    }
    case "float":
    case "double":
      return code("double", "r.double()", call(name));
    case "boolean":
      return code("boolean", "(r.byte() !== 0)", call(name));
    case "utf8":
    case "string":
    case "json":
      return code("string32", `r.text(${at})`, call(name === "json" ? name : "text"));
    case "bytes":
    case "uuid":
      return code("string32", `r.${name}(${at})`, call(name));
    case "yson":
      return code("yson32", "r.yson()", call(name));
    case "null":
    case "void":
      return code("nothing", "null", (value) => `if (${value} != null) w.expected("null", ${value}, ${at});`);
  }
}
