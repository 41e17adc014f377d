// The kinds of files that import and export know.
export const FILE_FORMATS = ["csv", "tsv", "jsonl", "json", "parquet", "xlsx", "arrow"] as const;
export type FileFormat = (typeof FILE_FORMATS)[number];

const EXTENSIONS = new Map<string, FileFormat>([
  ...FILE_FORMATS.map((format) => [format, format] as const),
  ["tab", "tsv"],
  ["ndjson", "jsonl"],
  ["xlsm", "xlsx"],
  ["feather", "arrow"],
]);

/** What a name such as "a.csv.gz" says. */
export function formatByName(fileName = ""): { format?: FileFormat; isGzip: boolean } {
  const [, extension = "", gzip] = /(?:\.(\w+))??(\.gz)?$/.exec(fileName.toLowerCase()) ?? [];
  return { format: EXTENSIONS.get(extension), isGzip: gzip !== undefined };
}
