import { dirname } from "node:path";
import { type Bytes, bytesOf, quote } from "../../../base/bytes.js";
import { needsSchema } from "../../../formats/inference/columns.js";
import { TEXT_TYPE } from "../../../formats/inference/types.js";
import { CellPrinter } from "../../../formats/text/cell-printers.js";
import { cellReader, isTextType } from "../../../formats/text/cell-readers.js";
import { ROW_HEADER_BYTES, rowEnd, TYPE_OFFSET, ValueType, valueEnd } from "../../../rows/layout.js";
import type { RowBuilder } from "../../../rows/row-builder.js";
import {
  describeType,
  isComposite,
  type LogicalType,
  nonNullType,
  optionalOf,
  primitive,
  typeToYson,
} from "../../../schema/types.js";
import { ysonText } from "../../../yson/tree.js";
import type { TaskContext } from "../../threads/task-context.js";
import { givenTypes, type Imported, type NamedType, schemaFor, type WholeFileRequest } from "../plan.js";
import { destinationWith, placed, RowSink } from "../row-sink.js";
import { type Engine, withEngine } from "./engine.js";

type Converter = (rows: Bytes, value: number, builder: RowBuilder) => void;

/** Undefined if values are stored alike. Else they go by way of their text, which rounds nothing in silence as a cast would. */
function converterOf(from: LogicalType, to: LogicalType): Converter | undefined {
  const spelled = (type: LogicalType): string => ysonText(typeToYson(nonNullType(type)));
  if (spelled(from) === spelled(to) || (isTextType(from) && isTextType(to))) return undefined;
  const printer = new CellPrinter(from);
  const read = cellReader(to, { decimal: ".", raw: true, nullValues: [] });
  const staysText =
    isTextType(from) && describeType(nonNullType(from)) !== "json" && describeType(nonNullType(to)) === "any";
  if (staysText) return undefined;
  return (rows, value, builder) => {
    printer.print(rows, value);
    printer.cell.isQuoted = true;
    read(printer.cell, builder);
  };
}

/** For a column outside the table's schema. */
function untyped(type: LogicalType): LogicalType {
  if (isComposite(type)) return optionalOf(primitive("any"));
  return needsSchema(nonNullType(type)) ? optionalOf(TEXT_TYPE) : type;
}

/** Returns other columns in place of a result if the rows must be read again with those. */
async function copyRows(
  engine: Engine,
  found: NamedType[],
  { settings, destination }: WholeFileRequest,
  context: TaskContext,
): Promise<Imported | NamedType[]> {
  const notes: string[] = [];
  const given = givenTypes(
    found.map(({ name }) => name),
    settings,
  );
  const columns = found.map(({ name, type }) => ({
    name,
    type: given.get(name) ?? (settings.schema ? untyped(type) : type),
  }));
  const schema = schemaFor(columns, settings, notes);
  const sink = await RowSink.open(destinationWith(destination, schema, columns), "row", context);
  const { builder } = sink;
  const ids = columns.map(({ name }) => builder.names.idOf(name));
  const converters = columns.map(({ type }, i) => converterOf(found[i].type, type));
  for (let coming = engine("next", undefined); ; ) {
    const reply = await coming;
    if (reply.columns) return reply.columns;
    if (!reply.rows) return { ...(await sink.finish()), schema, columns, notes };
    coming = engine("next", undefined);
    coming.catch(() => {});
    const rows = bytesOf(reply.rows);
    const { bytes, view } = rows;
    for (let row = 0; row < bytes.length; row = rowEnd(view, row)) {
      try {
        builder.beginRow();
        for (let i = 0, value = row + ROW_HEADER_BYTES; i < ids.length; i++) {
          const end = valueEnd(view, value);
          const convert = converters[i];
          builder.column(ids[i]);
          view.setUint16(value, ids[i], true);
          if (convert && bytes[value + TYPE_OFFSET] !== ValueType.Null) convert(rows, value, builder);
          else builder.sink.copy(rows, value, end);
          value = end;
        }
      } catch (error) {
        throw placed(error, "row", builder.totalRows + 1, builder.currentColumn);
      }
      if (sink.endRow(builder.totalRows + 1)) await sink.flush();
    }
  }
}

export function importParquet(request: WholeFileRequest, context: TaskContext): Promise<Imported> {
  const { spooled, settings } = request;
  return withEngine(dirname(spooled.file), settings.memoryBytes, context.signal, async (engine) => {
    const { columns: first, notes } = await engine("open", spooled.file);
    for (let columns = first; ; ) {
      const outcome = await copyRows(engine, columns, request, context);
      if (!Array.isArray(outcome)) return { ...outcome, notes: [...notes, ...outcome.notes] };
      await context.factory.discardAll();
      const { name, type } = outcome.find(
        (column, i) => describeType(column.type) !== describeType(columns[i].type),
      ) as NamedType;
      notes.push(
        `Column ${quote(name)}: read as ${describeType(nonNullType(type))}, as some of its values do not fit the usual type`,
      );
      columns = outcome;
    }
  });
}
