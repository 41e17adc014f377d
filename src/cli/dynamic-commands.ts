import { buffer } from "node:stream/consumers";
import type { Command } from "commander";
import type {
  MountOptions,
  RawLookupOptions,
  RawWriteOptions,
  ReshardOptions,
  SelectOptions,
} from "../client/dynamic/index.js";
import { ClientCommand, collect, type Invocation, wholeNumber } from "./client-command.js";
import { TABULAR_FORMAT } from "./data-commands.js";

interface Formatted {
  format?: string;
}

type QueryFlags = Formatted &
  SelectOptions & { placeholderValues?: string; forbidFullScan?: boolean; allowIncompleteResult?: boolean };

const STATE_CHANGES = [
  ["mount", "serve a dynamic table's tablets"],
  ["unmount", "write out a dynamic table's tablets and stop serving them"],
  ["freeze", "make a dynamic table's tablets read-only"],
  ["unfreeze", "let frozen tablets take writes again"],
] as const;

function bigWholeNumber(text: string): bigint {
  wholeNumber(text);
  return BigInt(text);
}

const TIMESTAMP = ["--timestamp <timestamp>", "read the table as it was then", bigWholeNumber] as const;

function overTablets<F>(program: Command, name: string, description: string): ClientCommand<F> {
  return new ClientCommand<F>(program, `${name}-table`, description)
    .argument("path", "a dynamic table")
    .option("--first-tablet-index <index>", "the first of the tablets; 0 unless told", wholeNumber)
    .option("--last-tablet-index <index>", "the last of them", wholeNumber);
}

function overRows<F>(program: Command, name: string, description: string): ClientCommand<F & Formatted> {
  return new ClientCommand<F & Formatted>(program, name, description)
    .argument("table", "a mounted dynamic table")
    .option(...TABULAR_FORMAT);
}

function writing(
  program: Command,
  name: string,
  description: string,
): ClientCommand<RawWriteOptions & Formatted> {
  return overRows<RawWriteOptions>(program, name, description)
    .option("--atomicity <atomicity>", "full or none, as the table has it")
    .option("--durability <durability>", "sync or async");
}

function querying<F>(
  program: Command,
  name: string,
  description: string,
  ...aliases: string[]
): ClientCommand<F & QueryFlags> {
  return new ClientCommand<F & QueryFlags>(program, name, description, ...aliases)
    .argument("query", "in the query language of dynamic tables")
    .option(...TIMESTAMP)
    .option("--placeholder-values <yson>", "a map with a value for each {name} in the query")
    .option("--input-row-limit <count>", "the most rows to read from a tablet", wholeNumber)
    .option("--output-row-limit <count>", "the most rows in the result", wholeNumber)
    .option("--allow-incomplete-result", "stop at those limits without failing")
    .option("--allow-full-scan", "read the whole table if need be, as is the default")
    .option("--forbid-full-scan", "fail unless the query narrows the key")
    .option("--allow-join-without-index", "read all of a joined table if need be")
    .option("--syntax-version <version>", "2 for t.list[0] and t.dict['key']", wholeNumber);
}

function selectOptions({
  flags,
  io,
  signal,
}: Invocation<QueryFlags & { printStatistics?: boolean }>): SelectOptions {
  const {
    format: _format,
    printStatistics: _print,
    placeholderValues,
    forbidFullScan,
    allowIncompleteResult,
    ...rest
  } = flags;
  return {
    ...rest,
    values: io.mapFlag("--placeholder-values", placeholderValues),
    allowFullScan: !forbidFullScan,
    failOnIncompleteResult: !allowIncompleteResult,
    signal,
  };
}

