// JSON Lines and JSON arrays are read twice: to find the columns, and then to write the rows.
import { type ByteString, quote } from "../../base/bytes.js";
import { Code, YtError } from "../../base/errors.js";
import { needsSchema } from "../../formats/inference/columns.js";
import { JsonProfiler, jsonColumnType, jsonLoss } from "../../formats/inference/json-columns.js";
import { columnNames } from "../../formats/inference/names.js";
import { TEXT_TYPE } from "../../formats/inference/types.js";
import { JsonKind, JsonRecords, type MemberSink } from "../../formats/json/records.js";
import type { Cell } from "../../formats/text/cell.js";
import { cellReader, jsonReader } from "../../formats/text/cell-readers.js";
import type { RowBuilder } from "../../rows/row-builder.js";
import { isPlain, type LogicalType, optionalOf } from "../../schema/types.js";
import type { TaskContext } from "../threads/task-context.js";
import { type RecordReader, scanFile } from "./file-window.js";
import { givenTypes, type Imported, type Spooled, schemaFor, type WholeFileRequest } from "./plan.js";
import { destinationWith, placed, RowSink } from "./row-sink.js";
import { lineAt } from "./text-encoding.js";

type ValueWriter = (value: Cell, json: Cell, builder: RowBuilder) => void;

function valueWriter(type: LogicalType): ValueWriter {
  const readText = cellReader(type, { decimal: ".", raw: true, nullValues: [] });
  if (!isPlain(type, "any")) return (value, _json, builder) => readText(value, builder);
  const readJson = jsonReader(type);
  return (_value, json, builder) => readJson(json, builder);
}

/** Offsets stand in for lines, which are counted only for an error. */
async function scanRecords(
  { file, start, end, format }: Spooled,
  readerOf: (records: JsonRecords) => RecordReader,
  currentColumn: () => ByteString | undefined = () => undefined,
): Promise<void> {
  const records = new JsonRecords(format === "json");
  try {
    await scanFile({ file, start, stop: end, end }, records, readerOf(records));
    records.checkEnd();
  } catch (thrown) {
    const { code, message, attributes } = YtError.from(thrown);
    if (code === Code.Canceled) throw thrown;
    if (attributes.line === undefined) {
      const offset = Number(attributes.offset ?? records.streamOffset + records.recordStart);
      throw placed(thrown, "line", await lineAt(file, offset), currentColumn());
    }
    const line = await lineAt(file, Number(attributes.line));
    throw new YtError(code, message.replace(/^line \d+/, `line ${line}`), { ...attributes, line });
  }
}

export async function importJson(
  { spooled, settings, destination }: WholeFileRequest,
  context: TaskContext,
): Promise<Imported> {
  const profiler = new JsonProfiler();
  let recordCount = 0;
  await scanRecords(spooled, (records) => ({
    take() {
      if (records.next(profiler)) recordCount++;
      return false;
    },
    pause: () => context.signal.throwIfAborted(),
  }));

  const notes: string[] = [];
  const { keys, profiles } = profiler;
  if (recordCount === 1 && profiles.some(({ kinds }) => kinds === JsonKind.Nested))
    notes.push(
      "The file is one value, and became one row; rows come from a top-level array, or from a value on each line",
    );
  const names = columnNames(keys.names, notes);
  const given = givenTypes(names, settings);
  const columns = profiles.map((profile, i) => {
    const name = names[i];
    const inferred = (): LogicalType => {
      const type = jsonColumnType(name, profile, notes);
      return optionalOf(settings.schema && needsSchema(type) ? TEXT_TYPE : type);
    };
    const type = given.get(name) ?? inferred();
    const loss = jsonLoss(type, profile);
    if (loss) notes.push(`Column ${quote(name)}: ${loss}`);
    return { name, type };
  });
  const schema = schemaFor(columns, settings, notes);

  const sink = await RowSink.open(destinationWith(destination, schema, columns), "line", context);
  const { builder } = sink;
  const writers = columns.map(({ name, type }) => ({
    id: builder.names.idOf(name),
    write: valueWriter(type),
  }));
  let write: ValueWriter;
  const members: MemberSink = {
    name({ source, start, end }) {
      const column = writers[keys.idOfBytes(source.bytes, start, end)];
      builder.column(column.id);
      write = column.write;
    },
    value(kind, value, json) {
      if (kind === JsonKind.Null) builder.null();
      else write(value, json, builder);
    },
  };
  await scanRecords(
    spooled,
    (records) => ({
      take() {
        builder.dropRow();
        builder.beginRow();
        return records.next(members) && sink.endRow(records.streamOffset + records.recordStart);
      },
      pause: () => sink.flush(),
    }),
    () => builder.currentColumn,
  );
  return {
    ...(await sink.finish()),
    schema,
    columns,
    notes,
  };
}
