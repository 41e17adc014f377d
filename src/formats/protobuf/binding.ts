// Matches the fields of a message with a table's columns. The decoder and the encoder both follow the result.
import { type ByteString, quote, toText } from "../../base/bytes.js";
import { failure, YtError } from "../../base/errors.js";
import { COLUMNS_MAX } from "../../base/limits.js";
import {
  describeType,
  isNullable,
  type LogicalType,
  type Member,
  nonNullType,
  type PhysicalType,
  physicalType,
  untagged,
} from "../../schema/types.js";
import { invalidFormat, type TableInfo } from "../format.js";
import { PROTO_TYPES, type ProtoField } from "./fields.js";
import { Wire } from "./wire.js";

export interface BoundField extends ProtoField {
  /** Whether it may be missing, which stands for null. */
  optional: boolean;
  /** Of one value, that is of an item if the field is repeated. */
  physical: PhysicalType;
  /** Of a structured or embedded message, or of a oneof. */
  message: BoundMessage;
}

export interface BoundMessage {
  /** For a struct or variant, by the position of the member; `field` is missing if the message lacks it. */
  members: { name: ByteString; isNullable: boolean; field?: BoundField }[];
  /** The numbers of the fields that the type lacks. As in YTsaurus they are dropped, unless in a oneof that it lacks whole. */
  ignored: number[];
}

const NO_MESSAGE: BoundMessage = { members: [], ignored: [] };

function numbersOf(field: ProtoField): number[] {
  return field.type === "oneof" ? field.fields.map(({ number }) => number) : [field.number];
}

function checkFields(fields: ProtoField[]): void {
  const numbers = fields.flatMap(numbersOf);
  if (new Set(numbers).size < numbers.length) throw failure("two fields of a message have the same number");
  if (new Set(fields.map(({ name }) => name)).size < fields.length)
    throw failure("two fields of a message have the same name");
}

function bindMembers(fields: ProtoField[], members: Member[]): BoundMessage {
  checkFields(fields);
  const unused = new Map(fields.map((field) => [field.name, field]));
  const bound = members.map(({ name, type }) => {
    const field = unused.get(name);
    unused.delete(name);
    return { name, isNullable: isNullable(type), field: field && bindField(field, type) };
  });
  const dropped = [...unused.values()].filter(({ type }) => type !== "oneof");
  return { members: bound, ignored: dropped.map(({ number }) => number) };
}

function bindValue(field: ProtoField, type: LogicalType): BoundMessage {
  if (field.type === "structured_message" && type.kind === "struct")
    return bindMembers(field.fields, type.members);
  if (field.type === "oneof" && type.kind === "variant_struct" && !field.repeated) {
    if (
      field.fields.some((each) => each.type === "oneof" || each.repeated) ||
      type.members.some((each) => isNullable(each.type))
    )
      throw failure("an alternative of a oneof cannot be a oneof, repeated or optional");
    return bindMembers(field.fields, type.members);
  }
  const [wanted, physical] = [PROTO_TYPES[field.type].physical, physicalType(type)];
  const fits =
    wanted === physical ||
    wanted === "any" ||
    physical === "any" ||
    (field.type === "enum_string" && physical === "int64");
  if (wanted && fits && (type.kind === "primitive" || type.kind === "decimal")) return NO_MESSAGE;
  throw failure(`${field.type} does not fit type ${describeType(type)}`);
}

function bindField(field: ProtoField, logical: LogicalType): BoundField {
  try {
    if (field.packed && (!field.repeated || PROTO_TYPES[field.type].wire === Wire.Delimited))
      throw failure("only repeated numbers can be packed");
    let type = nonNullType(logical);
    if (field.repeated && type.kind === "dict") {
      type = {
        kind: "struct",
        members: [
          { name: "key", type: type.key },
          { name: "value", type: type.value },
        ],
      };
      if (field.fields.map(({ name }) => name).join() !== "key,value")
        throw failure('a dict needs the fields "key" and "value"');
    } else if (field.repeated) {
      if (type.kind !== "list") throw failure("a repeated field needs a list or a dict");
      // Only YSON can hold a null among the items.
      type = field.type === "any" ? nonNullType(type.item) : untagged(type.item);
    }
    return {
      ...field,
      optional: isNullable(logical),
      physical: physicalType(type),
      message: bindValue(field, type),
    };
  } catch (error) {
    throw YtError.from(error).at(`field ${quote(field.name)}`);
  }
}

const UNTYPED: LogicalType = { kind: "optional", item: { kind: "primitive", name: "any" } };

/** The fields of an embedded message are columns of the row, like those around it. */
function bindRow(row: ProtoField[], { schema }: TableInfo): BoundMessage {
  const types = new Map(schema.columns.map(({ name, type }) => [name, type]));
  const columns = new Set<ByteString>();
  let fieldCount = 0;
  let hasOtherColumns = false;
  const bindColumns = (fields: ProtoField[]): BoundMessage => {
    const message: BoundMessage = { members: [], ignored: [] };
    checkFields(fields);
    for (const field of fields) {
      const { name, type, repeated } = field;
      if (++fieldCount > COLUMNS_MAX) throw failure(`a row has over ${COLUMNS_MAX} fields, the limit`);
      if (type !== "embedded_message" && columns.size === columns.add(name).size)
        throw failure(`two fields are column ${quote(name)}`);
      if (type === "embedded_message" || type === "other_columns") {
        if (repeated) throw failure(`field ${quote(name)}: ${type} cannot be repeated`);
        if (type === "other_columns" && hasOtherColumns) throw failure("two fields are other_columns");
        hasOtherColumns ||= type === "other_columns";
        const inner = type === "embedded_message" ? bindColumns(field.fields) : NO_MESSAGE;
        message.members.push({
          name,
          isNullable: true,
          field: { ...field, optional: true, physical: "any", message: inner },
        });
      } else if (!types.has(name) && (repeated || type === "structured_message" || type === "oneof")) {
        if (type === "oneof") throw failure(`oneof ${quote(name)} needs its column in the table's schema`);
        message.ignored.push(field.number);
      } else
        message.members.push({ name, isNullable: true, field: bindField(field, types.get(name) ?? UNTYPED) });
    }
    return message;
  };
  return bindColumns(row);
}

/** Binds the message of one table and builds its reader or writer, naming the table in any error. */
export function compileTable<T>(
  messages: ProtoField[][],
  tables: TableInfo[],
  index: number,
  build: (row: BoundMessage) => T,
): T {
  try {
    if (index >= messages.length) throw failure(`the format describes no table ${index}`);
    return build(bindRow(messages[index], tables[index]));
  } catch (error) {
    throw invalidFormat(
      `Bad protobuf format for ${toText(tables[index].path)}: ${YtError.from(error).message}`,
    );
  }
}

/** The fields of a row that hold columns, those of embedded messages included. */
export function columnFields({ members }: BoundMessage): BoundField[] {
  return members.flatMap(({ field }) =>
    field?.type === "embedded_message" ? columnFields(field.message) : (field ?? []),
  );
}
