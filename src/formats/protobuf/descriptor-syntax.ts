// A FileDescriptorSet, binary or in the text format, as a plain tree.
import { type ByteString, byteClass, bytesOf, toBuffer } from "../../base/bytes.js";
import { getOrAdd } from "../../base/collections.js";
import { YSON_DEPTH_MAX } from "../../base/limits.js";
import { END_OF_INPUT } from "../../base/scanner.js";
import { YsonReader } from "../../yson/reader.js";
import { Char } from "../../yson/syntax.js";
import { MessageScanner, Wire } from "./wire.js";

/** Every value of each field, by the field's name. Scalars are spelled as in the text format. */
export type Descriptor = Map<string, (ByteString | Descriptor)[]>;

const APOSTROPHE = 0x27;
const WORD = byteClass((char) => /[\w.+-]/.test(char));

/** Its strings have the escapes of YSON's. */
class TextFormatReader extends YsonReader {
  override peek(): number {
    while (super.peek() === Char.Hash) {
      while (this.position < this.end && this.bytes[this.position] !== Char.Newline) this.position++;
    }
    return super.peek();
  }

  message(closer: number, depth: number): Descriptor {
    if (depth > YSON_DEPTH_MAX) throw this.error(`nesting is deeper than the limit of ${YSON_DEPTH_MAX}`);
    const message: Descriptor = new Map();
    while (!this.accept(closer)) {
      const isExtension = this.accept(Char.OpenBracket);
      const values = getOrAdd(message, this.word("the name of a field"), () => []);
      if (isExtension) this.expect(Char.CloseBracket);
      this.accept(Char.Colon);
      if (!this.accept(Char.OpenBracket)) values.push(this.fieldValue(depth));
      else
        for (; !this.accept(Char.CloseBracket); this.accept(Char.Comma)) values.push(this.fieldValue(depth));
      if (!this.accept(Char.Comma)) this.accept(Char.Semicolon);
    }
    return message;
  }

  private fieldValue(depth: number): ByteString | Descriptor {
    if (this.accept(Char.OpenBrace)) return this.message(Char.CloseBrace, depth + 1);
    if (this.accept(Char.OpenAngle)) return this.message(Char.CloseAngle, depth + 1);
    let joined: ByteString | undefined;
    for (let quote = this.peek(); quote === Char.Quote || quote === APOSTROPHE; quote = this.peek()) {
      this.quotedString(quote);
      joined = (joined ?? "") + this.textValue();
    }
    return joined ?? this.word("a value");
  }

  private word(expected: string): string {
    if (WORD[this.peek()] !== 1) throw this.unexpected(expected);
    this.setText(this.input, this.position, this.endOfRun(this.position, WORD));
    this.position = this.textEnd;
    return this.textValue();
  }
}

export function parseDescriptorText(text: ByteString): Descriptor {
  const reader = new TextFormatReader(YSON_DEPTH_MAX, "file_descriptor_set_text");
  return reader.reset(bytesOf(toBuffer(text)), 0, text.length).message(END_OF_INPUT, 0);
}

/** A string, a number, the names of an enumeration's values in order, or the kind of a nested message. */
type Kind = "string" | "number" | string[] | { message: MessageKind };

const words = (text: string): string[] => text.split(" ");

const TYPES = words(
  "- DOUBLE FLOAT INT64 UINT64 INT32 FIXED64 FIXED32 BOOL STRING GROUP MESSAGE BYTES UINT32 ENUM SFIXED32 SFIXED64 SINT32 SINT64",
).map((name) => `TYPE_${name}`);
const FIELD_FLAGS = [
  ...words(
    "ANY OTHER_COLUMNS ENUM_INT ENUM_STRING SERIALIZATION_YT SERIALIZATION_PROTOBUF REQUIRED_LIST OPTIONAL_LIST",
  ),
  ...words("MAP_AS_LIST_OF_STRUCTS_LEGACY MAP_AS_LIST_OF_STRUCTS MAP_AS_DICT MAP_AS_OPTIONAL_DICT"),
  ...words("EMBEDDED ENUM_SKIP_UNKNOWN_VALUES ENUM_CHECK_VALUES"),
];
const ONEOF_FLAGS = [...Array<string>(12).fill("-"), "SEPARATE_FIELDS", "VARIANT"];
const BOOLEAN = words("false true");

