// Compiles a type into JavaScript that reads or writes it as Skiff. Straight-line code with object
// literals is what lets V8 keep rows monomorphic. Names enter the source only through `literal` and
// `keySource`, and other values through `constant`, so no name can become code.
import { decimalBytes } from "../../schema/decimal.js";
import { keySource } from "../types/logical.js";
import { type AnyType, isNullable, type Member, required, type TypeShape, untagged } from "../types/type.js";
import type { YsonInputMap } from "../values/value.js";
import type { Layout } from "./row-format.js";
import { END_OF_LIST, SkiffReader } from "./skiff-reader.js";
import { type Code, scalarCode } from "./skiff-scalars.js";
import { SkiffWriter } from "./skiff-writer.js";

export type ReadValue = (reader: SkiffReader) => unknown;
export type WriteValue = (writer: SkiffWriter, value: unknown) => void;

const literal = JSON.stringify;
const NOTHING = { wire_type: "nothing" };
const VARIANT8_CHILDREN_MAX = 255;

/** Code that is preceded by a tag: 0 for nothing, 1 for a value. */
function tagged(inner: Code, readNothing: () => string, isNothing: (value: string) => string): Code {
  return {
    schema: { wire_type: "variant8", children: [NOTHING, inner.schema] },
    read: () => `(r.byte() === 0 ? ${readNothing()} : ${inner.read()})`,
    write: (value) => `if (${isNothing(value)}) o.byte(0); else { o.byte(1); ${inner.write(value)} }`,
  };
}

class Compiler {
  private readonly constants: unknown[] = [];
  private readonly helpers: string[] = [];
  private variableCount = 0;

  /** `extraKey` is a field that the outermost struct has in JavaScript but not on the wire. */
  constructor(private readonly extraKey?: string) {}

  link<F>(parameters: string, body: string): F {
    const source = `"use strict"; ${this.helpers.join("\n")}\nreturn (${parameters}) => { ${body} };`;
    return new Function("constants", source)(this.constants);
  }

  code(type: AnyType, field: string): Code {
    const shape = untagged(type);
    const at = literal(field);
    switch (shape.kind) {
      case "scalar":
        return scalarCode(shape.name, at);
      case "decimal":
        return {
          schema: { wire_type: `int${8 * decimalBytes(shape.precision)}` },
          read: () => `r.decimal(${shape.precision}, ${shape.scale})`,
          write: (value) => `w.decimal(${value}, ${shape.precision}, ${shape.scale}, ${at});`,
        };
      case "optional":
        return tagged(
          this.present(type, field),
          () => "null",
          (value) => `${value} == null`,
        );
      case "list":
        return this.list(this.code(shape.item, `${field}[]`), at);
      case "dict":
        return this.dict(this.code(shape.key, `${field}.keys()`), this.code(shape.value, `${field}[]`), at);
      case "tuple":
        return this.tuple(
          shape.elements.map((element, i) => this.code(element, `${field}[${i}]`)),
          at,
        );
      case "struct": {
        const codes = shape.members.map((member) =>
          this.code(member.type, field ? `${field}.${member.key}` : member.key),
        );
        return this.struct(shape.members, codes, field);
      }
      case "variant_struct":
      case "variant_tuple":
        return this.variant(shape, field);
      default:
        throw new Error(`Internal error: no code for ${shape.kind}`);
    }
  }

  /** The columns of a table, whose being optional may differ from that of their fields. */
  row(members: Member[], layout: Layout): Code {
    const codes = members.map(({ key, type }, i): Code => {
      const at = literal(key);
      const { fallback } = type.traits;
      const orNull = isNullable(type)
        ? "null"
        : `r.fail("it is null, and the field is neither optional nor has a default", ${at})`;
      // Made anew for each row, so that rows share no list or map.
      const readFallback = (): string => {
        const value = normalize(type, fallback?.value);
        return typeof value === "object" && value !== null
          ? `${this.constant(() => normalize(type, value))}()`
          : this.constant(value);
      };
      if (layout[i] === "absent") {
        const write = (value: string): string =>
          `if (${value} != null) w.expected("null, as the table has no such column", ${value}, ${at});`;
        return { schema: {}, read: () => (fallback ? readFallback() : orNull), write };
      }
      const present = this.present(type, key);
      if (layout[i] === "required") return present;
      if (isNullable(type))
        return tagged(
          present,
          () => "null",
          (value) => `${value} == null`,
        );
      return tagged(
        present,
        () => (fallback ? readFallback() : orNull),
        () => "false",
      );
    });
    return this.struct(members, codes, "");
  }

