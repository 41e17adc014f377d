import type { Command } from "commander";
import { ClientCommand, wholeNumber } from "./client-command.js";

export const TABULAR_FORMAT = [
  "--format <format>",
  'json, yson, dsv, ..., with options: "<encode_utf8=%false>json"; text YSON unless told',
] as const;
const APPEND = ["--append", "add to what is there"] as const;

export function addDataCommands(program: Command): void {
  program.commandsGroup("Tables and files:");

  new ClientCommand<{ format?: string; tableReader?: string; controlAttributes?: string }>(
    program,
    "read-table",
    "print the rows of a table",
    "read",
  )
    .argument("table", "its path, with any {columns} and [ranges]")
    .option(...TABULAR_FORMAT)
    .option("--table-reader <yson>", "the reader's settings")
    .option("--control-attributes <yson>", "such as {enable_row_index=%true}")
    .example("tsaurus read-table '//tmp/visits{url}[:#10]' --format json")
    .run(({ client, args: [path], flags, io, signal }) => {
      const config = io.mapFlag("--table-reader", flags.tableReader);
      const controlAttributes = io.mapFlag("--control-attributes", flags.controlAttributes);
      return io.output(
        client.readRawTable(path, io.tabularFormat(flags.format), { config, controlAttributes, signal }),
        path,
        signal,
      );
    });

  new ClientCommand<{ format?: string; tableWriter?: string; append?: boolean }>(
    program,
    "write-table",
    "write the rows on standard input to a table: all or none",
    "write",
  )
    .argument("table", "its path; it is created if it is missing")
    .option(...TABULAR_FORMAT)
    .option(...APPEND)
    .option("--table-writer <yson>", "the writer's settings")
    .example(`echo '{"url":"/"}' | tsaurus write-table //tmp/visits --format json`)
    .run(({ client, args: [path], flags: { format, tableWriter, append }, io, signal }) => {
      const config = io.mapFlag("--table-writer", tableWriter);
      return client.writeRawTable(path, io.tabularFormat(format), io.input(path), { config, append, signal });
    });

  new ClientCommand<{ offset?: number; length?: number }>(program, "read-file", "print a file", "download")
    .argument("path", "a file in Cypress")
    .option("--offset <bytes>", "where to start", wholeNumber)
    .option("--length <bytes>", "how much to read", wholeNumber)
    .run(async ({ client, args: [path], flags, io, signal }) => {
      const size = process.stderr.isTTY
        ? await client.get<number>(`${path}/@uncompressed_data_size`).catch(() => 0)
        : 0;
      await io.output(
        client.readFile(path, { ...flags, signal }),
        path,
        signal,
        flags.length ?? size - (flags.offset ?? 0),
      );
    });

  new ClientCommand<{ append?: boolean; computeMd5?: boolean; executable?: boolean }>(
    program,
    "write-file",
    "write standard input to a file: all or nothing",
    "upload",
  )
    .argument("destination", "its path; it is created if it is missing")
    .option(...APPEND)
    .option("--compute-md5", "record its MD5")
    .option("--executable", "let jobs run it")
    .example("tsaurus write-file //tmp/mapper.py < mapper.py")
    .run(({ client, args: [path], flags: { executable, ...options }, io, signal }) =>
      client.transaction(
        async (transaction) => {
          await transaction.writeFile(path, io.input(path), { ...options, signal });
          if (executable) await transaction.set(`${client.resolve(path).path}/@executable`, true);
        },
        { signal },
      ),
    );

  new ClientCommand<{ name?: string; text?: boolean; numbers?: boolean }>(
    program,
    "row-type",
    "print the TypeScript row type of a table",
  )
    .argument("table", "its path")
    .option("--name <name>", "what to call it; Row unless told")
    .option("--text", "read string columns as text rather than bytes")
    .option("--numbers", "read 64-bit integers as numbers rather than bigints")
    .example("tsaurus row-type //tmp/visits --name Visit > visit.ts")
    .run(async ({ client, args: [path], flags: { name = "Row", text, numbers }, io, signal }) => {
      const type = await client.rowTypeOf(path, {
        strings: text ? "text" : "bytes",
        integers: numbers ? "number" : "bigint",
        signal,
      });
      io.print(type.toSource(name).trimEnd());
    });
}
