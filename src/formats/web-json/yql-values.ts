// Values in the spelling of YQL results. One that is cut short or not UTF-8 is `{"inc": true, "b64": true, "val": ...}`.
import { isUtf8 } from "node:buffer";
import type { ByteSink } from "../../base/byte-sink.js";
import { isNullable, type LogicalType, physicalType } from "../../schema/types.js";
import { JsonWriter, PLAIN_JSON } from "../json/writer.js";
import { Token, type ValueCursor } from "../values/cursor.js";
import { decimalText } from "../values/scalar-text.js";
import { AnnotatedValues } from "./annotated-values.js";

type ValueWriter = (cursor: ValueCursor) => void;

export class YqlValues {
  private readonly json: JsonWriter;
  private readonly annotated: AnnotatedValues;
  /** Where in the output the current cell is to end. */
  private cellEnd = 0;

  constructor(
    private readonly out: ByteSink,
    private readonly limits: { field_weight_limit: number; string_weight_limit: number },
  ) {
    this.json = new JsonWriter(out, { ...PLAIN_JSON, encode_utf8: false, stringify: true });
    this.annotated = new AnnotatedValues(out);
  }

  cellWriter(type: LogicalType): ValueWriter {
    const write = this.writerOf(type, Number.POSITIVE_INFINITY);
    return (cursor) => {
      this.cellEnd = this.out.length + this.limits.field_weight_limit;
      write(cursor);
    };
  }

  private writerOf(type: LogicalType, stringBytesMax: number): ValueWriter {
    const { out, json } = this;
    const nested = (part: LogicalType): ValueWriter => this.writerOf(part, this.limits.string_weight_limit);
    switch (type.kind) {
      case "primitive": {
        const isYson = physicalType(type) === "any";
        return (cursor) => {
          const bytesMax = Math.max(0, Math.min(stringBytesMax, this.cellEnd - out.length));
          if (isYson) this.writeYson(cursor, bytesMax);
          else if (cursor.token === Token.String) this.writeString(cursor, bytesMax);
          else if (cursor.token !== Token.Boolean) cursor.transfer(json);
          else {
            out.string(cursor.low === 0 ? "false" : "true");
            cursor.next();
          }
        };
      }
      case "decimal": {
        const text = decimalText(type);
        return (cursor) =>
          cursor.token === Token.Null ? cursor.transfer(json) : text.to_client(cursor, json);
      }
      case "optional": {
        const boxed = isNullable(type.item);
        const write = boxed ? this.sequence([nested(type.item)]) : this.writerOf(type.item, stringBytesMax);
        return (cursor) => {
          if (cursor.token === Token.Null) cursor.transfer(json);
          else {
            out.string(boxed ? "" : "[");
            write(cursor);
            out.string(boxed ? "" : "]");
          }
        };
      }
      case "list":
        return this.list(nested(type.item));
      case "dict":
        return this.list(this.sequence([nested(type.key), nested(type.value)]));
      case "struct":
        return this.sequence(type.members.map((member) => nested(member.type)));
      case "tuple":
        return this.sequence(type.elements.map(nested));
      case "tagged":
        return this.writerOf(type.item, stringBytesMax);
      default: {
        const alternatives = (
          "elements" in type ? type.elements : type.members.map((member) => member.type)
        ).map(nested);
        return (cursor) => {
          const index = cursor.variantIndex(alternatives.length);
          out.string(`["${index}",`);
          alternatives[index](cursor);
          cursor.expect(Token.End);
          out.string("]");
        };
      }
    }
  }

  private sequence(items: ValueWriter[]): ValueWriter {
    const { out } = this;
    return (cursor) => {
      cursor.expect(Token.List);
      out.string("[");
      for (let i = 0; i < items.length; i++) {
        if (i > 0) out.string(",");
        items[i](cursor.member());
      }
      cursor.expect(Token.End);
      out.string("]");
    };
  }

  private list(item: ValueWriter): ValueWriter {
    const { out } = this;
    return (cursor) => {
      cursor.expect(Token.List);
      out.string('{"val":[');
      for (let i = 0; !cursor.isAtEnd && out.length < this.cellEnd; i++) {
        if (i > 0) out.string(",");
        item(cursor);
      }
      out.string(cursor.isAtEnd ? "]}" : '],"inc":true}');
      while (!cursor.accept(Token.End)) cursor.skip();
    };
  }

  private writeYson(cursor: ValueCursor, bytesMax: number): void {
    if (this.annotated.take((out) => cursor.transfer(out)) > bytesMax)
      this.out.string('{"inc":true,"val":""}');
    else {
      this.out.string('{"val":');
      this.annotated.write();
      this.out.string("}");
    }
  }

  private writeString(cursor: ValueCursor, bytesMax: number): void {
    const { out } = this;
    const { source, start, end } = cursor;
    cursor.next();
    if (!isUtf8(source.bytes.subarray(start, end))) {
      const kept = Math.min(end, start + Math.max(0, Math.floor((bytesMax - 1) / 4) * 3));
      out.string(
        `{${kept < end ? '"inc":true,' : ""}"b64":true,"val":"${source.bytes.toString("base64", start, kept)}"}`,
      );
    } else if (end - start <= bytesMax) this.json.string(source, start, end);
    else {
      let kept = start + bytesMax;
      while (source.bytes[kept] >> 6 === 2) kept--;
      out.string('{"inc":true,"val":');
      this.json.string(source, start, kept);
      out.string("}");
    }
  }
}
