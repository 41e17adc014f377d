// A row is a lenval field that holds one message.
import type { ByteString } from "../../base/bytes.js";
import { failure, YtError } from "../../base/errors.js";
import {
  anything,
  dictionaryOf,
  flag,
  integer,
  listOf,
  optional,
  readAt,
  refused,
  string,
  type ValuesOf,
  withDefault,
} from "../../yson/shape.js";
import { defineFormat, invalidFormat } from "../format.js";
import { modeOptions } from "../values/modes.js";
import { ProtobufDecoder } from "./decoder.js";
import { parseDescriptorBytes, parseDescriptorText } from "./descriptor-syntax.js";
import { DescriptorPool } from "./descriptors.js";
import { ProtobufEncoder } from "./encoder.js";
import { type ProtoField, tablesShape } from "./fields.js";

const indexes = withDefault(listOf(integer(0)), [] as number[]);

const options = {
  tables: optional(anything),
  enumerations: optional(dictionaryOf(dictionaryOf(integer(-(2 ** 31), 2 ** 31 - 1)))),
  file_descriptor_set_text: optional(string),
  type_names: withDefault(listOf(string), [] as ByteString[]),
  file_descriptor_set: optional(string),
  file_indices: indexes,
  message_indices: indexes,
  enums_as_strings: flag,
  nested_messages_mode: refused("protobuf"),
  ...modeOptions,
};
type Options = ValuesOf<typeof options>;

function readMessages(given: Options): ProtoField[][] {
  const {
    tables,
    file_descriptor_set_text: text,
    file_descriptor_set: bytes,
    file_indices,
    message_indices,
  } = given;
  if ([tables, text, bytes].filter(Boolean).length !== 1)
    throw failure('it needs exactly one of "tables", "file_descriptor_set_text" and "file_descriptor_set"');
  if (tables) return readAt('"tables"', tablesShape(given.enumerations ?? new Map()), tables);
  if (text) {
    if (given.type_names.length === 0) throw failure('"type_names" must name a message for each table');
    const pool = new DescriptorPool(parseDescriptorText(text), true);
    return given.type_names.map((name) => pool.fieldsByName(name));
  }
  if (file_indices.length === 0 || file_indices.length !== message_indices.length)
    throw failure('"file_indices" and "message_indices" must each have an item for each table');
  const pool = new DescriptorPool(parseDescriptorBytes(bytes ?? ""), given.enums_as_strings);
  return file_indices.map((file, i) => pool.fieldsByIndex(file, message_indices[i]));
}

/** For each table, the fields of its message. */
function messagesOf(given: Options): ProtoField[][] {
  try {
    return readMessages(given);
  } catch (error) {
    throw invalidFormat(`Bad protobuf format: ${YtError.from(error).message}`);
  }
}

export const protobufFormat = defineFormat({
  name: "protobuf",
  options,
  check: messagesOf,
  createDecoder: (given, context) => new ProtobufDecoder(messagesOf(given), given, context),
  createEncoder: (given, context) => new ProtobufEncoder(messagesOf(given), given, context),
});