function addTabletCommands(program: Command): void {
  for (const [change, description] of STATE_CHANGES) {
    const command = overTablets<MountOptions & { sync?: boolean }>(program, change, description).option(
      "--sync",
      "wait until it is done",
    );
    if (change === "unmount")
      command.option("--force", "do not wait for the tablets to write out their memory");
    if (change === "mount")
      command.option("--freeze", "for reading only").option("--cell-id <id>", "the cell to mount in");
    command.run(({ client, args: [path], flags: { sync = false, ...options }, signal }) =>
      client.dynamic.table(path)[change]({ ...options, wait: sync, signal }),
    );
  }

  overTablets<object>(program, "remount", "apply changed attributes to mounted tablets").run(
    ({ client, args: [path], flags, signal }) => client.dynamic.table(path).remount({ ...flags, signal }),
  );

  overTablets<ReshardOptions & { pivotKey?: string[]; sync?: boolean }>(
    program,
    "reshard",
    "cut an unmounted dynamic table into tablets",
  )
    .option("--pivot-key <yson>", "a tablet's first key; give one for each tablet", collect)
    .option("--tablet-count <count>", "how many tablets to make", wholeNumber)
    .option("--uniform", "cut the range of the first key column evenly")
    .option("--enable-slicing", "choose the keys from the data")
    .option("--sync", "wait until it is done, as it always does")
    .example("tsaurus reshard-table //tmp/accounts --pivot-key '[]' --pivot-key '[100]'")
    .run(({ client, args: [path], flags: { pivotKey, sync: _, ...options }, io, signal }) => {
      const pivotKeys = pivotKey?.map((key) =>
        io.ysonFlag("--pivot-key", key),
      ) as ReshardOptions["pivotKeys"];
      return client.dynamic.table(path).reshard({ ...options, pivotKeys, signal });
    });
}

export function addDynamicCommands(program: Command): void {
  program.commandsGroup("Dynamic tables:");
  addTabletCommands(program);

  writing(program, "insert-rows", "write the rows on standard input to a dynamic table: all or none")
    .option("--update", "keep the columns that a row leaves out")
    .option("--aggregate", "fold the values of aggregate columns into those already there")
    .example(`echo '{"id":1,"balance":10}' | tsaurus insert-rows //tmp/accounts --format json`)
    .run(async ({ client, args: [path], flags: { format, ...options }, io, signal }) =>
      client.dynamic
        .table(path)
        .insertRaw(io.tabularFormat(format), await buffer(io.input(path)), { ...options, signal }),
    );

  writing(program, "delete-rows", "delete the rows whose keys are on standard input").run(
    async ({ client, args: [path], flags: { format, ...options }, io, signal }) =>
      client.dynamic
        .table(path)
        .deleteRaw(io.tabularFormat(format), await buffer(io.input(path)), { ...options, signal }),
  );

  overRows<RawLookupOptions & { columnName?: string[] }>(
    program,
    "lookup-rows",
    "print the rows whose keys are on standard input",
  )
    .option(...TIMESTAMP)
    .option("--column-name <name>", "print only this column; may be repeated", collect)
    .option("--keep-missing-rows", "print a null for each key that has no row")
    .example(`echo '{id=1}' | tsaurus lookup-rows //tmp/accounts`)
    .run(
      async ({
        client,
        args: [path],
        flags: { format, columnName: columnNames, ...options },
        io,
        signal,
      }) => {
        const keys = await buffer(io.input(path));
        const table = client.dynamic.table(path);
        process.stdout.write(
          await table.lookupRaw(io.tabularFormat(format), keys, { ...options, columnNames, signal }),
        );
      },
    );

  querying<{ printStatistics?: boolean }>(
    program,
    "select-rows",
    "print the result of a query over dynamic tables",
    "select",
  )
    .option(...TABULAR_FORMAT)
    .option("--print-statistics", "print the rows read, and more, to standard error")
    .example("tsaurus select-rows '* from [//tmp/accounts] where id > 5 limit 10' --format json")
    .run(async (invocation) => {
      const { client, args, flags, io } = invocation;
      const { stringify } = await import("../client/yson.js");
      const onStatistics = flags.printStatistics ? (all: object) => console.error(stringify(all)) : undefined;
      const options = { ...selectOptions(invocation), onStatistics };
      process.stdout.write(await client.dynamic.selectRaw(args[0], io.tabularFormat(flags.format), options));
    });

  querying<object>(program, "explain-query", "print the key ranges that a query would read")
    .option("--format <format>", "json or yson; pretty YSON unless told")
    .run(async (invocation) => {
      const { client, args, flags, io } = invocation;
      io.printValue(await client.dynamic.explain(args[0], selectOptions(invocation)), flags.format);
    });

  new ClientCommand(program, "trim-rows", "drop the first rows of an ordered table's tablet")
    .argument("path", "a mounted ordered table")
    .argument("tablet-index", "the tablet")
    .argument("trimmed-row-count", "the index of the first row to keep")
    .run(({ client, args: [path, tablet, count], signal }) =>
      client.dynamic.table(path).trim(wholeNumber(tablet), bigWholeNumber(count), { signal }),
    );
}
