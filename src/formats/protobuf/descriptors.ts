// The fields of a row from protobuf descriptors and the NYT options on them.
import { type ByteString, quote } from "../../base/bytes.js";
import { failure } from "../../base/errors.js";
import { YSON_DEPTH_MAX } from "../../base/limits.js";
import type { Descriptor } from "./descriptor-syntax.js";
import { type Enumeration, PROTO_TYPES, type ProtoField, type ProtoType } from "./fields.js";
import { FIELD_NUMBER_MAX, Wire } from "./wire.js";

function children(parent: Descriptor | undefined, name: string): Descriptor[] {
  return parent?.get(name)?.filter((value) => value instanceof Map) ?? [];
}

function scalars(parent: Descriptor | undefined, name: string): ByteString[] {
  return parent?.get(name)?.filter((value) => typeof value === "string") ?? [];
}

function scalar(parent: Descriptor | undefined, name: string): ByteString {
  return scalars(parent, name).at(-1) ?? "";
}

function option(parent: Descriptor | undefined, name: string): ByteString[] {
  return scalars(children(parent, "options")[0], name);
}

/** The last of these flags wins, and a field's own come after the defaults. */
function lastOf(flags: string[], pattern: RegExp): string | undefined {
  return flags.filter((flag) => pattern.test(flag)).at(-1);
}

const SERIALIZATION = /^(SERIALIZATION_|EMBEDDED$)/;
/** Flags that replace a field's type, with the type that the field must have. */
const SPECIAL_TYPES: Record<string, string> = {
  any: "bytes",
  other_columns: "bytes",
  enum_int: "enum",
  enum_string: "enum",
};

interface Declared {
  fullName: ByteString;
  descriptor: Descriptor;
  file: Descriptor;
  isEnum: boolean;
}

export class DescriptorPool {
  private readonly files: Descriptor[];
  private readonly types = new Map<ByteString, Declared>();
  private readonly built = new Map<ByteString, ProtoField[]>();

  constructor(
    set: Descriptor,
    private readonly enumsAsStrings: boolean,
  ) {
    this.files = children(set, "file");
    for (const file of this.files) this.declare(file, file, scalar(file, "package"));
  }

  fieldsByName(fullName: ByteString): ProtoField[] {
    const message = this.types.get(fullName);
    if (!message || message.isEnum) throw failure(`the descriptor set has no message ${quote(fullName)}`);
    return this.fieldsOf(message, 0);
  }

  fieldsByIndex(fileIndex: number, messageIndex: number): ProtoField[] {
    const file = this.files[fileIndex];
    const message = children(file, "message_type")[messageIndex];
    if (!message) throw failure(`the descriptor set has no message ${messageIndex} in file ${fileIndex}`);
    return this.fieldsByName([scalar(file, "package"), scalar(message, "name")].filter(Boolean).join("."));
  }

  private declare(file: Descriptor, parent: Descriptor, scope: ByteString): void {
    for (const kind of ["enum_type", parent === file ? "message_type" : "nested_type"]) {
      for (const descriptor of children(parent, kind)) {
        const fullName = [scope, scalar(descriptor, "name")].filter(Boolean).join(".");
        this.types.set(fullName, { fullName, descriptor, file, isEnum: kind === "enum_type" });
        this.declare(file, descriptor, fullName);
      }
    }
  }

  /** A name without a leading dot is looked for from the innermost scope outwards. */
  private resolve(name: ByteString, { fullName }: Declared): Declared | undefined {
    if (name.startsWith(".")) return this.types.get(name.slice(1));
    const scopes = fullName.split(".");
    for (let depth = scopes.length; depth >= 0; depth--) {
      const found = this.types.get([...scopes.slice(0, depth), name].join("."));
      if (found) return found;
    }
    return undefined;
  }

