// Between the two readings of a delimited file: what its columns are.
import { failure } from "../../base/errors.js";
import { NO_BYTE } from "../../formats/csv/scanner.js";
import { counted, typeColumns } from "../../formats/inference/columns.js";
import { columnNames } from "../../formats/inference/names.js";
import { joinProfiles, Profiler } from "../../formats/inference/profile.js";
import type { TableSchema } from "../../schema/table-schema.js";
import type { Grid, GridColumn, PieceProfile } from "./csv-import.js";
import { givenTypes, type ImportSettings, schemaFor, withRemembered } from "./plan.js";

export interface ColumnsRequest {
  grid: Grid;
  pieces: PieceProfile[];
  settings: ImportSettings;
  /** What the file says of itself. */
  remembered?: TableSchema;
}

export function findColumns({ grid, pieces, settings, remembered }: ColumnsRequest): {
  columns: GridColumn[];
  schema: TableSchema;
  notes: string[];
} {
  const { options, schema } = settings;
  const { header, dialect, isSheet } = grid;
  const empty = new Profiler(options);
  empty.widen(Math.max(grid.width, ...pieces.map(({ profiles }) => profiles.length)));
  let { profiles } = empty;
  let { lineCount } = grid;
  let blankCount = 0;
  for (const piece of pieces) {
    profiles = profiles.map((profile, i) =>
      piece.profiles[i] ? joinProfiles(profile, piece.profiles[i], lineCount) : profile,
    );
    lineCount += piece.lineCount;
    blankCount += piece.blankCount;
  }

  const notes: string[] = [];
  if (blankCount > 0) notes.push(`Skipped ${counted(blankCount, "blank row")} (--keep-blank-rows)`);
  const isPositional = header.length === 0 && schema !== undefined && schema.columns.length > 0;
  const positional = isPositional ? schema.columns.filter(({ expression }) => expression === undefined) : [];
  const isUnused = (field: number): boolean =>
    header.length > 0
      ? !header[field] && !profiles[field].first
      : field >= positional.length && isPositional && !profiles[field].first;
  const fields = profiles.map((_, field) => field).filter((field) => !isUnused(field));
  if (isPositional && fields.length > positional.length)
    throw failure(
      `the file has ${counted(fields.length, "column")}, and the table's schema has ${positional.length}`,
    );
  const inFile = fields.map((field) => header[field] ?? positional[field]?.name ?? "");
  const names = columnNames(inFile, header.length > 0 ? notes : []);
  const given = withRemembered(givenTypes(names, settings), remembered, settings);
  const dataFields = new Set(grid.dataFields);
  const typed = typeColumns(
    fields.map((field, i) => ({
      name: names[i],
      profile: profiles[field],
      looksTyped: dataFields.has(field),
      given: given.get(names[i]),
    })),
    {
      options: isSheet ? { ...options, raw: true } : options,
      delimiter: dialect.delimiter === NO_BYTE ? undefined : String.fromCharCode(dialect.delimiter),
      isSheet,
      quotesAllNames: grid.quotesAllNames,
      plainTypesOnly: schema !== undefined,
      notes,
    },
  );
  const columns = typed.map((column, i) => ({ ...column, field: fields[i] }));
  return { columns, schema: schemaFor(columns, settings, notes), notes };
}