  private constant(value: unknown): string {
    const name = this.variable();
    this.helpers.push(`const ${name} = constants[${this.constants.push(value) - 1}];`);
    return name;
  }

  private variable(): string {
    return `v${this.variableCount++}`;
  }

  /** An expression that runs statements, which end in a `return`. */
  private block(statements: string): string {
    const name = this.variable();
    this.helpers.push(`function ${name}(r) { ${statements} }`);
    return `${name}(r)`;
  }

  /** The value of an optional that is not null. */
  private present(type: AnyType, field: string): Code {
    const item = required(type);
    const code = this.code(item, field);
    return item !== type && isNullable(item)
      ? { ...this.tuple([code], literal(field)), schema: code.schema }
      : code;
  }

  private list(item: Code, at: string): Code {
    const each = this.variable();
    return {
      schema: { wire_type: "repeated_variant8", children: [item.schema] },
      read: () =>
        this.block(
          `const list = []; while (r.byte() !== ${END_OF_LIST}) list.push(${item.read()}); return list;`,
        ),
      write: (value) => `if (!Array.isArray(${value})) w.expected("an array", ${value}, ${at});
        for (const ${each} of ${value}) { o.byte(0); ${item.write(each)} } o.byte(${END_OF_LIST});`,
    };
  }

  private dict(key: Code, item: Code, at: string): Code {
    const [eachKey, each] = [this.variable(), this.variable()];
    return {
      schema: {
        wire_type: "repeated_variant8",
        children: [{ wire_type: "tuple", children: [key.schema, item.schema] }],
      },
      read: () =>
        this.block(`const map = new Map();
          for (let count = 1; r.byte() !== ${END_OF_LIST}; count++) {
            if (map.set(${key.read()}, ${item.read()}).size < count) r.fail("the dict has a key twice", ${at});
          }
          return map;`),
      write: (value) => `if (!(${value} instanceof Map)) w.expected("a Map", ${value}, ${at});
        for (const [${eachKey}, ${each}] of ${value}) { o.byte(0); ${key.write(eachKey)} ${item.write(each)} }
        o.byte(${END_OF_LIST});`,
    };
  }

  private tuple(elements: Code[], at: string): Code {
    const { length } = elements;
    return {
      schema: { wire_type: "tuple", children: elements.map(({ schema }) => schema) },
      read: () => `[${elements.map((element) => element.read())}]`,
      write: (
        value,
      ) => `if (!Array.isArray(${value}) || ${value}.length !== ${length}) w.expected("an array of ${length}", ${value}, ${at});
        ${elements.map((element, i) => element.write(`${value}[${i}]`)).join("\n")}`,
    };
  }

