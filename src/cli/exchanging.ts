// What `import` and `export` do. Loaded only when one of them runs.

import { readFile } from "node:fs/promises";
import { failure } from "../base/errors.js";
import type { ExportOptions } from "../client/exchange/export.js";
import { fileError } from "../client/exchange/file-error.js";
import type { ImportProgress } from "../client/exchange/import.js";
import { ProgressLine } from "../client/progress.js";
import { parseJson } from "../client/values/build.js";
import type { YsonInput } from "../client/yson.js";
import type { Invocation } from "./client-command.js";
import type { ImportFlags } from "./exchange-commands.js";
import { ysonFlag } from "./values.js";
import { countOf, hexEscape, megabytes } from "./wording.js";

const STAGES = { upload: "sending", infer: "finding types", write: "writing rows" };

/** A file's control characters must not reach the terminal. */
const printable = (text: string): string => text.replace(/\p{Cc}/gu, hexEscape);

async function schemaFlag(given: string): Promise<YsonInput> {
  const text = /^\s*[[<{]/.test(given)
    ? given
    : await readFile(given, "utf8").catch((error) => Promise.reject(fileError("read", given, error)));
  return /^\s*\[?\s*\{\s*"[^"]*"\s*:/.test(text) ? parseJson(text) : ysonFlag("--schema", text);
}

function typeFlag(text: string): [string, YsonInput] {
  const [, column, type] = /^(.+?)=(\{.*\}|[^={}]+)$/s.exec(text) ?? [];
  if (type === undefined)
    throw failure(`--type takes column=type, such as zip=utf8, not ${JSON.stringify(text)}`);
  const [, precision, scale] = /^decimal\((\d+), ?(\d+)\)$/.exec(type) ?? [];
  return [
    column,
    precision
      ? { type_name: "decimal", precision: Number(precision), scale: Number(scale) }
      : ysonFlag("--type", type),
  ];
}

export async function runImport({
  client,
  args: [file, table],
  flags,
  io,
  signal,
}: Invocation<ImportFlags>): Promise<void> {
  const { schema, type, nullValue, ...options } = flags;
  const line = new ProgressLine(process.stderr.isTTY);
  const onProgress = ({ stage, fraction, sentBytes }: ImportProgress): void =>
    line.show(`${table}: ${STAGES[stage]}, ${megabytes(sentBytes)}`, fraction);
  const { columns, notes, rowCount } = await client
    .importTable(table, file === "-" ? process.stdin : file, {
      ...options,
      schema: schema === undefined ? undefined : await schemaFlag(schema),
      types: type && Object.fromEntries(type.map(typeFlag)),
      nullValues: nullValue,
      onProgress,
      signal,
    })
    .finally(() => line.clear());
  for (const note of notes) process.stderr.write(`note: ${printable(note)}\n`);
  const width = Math.max(0, ...columns.map(({ name }) => printable(name).length));
  for (const column of columns) io.print(`${printable(column.name).padEnd(width)}  ${column.type}`);
  const verb = flags.dryRun ? "would go" : flags.append ? "appended" : "written";
  io.print(`${countOf(rowCount)} ${verb} to ${table}`);
}

export async function runExport({
  client,
  args: [table, file],
  flags,
  io,
  signal,
}: Invocation<ExportOptions>): Promise<void> {
  if (file === "-") return io.output(client.exportBytes(table, { ...flags, signal }), table, signal);
  const line = new ProgressLine(process.stderr.isTTY);
  await client
    .exportTable(table, file, {
      ...flags,
      signal,
      onProgress: ({ receivedBytes }) => line.show(`${file}: ${megabytes(receivedBytes)}`),
    })
    .finally(() => line.clear());
}
