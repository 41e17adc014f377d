import type { Command } from "commander";
import type { ExportOptions } from "../client/exchange/export.js";
import type { ImportOptions } from "../client/exchange/import.js";
import { FILE_FORMATS } from "../formats/file-names.js";
import { ClientCommand, collect, wholeNumber } from "./client-command.js";

export type ImportFlags = Omit<ImportOptions, "schema"> & {
  schema?: string;
  type?: string[];
  nullValue?: string[];
};

const FORMAT = ["--format <format>", `${FILE_FORMATS.join(", ")}; by the file unless told`] as const;

export function addExchangeCommands(program: Command): void {
  program.commandsGroup("Tables and files:");

  new ClientCommand<ImportFlags>(
    program,
    "import",
    "make a table of a CSV, JSON, Parquet, Arrow or Excel file: all or nothing",
  )
    .argument("file", "it may be gzipped; - is standard input")
    .argument("table", "its path; it is created or replaced")
    .option(...FORMAT)
    .option("--append", "add the rows to the table, by its schema")
    .option("--recursive", "create missing parents")
    .option("--dry-run", "check the file and print its schema, and change nothing")
    .option("--schema <schema>", "in YSON or JSON, or a file that holds it; inferred unless told")
    .option("--type <column=type>", "the type of one column, such as zip=utf8; may be repeated", collect)
    .option("--encoding <name>", "such as windows-1250 or utf-16le")
    .option("--delimiter <char>", 'one character, or "tab"')
    .option("--quote <char>", `", ' or none`)
    .option("--header", "the first row names the columns")
    .option("--no-header", "the first row is data")
    .option("--header-rows <count>", "rows that the header takes, as with units below the names", wholeNumber)
    .option("--skip-rows <count>", "lines or rows above the table", wholeNumber)
    .option("--skip-footer <count>", "lines or rows below the table", wholeNumber)
    .option("--decimal <mark>", '"." or ","')
    .option("--date-order <order>", "dmy or mdy, for dates such as 03/04/2024")
    .option("--null-value <text>", "text that means null; may be repeated", collect)
    .option("--pad-rows", "fill short rows with nulls")
    .option("--keep-blank-rows", "keep them as rows of nulls")
    .option("--sheet <sheet>", "its name or number; the first unless told")
    .option("--raw", "keep the apostrophe before formula-like text")
    .option(
      "--expansion-limit <times>",
      "how far a gzip or xlsx file may unpack; 200 unless told",
      wholeNumber,
    )
    .example("tsaurus import sales.csv //home/sales", "zcat log.gz | tsaurus import - //home/log --append")
    .run(async (invocation) => (await import("./exchanging.js")).runImport(invocation));

  new ClientCommand<ExportOptions>(
    program,
    "export",
    "write a table to a CSV, JSON, Parquet, Arrow or Excel file",
  )
    .argument("table", "its path, with any {columns} and [ranges]")
    .argument("file", "its name tells the format; - is standard output, in CSV unless told")
    .option(...FORMAT)
    .option("--gzip", "compress it, as a name that ends in .gz does")
    .option("--delimiter <char>", 'one character, or "tab"')
    .option("--decimal <mark>", '"." or ","')
    .option("--header", "begin with the names of the columns, as is usual")
    .option("--no-header", "leave out the names of the columns")
    .option("--bom", "begin with a byte-order mark, for Excel")
    .option("--sheet <name>", "the name of the sheet")
    .option("--raw", "leave text that a spreadsheet would run as a formula as it is")
    .example(
      "tsaurus export //home/sales sales.xlsx",
      "tsaurus export '//home/sales{day,total}' - --format jsonl",
    )
    .run(async (invocation) => (await import("./exchanging.js")).runExport(invocation));
}
