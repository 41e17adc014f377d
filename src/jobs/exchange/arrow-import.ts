import { failure } from "../../base/errors.js";
import { declaredSize, loadZstd } from "../../chunks/zstd.js";
import { arrowFieldOf } from "../../formats/arrow/array-builders.js";
import { type Field, typeOfField } from "../../formats/arrow/fields.js";
import { ArrowStreamReader } from "../../formats/arrow/stream-reader.js";
import { rowReader } from "../../formats/arrow/value-readers.js";
import { columnNames } from "../../formats/inference/names.js";
import { describeType, type LogicalType } from "../../schema/types.js";
import type { TaskContext } from "../threads/task-context.js";
import {
  givenTypes,
  type Imported,
  parseRemembered,
  schemaFor,
  TYPES_KEY,
  type WholeFileRequest,
} from "./plan.js";
import { destinationWith, placed, RowSink } from "./row-sink.js";
import { piecesOf } from "./scratch-file.js";

const signature = (fields: readonly Field[]): string =>
  JSON.stringify(fields.map((field) => [field.name, describeType(typeOfField(field))]));

/** Programs keep a file's metadata when they change its columns, so a remembered type counts only if its field is as it was written. */
function typeOf(field: Field, type: LogicalType | undefined): LogicalType {
  return type && signature([arrowFieldOf(field.name, type)]) === signature([field])
    ? type
    : typeOfField(field);
}

export async function importArrow(
  { spooled, settings, destination }: WholeFileRequest,
  context: TaskContext,
): Promise<Imported> {
  const zstd = await loadZstd();
  const stream = new ArrowStreamReader((packed, size) => {
    // The library allocates whatever the frame declares.
    if ((declaredSize(packed) ?? size) !== size) throw failure("a zstd buffer is larger than it says");
    return zstd.decompress(packed, { defaultHeapSize: size });
  });
  const notes: string[] = [];
  const begin = async (fields: Field[]) => {
    const names = columnNames(
      fields.map(({ name }) => name),
      notes,
    );
    const given = givenTypes(names, settings);
    const remembered = new Map(
      parseRemembered(stream.metadata.get(TYPES_KEY))?.columns.map(({ name, type }) => [name, type]),
    );
    const columns = names.map((name, i) => ({
      name,
      type: given.get(name) ?? typeOf(fields[i], remembered.get(name)),
    }));
    const schema = schemaFor(columns, settings, notes);
    const sink = await RowSink.open(destinationWith(destination, schema, columns), "row", context);
    // A column outside the schema has no type to give meaning to positions and counts.
    const listed = new Set(schema.columns.map(({ name }) => name));
    const targets = columns.map(({ name, type }) => ({ name, type: listed.has(name) ? type : undefined }));
    return { fields, columns, schema, sink, read: rowReader(fields, targets, sink.builder) };
  };

  let table: Awaited<ReturnType<typeof begin>> | undefined;
  for await (const piece of piecesOf(spooled.file)) {
    stream.push(piece);
    for (let batch = stream.next(); batch; batch = stream.next()) {
      table ??= await begin(batch.fields);
      const { sink, read, fields } = table;
      const { builder } = sink;
      if (batch.fields !== fields)
        throw failure("it holds several Arrow streams; import them one by one, or use write-table");
      for (let index = 0; index < batch.length; index++) {
        try {
          builder.beginRow();
          read(batch, index);
        } catch (error) {
          throw placed(error, "row", builder.totalRows + 1, builder.currentColumn);
        }
        if (sink.endRow(builder.totalRows + 1)) await sink.flush();
      }
    }
  }
  stream.finish();
  if (!stream.fields) throw failure("the Arrow data has no schema");
  const { sink, schema, columns } = table ?? (await begin(stream.fields));
  return { ...(await sink.finish()), schema, columns, notes };
}
