// The options of import and export.
import { failure } from "../base/errors.js";
import { logicalType } from "../schema/types.js";
import {
  boolean,
  dictionaryOf,
  flag,
  integer,
  listOf,
  oneOf,
  optional,
  string,
  text,
  type ValuesOf,
  withDefault,
} from "../yson/shape.js";
import { delimiterOption } from "./csv/format.js";
import { FILE_FORMATS, type FileFormat } from "./file-names.js";

export const importOptions = {
  format: optional(oneOf(...FILE_FORMATS)),
  file_name: optional(text),
  encoding: optional(string),
  delimiter: optional(delimiterOption),
  quote: optional(oneOf('"', "'", "none")),
  header: optional(boolean),
  header_rows: optional(integer(1, 100)),
  skip_rows: optional(integer(0)),
  skip_footer: optional(integer(0, 1000)),
  decimal: optional(oneOf(".", ",")),
  date_order: optional(oneOf("dmy", "mdy")),
  null_values: optional(listOf(string)),
  pad_rows: flag,
  keep_blank_rows: flag,
  sheet: optional(text),
  raw: flag,
  types: optional(dictionaryOf(logicalType)),
  expansion_limit: withDefault(integer(1), 200),
};
export type ImportOptions = ValuesOf<typeof importOptions>;

export const exportOptions = {
  format: oneOf(...FILE_FORMATS),
  gzip: flag,
  delimiter: optional(delimiterOption),
  header: optional(boolean),
  decimal: optional(oneOf(".", ",")),
  bom: flag,
  raw: flag,
  sheet: optional(text),
};
export type ExportOptions = ValuesOf<typeof exportOptions>;

const DELIMITED: FileFormat[] = ["csv", "tsv"];
const GRIDS: FileFormat[] = [...DELIMITED, "xlsx"];
const TEXTS: FileFormat[] = [...DELIMITED, "jsonl", "json"];

/** The formats that an option has a meaning for, if not all. */
const SCOPES: Partial<Record<keyof ImportOptions | keyof ExportOptions, FileFormat[]>> = {
  encoding: TEXTS,
  delimiter: DELIMITED,
  quote: DELIMITED,
  bom: DELIMITED,
  decimal: GRIDS,
  pad_rows: DELIMITED,
  header: GRIDS,
  header_rows: GRIDS,
  skip_rows: GRIDS,
  skip_footer: GRIDS,
  date_order: GRIDS,
  null_values: GRIDS,
  keep_blank_rows: GRIDS,
  raw: GRIDS,
  sheet: ["xlsx"],
};

export function flagOf(option: string): string {
  return `--${option.replaceAll("_", "-")}`;
}

export function checkOptionsFit(options: ImportOptions | ExportOptions, format: FileFormat): void {
  // A sheet that is imported may have numbers in text cells; one that is exported has no decimal marks.
  const scopes = "gzip" in options ? { ...SCOPES, decimal: DELIMITED } : SCOPES;
  for (const [name, formats] of Object.entries(scopes)) {
    const value = (options as Record<string, unknown>)[name];
    const isSet = value !== undefined && (value !== false || name === "header");
    if (isSet && !formats.includes(format))
      throw failure(`${flagOf(name)} is for ${formats.join(", ")}, and this is ${format}`, { option: name });
  }
}

/** For a file that can be read in several ways. A page offers `choices` for the parameter `option`. */
export function ambiguity(
  message: string,
  option: keyof ImportOptions,
  choices: (string | boolean)[],
): Error {
  return failure(message, { option, choices });
}