type MessageKind =
  | "set"
  | "file"
  | "message"
  | "field"
  | "oneof"
  | "enum"
  | "value"
  | `${"file" | "message" | "field" | "oneof"}_options`;

/** The parts of descriptor.proto and of YTsaurus's extension.proto that decide a row's layout, by field number. */
const MESSAGES: Record<MessageKind, Record<number, [name: string, kind: Kind]>> = {
  set: { 1: ["file", { message: "file" }] },
  file: {
    2: ["package", "string"],
    4: ["message_type", { message: "message" }],
    5: ["enum_type", { message: "enum" }],
    8: ["options", { message: "file_options" }],
    12: ["syntax", "string"],
  },
  message: {
    1: ["name", "string"],
    2: ["field", { message: "field" }],
    3: ["nested_type", { message: "message" }],
    4: ["enum_type", { message: "enum" }],
    7: ["options", { message: "message_options" }],
    8: ["oneof_decl", { message: "oneof" }],
  },
  field: {
    1: ["name", "string"],
    3: ["number", "number"],
    4: ["label", words("- LABEL_OPTIONAL LABEL_REQUIRED LABEL_REPEATED")],
    5: ["type", TYPES],
    6: ["type_name", "string"],
    8: ["options", { message: "field_options" }],
    9: ["oneof_index", "number"],
    17: ["proto3_optional", BOOLEAN],
  },
  oneof: { 1: ["name", "string"], 2: ["options", { message: "oneof_options" }] },
  enum: { 1: ["name", "string"], 2: ["value", { message: "value" }] },
  value: { 1: ["name", "string"], 2: ["number", "number"] },
  file_options: {
    56788: ["NYT.file_default_oneof_flags", ONEOF_FLAGS],
    56789: ["NYT.file_default_field_flags", FIELD_FLAGS],
  },
  message_options: {
    7: ["map_entry", BOOLEAN],
    56788: ["NYT.default_oneof_flags", ONEOF_FLAGS],
    56789: ["NYT.default_field_flags", FIELD_FLAGS],
  },
  field_options: {
    2: ["packed", BOOLEAN],
    56788: ["NYT.flags", FIELD_FLAGS],
    56789: ["NYT.column_name", "string"],
    56790: ["NYT.key_column_name", "string"],
  },
  oneof_options: { 56788: ["NYT.oneof_flags", ONEOF_FLAGS], 56789: ["NYT.variant_field_name", "string"] },
};

function readMessage(input: MessageScanner, messageKind: MessageKind, depth: number): Descriptor {
  if (depth > YSON_DEPTH_MAX) throw input.error(`nesting is deeper than the limit of ${YSON_DEPTH_MAX}`);
  const message: Descriptor = new Map();
  const { end } = input;
  while (input.nextField()) {
    const known = MESSAGES[messageKind][input.fieldNumber];
    input.takeValue(input.wire);
    if (!known) continue;
    const [name, kind] = known;
    const values = getOrAdd(message, name, () => []);
    const next = input.position;
    input.focus(input.textStart, input.textEnd);
    if (kind === "number" || Array.isArray(kind)) {
      // One number, or a packed list of them.
      while (input.position < next) {
        input.varint();
        values.push((Array.isArray(kind) && kind[input.low]) || String(input.low));
      }
    } else if (input.wire !== Wire.Delimited) throw input.error(`field "${name}" has the wrong wire type`);
    else values.push(kind === "string" ? input.textValue() : readMessage(input, kind.message, depth + 1));
    input.focus(next, end);
  }
  return message;
}

export function parseDescriptorBytes(bytes: ByteString): Descriptor {
  return readMessage(new MessageScanner().reset(bytesOf(toBuffer(bytes)), 0, bytes.length), "set", 0);
}
