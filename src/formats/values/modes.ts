// Between the stored form of typed values and the spellings that a format's modes choose.
import { type ByteString, bytesOf, quote, toBuffer } from "../../base/bytes.js";
import { isNullable, type LogicalType, type Member, untagged } from "../../schema/types.js";
import type { YsonConsumer } from "../../yson/consumer.js";
import { oneOf, type ValuesOf, withDefault } from "../../yson/shape.js";
import { Token, type ValueCursor } from "./cursor.js";
import { scalarText } from "./scalar-text.js";

export const modeOptions = {
  complex_type_mode: withDefault(oneOf("named", "positional"), "named"),
  string_keyed_dict_mode: withDefault(oneOf("named", "positional"), "positional"),
  decimal_mode: withDefault(oneOf("binary", "text"), "binary"),
  time_mode: withDefault(oneOf("binary", "text"), "binary"),
  uuid_mode: withDefault(oneOf("binary", "text_yql", "text_yt"), "binary"),
};

export type Modes = ValuesOf<typeof modeOptions> & {
  skip_null_values?: boolean;
  /** A spelling that goes before those of the options. */
  spellScalar?(type: LogicalType, direction: Direction): Converter | undefined;
};

export const DEFAULT_MODES: Modes = {
  complex_type_mode: "named",
  string_keyed_dict_mode: "positional",
  decimal_mode: "binary",
  time_mode: "binary",
  uuid_mode: "binary",
};

/** The modes in which values lie in rows. */
export const STORED_MODES: Modes = { ...DEFAULT_MODES, complex_type_mode: "positional" };

/** Takes one value from the cursor and sends it on in another spelling. */
export type Converter = (cursor: ValueCursor, out: YsonConsumer) => void;

export type Direction = "to_client" | "to_stored";

export const copyValue: Converter = (cursor, out) => cursor.transfer(out);

function listOf(item: Converter): Converter {
  return (cursor, out) => {
    cursor.expect(Token.List);
    out.beginList();
    while (!cursor.accept(Token.End)) {
      out.item();
      item(cursor, out);
    }
    out.endList();
  };
}

/** A list that ends early passes: a struct may, and validation refuses a tuple that does. */
function tupleOf(items: Converter[]): Converter {
  return (cursor, out) => {
    cursor.expect(Token.List);
    out.beginList();
    for (let i = 0; i < items.length && !cursor.isAtEnd; i++) {
      out.item();
      items[i](cursor, out);
    }
    cursor.expect(Token.End);
    out.endList();
  };
}

function optionalOf(present: Converter): Converter {
  return (cursor, out) => {
    if (cursor.accept(Token.Null)) out.entity();
    else present(cursor, out);
  };
}

function indexByName(members: Member[]): (cursor: ValueCursor) => number {
  const indexes = new Map<ByteString, number>(members.map(({ name }, i) => [name, i]));
  return (cursor) => {
    const name = cursor.string();
    const index = indexes.get(name);
    if (index === undefined) throw cursor.error(`the type has no member ${quote(name)}`);
    return index;
  };
}

/** `named` tells on which side, if any, an alternative goes by its name. */
function variantOf(items: Converter[], members: Member[] = [], named?: Direction): Converter {
  const names = members.map(({ name }) => bytesOf(toBuffer(name)));
  const takeIndex = indexByName(members);
  return (cursor, out) => {
    if (named === "to_stored") cursor.expect(Token.List);
    const index = named === "to_stored" ? takeIndex(cursor) : cursor.variantIndex(items.length);
    out.beginList();
    out.item();
    if (named === "to_client") out.string(names[index], 0, names[index].bytes.length);
    else out.int64(index, 0);
    out.item();
    items[index](cursor, out);
    cursor.expect(Token.End);
    out.endList();
  };
}

