import { ByteSink } from "../../base/byte-sink.js";
import { quote } from "../../base/bytes.js";
import { failure } from "../../base/errors.js";
import type { YsonConsumer } from "../../yson/consumer.js";
import type { BinaryScanner } from "../binary-scanner.js";
import type { Layout, MemberLayout } from "./layout.js";
import { END_OF_SEQUENCE_8 } from "./schema.js";

/** Reads one Skiff value and sends it on in its stored form. */
export type ValueReader = (input: BinaryScanner, out: YsonConsumer) => void;

export function readTag(input: BinaryScanner, count: number, tagBytes = 1): number {
  const tag = tagBytes === 1 ? input.uint8("a tag") : input.uint16("a tag");
  if (tag < count) return tag;
  input.position -= tagBytes;
  throw input.error(`expected a tag below ${count}, found ${tag}`);
}

function integerReader(bytes: number, signed: boolean): ValueReader {
  return (input, out) => {
    const { view } = input.input;
    const at = input.take(bytes, "a number");
    let low: number;
    if (bytes >= 4) low = view.getInt32(at, true);
    else if (bytes === 2) low = signed ? view.getInt16(at, true) : view.getUint16(at, true);
    else low = signed ? view.getInt8(at) : view.getUint8(at);
    if (signed) out.int64(low, bytes === 8 ? view.getInt32(at + 4, true) : low >> 31);
    else out.uint64(low, bytes === 8 ? view.getInt32(at + 4, true) : 0);
  };
}

function memberReader(layout: MemberLayout): ValueReader {
  if (layout.kind === "only_wire") throw failure(`the struct has no member ${quote(layout.name)}`);
  if (layout.kind !== "only_stored") return valueReader(layout);
  if (!layout.isNullable) throw failure(`the required member ${quote(layout.name)} has no field`);
  return valueReader({ kind: "nothing" });
}

function tupleReader(items: ValueReader[]): ValueReader {
  return (input, out) => {
    out.beginList();
    for (const item of items) {
      out.item();
      item(input, out);
    }
    out.endList();
  };
}

export function valueReader(layout: Layout): ValueReader {
  switch (layout.kind) {
    case "nothing":
      return (_, out) => out.entity();
    case "boolean":
      return (input, out) => out.boolean(readTag(input, 2) === 1);
    case "double":
      return (input, out) => out.double(input.input.view.getFloat64(input.take(8, "a double"), true));
    case "integer":
      return integerReader(layout.bytes, layout.signed);
    case "string32":
      return (input, out) => {
        input.string32();
        out.string(input.text, input.textStart, input.textEnd);
      };
    case "yson32":
      return (input, out) => {
        input.string32();
        input.ysonValue(out);
      };
    case "reversed": {
      const { bytes, flipsSign } = layout;
      const stored = new ByteSink(bytes);
      return (input, out) => {
        const last = input.take(bytes, "a number") + bytes - 1;
        for (let i = 0; i < bytes; i++) stored.bytes[i] = input.bytes[last - i];
        if (flipsSign) stored.bytes[0] ^= 0x80;
        out.string(stored, 0, bytes);
      };
    }
    case "optional": {
      const item = valueReader(layout.item);
      const present = layout.boxed ? tupleReader([item]) : item;
      if (!layout.tagged) return present;
      return (input, out) => (readTag(input, 2) === 0 ? out.entity() : present(input, out));
    }
    case "list": {
      const item = valueReader(layout.item);
      return (input, out) => {
        out.beginList();
        while (input.uint8("the next item or the end of a list") !== END_OF_SEQUENCE_8) {
          input.position--;
          readTag(input, 1);
          out.item();
          item(input, out);
        }
        out.endList();
      };
    }
    case "tuple":
      return tupleReader(layout.items.map(memberReader));
    case "variant": {
      const alternatives = layout.items.map((item, index) =>
        tupleReader([(_, out) => out.int64(index, 0), valueReader(item)]),
      );
      return (input, out) => alternatives[readTag(input, alternatives.length, layout.tagBytes)](input, out);
    }
    case "absent":
      throw failure("a composite value needs its column in the table's schema");
  }
}