  private fieldsOf(message: Declared, depth: number, inherited?: string[]): ProtoField[] {
    const { fullName, descriptor, file } = message;
    if (depth > YSON_DEPTH_MAX)
      throw failure(`message ${quote(fullName)} is recursive, and no column type is`);
    const cacheKey = `${fullName} ${inherited}`;
    const known = this.built.get(cacheKey);
    if (known) return known;
    const defaults = inherited ?? [
      ...option(file, "NYT.file_default_field_flags"),
      ...option(descriptor, "NYT.default_field_flags"),
    ];
    const oneofDefaults = [
      ...option(file, "NYT.file_default_oneof_flags"),
      ...option(descriptor, "NYT.default_oneof_flags"),
    ];
    if ((lastOf(defaults, SERIALIZATION) ?? "SERIALIZATION_PROTOBUF") === "SERIALIZATION_PROTOBUF")
      oneofDefaults.push("SEPARATE_FIELDS");
    const oneofs = children(descriptor, "oneof_decl");
    const fields: ProtoField[] = [];
    const variants = new Map<Descriptor, ProtoField[]>();
    for (const declared of children(descriptor, "field")) {
      if (scalar(declared, "type") === "TYPE_GROUP") continue;
      const field = this.fieldOf(declared, message, [...defaults, ...option(declared, "NYT.flags")], depth);
      const oneof =
        scalar(declared, "proto3_optional") === "true"
          ? undefined
          : oneofs[Number.parseInt(scalar(declared, "oneof_index"), 10)];
      if (!oneof || [...oneofDefaults, ...option(oneof, "NYT.oneof_flags")].at(-1) === "SEPARATE_FIELDS")
        fields.push(field);
      else if (variants.has(oneof)) variants.get(oneof)?.push(field);
      else {
        const name = option(oneof, "NYT.variant_field_name")[0] || scalar(oneof, "name");
        const variant: ProtoField = { ...field, name, number: 0, type: "oneof", fields: [field] };
        variants.set(oneof, variant.fields);
        fields.push(variant);
      }
    }
    this.built.set(cacheKey, fields);
    return fields;
  }

  private fieldOf(declared: Descriptor, message: Declared, flags: string[], depth: number): ProtoField {
    const problem = (what: string): Error =>
      failure(`field ${quote(`${message.fullName}.${scalar(declared, "name")}`)} ${what}`);
    const typeName = scalar(declared, "type_name");
    const target = typeName === "" ? undefined : this.resolve(typeName, message);
    let declaredType = scalar(declared, "type").replace("TYPE_", "").toLowerCase();
    if (target) declaredType = target.isEnum ? "enum" : "message";
    else if (typeName !== "")
      throw problem(`has the type ${quote(typeName)}, which the descriptor set lacks`);
    const serialization = lastOf(flags, SERIALIZATION);
    const special = lastOf(flags, /^(ANY|OTHER_COLUMNS|ENUM_INT|ENUM_STRING)$/)?.toLowerCase();
    let type = declaredType;
    let fields: ProtoField[] = [];
    if (target && !target.isEnum && (serialization === "SERIALIZATION_YT" || serialization === "EMBEDDED")) {
      type = serialization === "EMBEDDED" ? "embedded_message" : "structured_message";
      // Except in the legacy mode, a map's values are structs too.
      const isMap =
        option(target.descriptor, "map_entry")[0] === "true" &&
        /^MAP_AS_.*(STRUCTS|DICT)$/.test(lastOf(flags, /^MAP_AS_/) ?? "");
      fields = this.fieldsOf(target, depth + 1, isMap ? ["SERIALIZATION_YT"] : undefined);
    } else if (special) {
      if (SPECIAL_TYPES[special] !== declaredType)
        throw problem(`must be ${SPECIAL_TYPES[special]} to have the flag ${special.toUpperCase()}`);
      type = special;
    } else if (target?.isEnum) type = this.enumsAsStrings ? "enum_string" : "enum_int";
    if (!Object.hasOwn(PROTO_TYPES, type)) throw problem(`has the unknown type ${quote(type)}`);
    const number = Number(scalar(declared, "number"));
    if (!(Number.isInteger(number) && number >= 1 && number <= FIELD_NUMBER_MAX))
      throw problem("has no valid number");
    const repeated = scalar(declared, "label") === "LABEL_REPEATED";
    if (repeated && serialization !== "SERIALIZATION_YT")
      throw problem("is repeated, and so needs the flag SERIALIZATION_YT");
    const packedByDefault =
      scalar(message.file, "syntax") === "proto3" && PROTO_TYPES[type as ProtoType].wire !== Wire.Delimited;
    return {
      name:
        option(declared, "NYT.column_name")[0] ||
        option(declared, "NYT.key_column_name")[0] ||
        scalar(declared, "name"),
      number,
      type: type as ProtoType,
      repeated,
      packed: repeated && (option(declared, "packed")[0] ?? String(packedByDefault)) === "true",
      fields,
      enumeration: target?.isEnum ? enumerationOf(target.descriptor) : undefined,
      skipsUnknownValues: lastOf(flags, /^ENUM_.*_VALUES$/) === "ENUM_SKIP_UNKNOWN_VALUES",
    };
  }
}

const enumerations = new WeakMap<Descriptor, Enumeration>();

function enumerationOf(descriptor: Descriptor): Enumeration {
  const enumeration =
    enumerations.get(descriptor) ??
    new Map(
      children(descriptor, "value").map((value) => [
        scalar(value, "name"),
        Number(scalar(value, "number")) | 0,
      ]),
    );
  enumerations.set(descriptor, enumeration);
  return enumeration;
}
