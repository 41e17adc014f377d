import type { ByteSink } from "../../base/byte-sink.js";
import { BinaryYsonWriter } from "../../yson/binary-writer.js";
import { Token, type ValueCursor } from "../values/cursor.js";
import { converterOf, copyValue, DEFAULT_MODES } from "../values/modes.js";
import { checkIntegerFits } from "../values/narrowing.js";
import type { Layout, MemberLayout } from "./layout.js";
import { END_OF_SEQUENCE_8 } from "./schema.js";

/** Takes one stored value and writes it as Skiff. */
export type ValueWriter = (cursor: ValueCursor) => void;

function integerWriter(bytes: number, signed: boolean, out: ByteSink): ValueWriter {
  const token = signed ? Token.Int64 : Token.Uint64;
  return (cursor) => {
    cursor.check(token);
    if (bytes < 8) checkIntegerFits(cursor, bytes * 8, signed);
    // Little-endian, so a narrower number is the start of the wide one.
    out.reserve(8);
    out.view.setInt32(out.length, cursor.low, true);
    out.view.setInt32(out.length + 4, cursor.high, true);
    out.length += bytes;
    cursor.next();
  };
}

function tupleWriter(layouts: MemberLayout[], out: ByteSink): ValueWriter {
  const items = layouts.map((layout): ValueWriter => {
    if (layout.kind === "only_wire") return () => out.byte(0);
    return layout.kind === "only_stored" ? (cursor) => cursor.skip() : valueWriter(layout, out);
  });
  return (cursor) => {
    cursor.expect(Token.List);
    for (const item of items) item(cursor.member());
    cursor.expect(Token.End);
  };
}

export function valueWriter(layout: Layout, out: ByteSink): ValueWriter {
  switch (layout.kind) {
    case "nothing":
      return (cursor) => cursor.expect(Token.Null);
    case "boolean":
      return (cursor) => {
        out.byte(cursor.low);
        cursor.expect(Token.Boolean);
      };
    case "double":
      return (cursor) => {
        out.double(cursor.double);
        cursor.expect(Token.Double);
      };
    case "integer":
      return integerWriter(layout.bytes, layout.signed, out);
    case "string32":
      return (cursor) => {
        cursor.check(Token.String);
        out.uint32(cursor.end - cursor.start);
        out.copy(cursor.source, cursor.start, cursor.end);
        cursor.next();
      };
    case "yson32": {
      const yson = new BinaryYsonWriter(out);
      const convert = (layout.type && converterOf(layout.type, DEFAULT_MODES, "to_client")) ?? copyValue;
      return (cursor) => {
        const sizeAt = out.beginSized();
        if (cursor.accept(Token.Null)) yson.entity();
        else convert(cursor, yson);
        out.endSized(sizeAt);
      };
    }
    case "reversed":
      return (cursor) => {
        cursor.check(Token.String);
        const { source, start, end } = cursor;
        if (end - start !== layout.bytes)
          throw cursor.error(`expected ${layout.bytes} bytes, got ${end - start}`);
        for (let at = end - 1; at >= start; at--) out.byte(source.bytes[at]);
        if (layout.flipsSign) out.bytes[out.length - 1] ^= 0x80;
        cursor.next();
      };
    case "optional": {
      const present = layout.boxed ? tupleWriter([layout.item], out) : valueWriter(layout.item, out);
      if (!layout.tagged) return present;
      return (cursor) => {
        const isNull = cursor.accept(Token.Null);
        out.byte(isNull ? 0 : 1);
        if (!isNull) present(cursor);
      };
    }
    case "list": {
      const item = valueWriter(layout.item, out);
      return (cursor) => {
        for (cursor.expect(Token.List); !cursor.accept(Token.End); item(cursor)) out.byte(0);
        out.byte(END_OF_SEQUENCE_8);
      };
    }
    case "tuple":
      return tupleWriter(layout.items, out);
    case "variant": {
      const alternatives = layout.items.map((item) => valueWriter(item, out));
      return (cursor) => {
        const index = cursor.variantIndex(alternatives.length);
        if (layout.tagBytes === 1) out.byte(index);
        else out.uint16(index);
        alternatives[index](cursor);
        cursor.expect(Token.End);
      };
    }
    case "absent":
      return (cursor) => {
        if (cursor.token !== Token.Null)
          throw cursor.error("a composite value needs its column in the table's schema");
        out.byte(0);
      };
  }
}