  private struct(members: Member[], codes: Code[], field: string): Code {
    const at = literal(field);
    const extra = field === "" && this.extraKey !== undefined ? [this.extraKey] : [];
    const writeMember = (value: string, { key, type }: Member, i: number): string => {
      const item = this.variable();
      const access = `${value}[${literal(key)}]`;
      const own =
        key in Object.prototype ? `Object.hasOwn(${value}, ${literal(key)}) ? ${access} : undefined` : access;
      const { fallback } = type.traits;
      const orDefault = fallback
        ? `if (${item} === undefined) ${item} = ${this.constant(fallback.value)};`
        : "";
      return `{ let ${item} = ${own}; ${orDefault} ${codes[i].write(item)} }`;
    };
    // Elsewhere a Map or a promise fails for the fields that it lacks.
    const isAllOptional = members.every(({ type }) => isNullable(type) || type.traits.fallback);
    const known = [...members.map(({ key }) => key), ...extra].map((key) => `case ${literal(key)}:`);
    const children = members.flatMap(({ name }, i) =>
      codes[i].schema.wire_type ? [{ ...codes[i].schema, name }] : [],
    );
    return {
      schema: { wire_type: "tuple", children },
      read: () =>
        `{ ${[...members.map(({ key }, i) => `${keySource(key)}: ${codes[i].read()}`), ...extra.map((key) => `${keySource(key)}: null`)]} }`,
      write: (
        value,
      ) => `if (typeof ${value} !== "object" || ${value} === null || Array.isArray(${value})${isAllOptional ? ` || Symbol.toStringTag in ${value} || ${value} instanceof Date` : ""}) w.expected("an object", ${value}, ${at});
        for (const key in ${value}) switch (key) { ${known.join(" ")} ${known.length > 0 ? "break;" : ""} default: w.unknownField(key, ${at}); }
        ${members.map((member, i) => writeMember(value, member, i)).join("\n")}`,
    };
  }

  private variant(
    shape: TypeShape & { kind: "variant_struct" | "struct" | "variant_tuple" | "tuple" },
    field: string,
  ): Code {
    const alternatives: { key: string | number; name?: string; type: AnyType }[] =
      "members" in shape ? shape.members : shape.elements.map((type, key) => ({ key, type }));
    const cases = alternatives.map(({ key, name, type }, tag) => ({
      tag,
      name,
      kind: literal(key),
      ...this.code(type, `${field}.${key}`),
    }));
    const isWide = cases.length > VARIANT8_CHILDREN_MAX;
    const tagType = isWide ? "uint16" : "byte";
    const kinds = literal(`{ kind, value } with kind ${cases.map(({ kind }) => kind).join(" or ")}`);
    return {
      schema: {
        wire_type: isWide ? "variant16" : "variant8",
        children: cases.map(({ schema, name }) => ({ ...schema, name })),
      },
      read: () =>
        this.block(`switch (r.${tagType}()) {
          ${cases.map(({ tag, kind, read }) => `case ${tag}: return { kind: ${kind}, value: ${read()} };`).join("\n")}
          default: r.fail("the variant has an unknown tag", ${literal(field)}); }`),
      write: (value) => `switch (${value}?.kind) {
        ${cases.map(({ tag, kind, write }) => `case ${kind}: { o.${tagType}(${tag}); ${write(`${value}.value`)} break; }`).join("\n")}
        default: w.expected(${kinds}, ${value}?.kind ?? ${value}, ${literal(field)}); }`,
    };
  }
}

export interface Codec {
  schema: YsonInputMap;
  read: ReadValue;
  write: WriteValue;
}

function link(compiler: Compiler, code: Code): Codec {
  const [read, write] = [code.read(), code.write("value")];
  return {
    schema: code.schema,
    read: compiler.link("r", `return ${read};`),
    write: compiler.link("w, value", `const o = w.out; ${write}`),
  };
}

/** The named columns of a row. `otherKey` is the field of the other columns, which the caller fills or writes. */
export function compileRow(members: Member[], layout: Layout, otherKey: string | undefined): Codec {
  const compiler = new Compiler(otherKey);
  return link(compiler, compiler.row(members, layout));
}

class ValueReader extends SkiffReader {
  protected record(): undefined {}
}

const valueCodecs = new WeakMap<TypeShape, Codec>();
const idleReaders: ValueReader[] = [];

/** Checks a value, and returns it as reading it from a table would. Throws a Misfit. */
export function normalize(type: AnyType, value: unknown): unknown {
  let codec = valueCodecs.get(type.shape);
  if (!codec) {
    const compiler = new Compiler();
    codec = link(compiler, compiler.code(type, ""));
    valueCodecs.set(type.shape, codec);
  }
  const reader = idleReaders.pop() ?? new ValueReader([]);
  codec.write(new SkiffWriter(reader.compact()), value);
  const result = codec.read(reader);
  idleReaders.push(reader);
  return result;
}