function structToMap(members: Member[], items: Converter[], skipsNulls: boolean): Converter {
  const names = members.map(({ name }) => bytesOf(toBuffer(name)));
  return (cursor, out) => {
    cursor.expect(Token.List);
    out.beginMap();
    for (let i = 0; i < items.length; i++) {
      const member = cursor.member();
      if (skipsNulls && member.accept(Token.Null)) continue;
      out.key(names[i], 0, names[i].bytes.length);
      items[i](member, out);
    }
    cursor.expect(Token.End);
    out.endMap();
  };
}

function mapToStruct(members: Member[], items: Converter[]): Converter {
  const takeIndex = indexByName(members);
  const offsets = new Int32Array(members.length);
  return (cursor, out) => {
    offsets.fill(-1);
    for (cursor.expect(Token.Map); !cursor.isAtEnd; cursor.skip()) {
      const index = takeIndex(cursor);
      if (offsets[index] >= 0) throw cursor.error(`member ${quote(members[index].name)} appears twice`);
      offsets[index] = cursor.offset;
    }
    const end = cursor.offset;
    out.beginList();
    for (let i = 0; i < items.length; i++) {
      out.item();
      if (offsets[i] >= 0) {
        cursor.seek(offsets[i]);
        items[i](cursor, out);
      } else if (isNullable(members[i].type)) out.entity();
      else throw cursor.error(`member ${quote(members[i].name)} is missing`);
    }
    out.endList();
    cursor.seek(end);
    cursor.next();
  };
}

function dictToMap(value: Converter): Converter {
  return (cursor, out) => {
    cursor.expect(Token.List);
    out.beginMap();
    while (!cursor.accept(Token.End)) {
      cursor.expect(Token.List);
      cursor.check(Token.String);
      out.key(cursor.source, cursor.start, cursor.end);
      cursor.next();
      value(cursor, out);
      cursor.expect(Token.End);
    }
    out.endMap();
  };
}

function mapToDict(value: Converter): Converter {
  return (cursor, out) => {
    cursor.expect(Token.Map);
    out.beginList();
    while (!cursor.accept(Token.End)) {
      out.item();
      out.beginList();
      out.item();
      cursor.transfer(out);
      out.item();
      value(cursor, out);
      out.endList();
    }
    out.endList();
  };
}

/** Undefined when the modes spell the type as it is stored. */
export function converterOf(logical: LogicalType, modes: Modes, direction: Direction): Converter | undefined {
  const type = untagged(logical);
  const toClient = direction === "to_client";
  /** Builds the converter of a collection, unless neither it nor any of its parts needs one. */
  const collection = (parts: LogicalType[], build: (items: Converter[]) => Converter, differs = false) => {
    const items = parts.map((part) => converterOf(part, modes, direction));
    return differs || items.some(Boolean) ? build(items.map((item) => item ?? copyValue)) : undefined;
  };
  switch (type.kind) {
    case "optional":
      return collection([type.item], (items) =>
        optionalOf(isNullable(type.item) ? tupleOf(items) : items[0]),
      );
    case "list":
      return collection([type.item], ([item]) => listOf(item));
    case "tuple":
      return collection(type.elements, tupleOf);
    case "variant_tuple":
      return collection(type.elements, variantOf);
    case "struct":
    case "variant_struct": {
      const { members } = type;
      const named = modes.complex_type_mode === "named";
      const build = (items: Converter[]): Converter => {
        if (type.kind !== "struct") return variantOf(items, members, named ? direction : undefined);
        if (!named) return tupleOf(items);
        return toClient ? structToMap(members, items, !!modes.skip_null_values) : mapToStruct(members, items);
      };
      return collection(
        members.map((member) => member.type),
        build,
        named,
      );
    }
    case "dict": {
      const { key } = type;
      if (modes.string_keyed_dict_mode === "named" && key.kind === "primitive" && key.name === "string")
        return collection([type.value], ([value]) => (toClient ? dictToMap : mapToDict)(value), true);
      return collection([key, type.value], (pair) => listOf(tupleOf(pair)));
    }
    default:
      return modes.spellScalar?.(type, direction) ?? scalarText(type, modes)?.[direction];
  }
}
