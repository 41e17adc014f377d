// tsaurus/ypath
import { fromText, toText } from "../base/bytes.js";
import { failure } from "../base/errors.js";
import { escapeName as escapeBytes, parsePath } from "../ypath/path.js";
import { parseRichPath } from "../ypath/rich-path.js";
import type { TableSchema } from "./types/table-schema.js";
import { fromTree } from "./values/build.js";
import { stringify } from "./values/emit.js";
import { type Attributed, withAttributes, type YsonInput, type YsonInputMap } from "./values/value.js";

export type PathLike = string | YPath;
export type SortOrder = "ascending" | "descending";
export type SortKey<Name extends string = string> = Name | { name: Name; order: SortOrder };

/** A row index, or a prefix of the key of a sorted table. */
export type ReadLimit = number | bigint | readonly YsonInput[];
/** `from` is included and `to` is not. `exact` is one row, or all the rows whose key starts so. */
export type ReadRange = { from?: ReadLimit; to?: ReadLimit; exact?: never } | { exact: ReadLimit };

export type CompressionCodec =
  | "none"
  | "snappy"
  | "lz4"
  | "lz4_high_compression"
  | "quick_lz"
  | `${"brotli" | "zlib" | "zstd" | "lzma" | "bzip2"}_${number}`;

function leveled(family: string, least: number, most: number): (level: number) => CompressionCodec {
  return (level) => {
    if (Number.isInteger(level) && level >= least && level <= most)
      return `${family}_${level}` as CompressionCodec;
    throw failure(`Codec ${family} has levels ${least} to ${most}, not ${level}`);
  };
}

export const Compression = {
  none: "none",
  snappy: "snappy",
  lz4: "lz4",
  lz4HighCompression: "lz4_high_compression",
  quickLz: "quick_lz",
  brotli: leveled("brotli", 1, 11),
  zlib: leveled("zlib", 1, 9),
  zstd: leveled("zstd", 1, 21),
  lzma: leveled("lzma", 0, 9),
  bzip2: leveled("bzip2", 1, 9),
} as const;

export const Erasure = {
  none: "none",
  reedSolomon: "reed_solomon_6_3",
  lrc: "lrc_12_2_2",
  isaLrc: "isa_lrc_12_2_2",
} as const;
export type ErasureCodec = (typeof Erasure)[keyof typeof Erasure];

/** A name as one step of a path. */
export function escapeName(name: string): string {
  return name.replace(/[\0-\x7f]+/g, escapeBytes);
}

function limitToYson(limit: ReadLimit | undefined): YsonInput | undefined {
  if (limit === undefined) return undefined;
  return typeof limit === "number" || typeof limit === "bigint" ? { row_index: limit } : { key: limit };
}

export function sortKeysToYson(keys: readonly SortKey[]): YsonInput[] {
  return keys.map((key) => (typeof key === "string" ? key : { name: key.name, sort_order: key.order }));
}

function listIndex(index: number): number {
  if (!Number.isSafeInteger(index)) throw failure(`${index} is not a list index`);
  return index;
}

/**
 * A path with its attributes. Every method returns a new one.
 * @example ypath("//home").child("visits").columns("url").range({ from: 0, to: 100 })
 */
export class YPath {
  constructor(
    /** The path alone, without attributes or selectors. */
    readonly path: string,
    /** As the server spells them: `append`, `ranges`, `sorted_by`. */
    readonly attributes: YsonInputMap = {},
  ) {}

  /** Descends by names, which are escaped: any string is one step. */
  child(...names: string[]): YPath {
    if (names.includes("")) throw failure(`A child of ${this.path} cannot have an empty name`);
    return this.extended(names.map((name) => `/${escapeName(name)}`).join(""));
  }

  /** One attribute, or with no name all of them. */
  attribute(name = ""): YPath {
    return this.extended(`/@${escapeName(name)}`);
  }

  /** All children, for `remove`. */
  children(): YPath {
    return this.extended("/*");
  }

  /** The link itself rather than its target. */
  noFollow(): YPath {
    return this.extended("&");
  }

  /** An item of a list; -1 is the last. */
  item(index: number): YPath {
    return this.extended(`/${listIndex(index)}`);
  }

  /** The place in a list where `set` inserts before an item. */
  before(index: number): YPath {
    return this.extended(`/before:${listIndex(index)}`);
  }

  after(index: number): YPath {
    return this.extended(`/after:${listIndex(index)}`);
  }

  begin(): YPath {
    return this.extended("/begin");
  }

  end(): YPath {
    return this.extended("/end");
  }

  /** Sets attributes by the server's names; undefined removes one. */
  with(attributes: YsonInputMap): YPath {
    const entries = Object.entries({ ...this.attributes, ...attributes });
    return new YPath(this.path, Object.fromEntries(entries.filter(([, value]) => value !== undefined)));
  }

  append(append = true): YPath {
    return this.with({ append });
  }

  /** Selects columns, by their names after `rename`. */
  columns(...columns: string[]): YPath {
    return this.with({ columns });
  }

  rename(oldToNew: Readonly<Record<string, string>>): YPath {
    return this.with({ rename_columns: oldToNew });
  }

  /** Adds a range of rows to read. */
  range(range: ReadRange): YPath {
    const { from, to, exact } = range as { from?: ReadLimit; to?: ReadLimit; exact?: ReadLimit };
    const added = { lower_limit: limitToYson(from), upper_limit: limitToYson(to), exact: limitToYson(exact) };
    return this.with({ ranges: [...((this.attributes.ranges as YsonInput[] | undefined) ?? []), added] });
  }

  sortedBy(...keys: SortKey[]): YPath {
    return this.with({ sorted_by: sortKeysToYson(keys) });
  }

  schema(schema: TableSchema): YPath {
    return this.with({ schema });
  }

  compression(codec: CompressionCodec): YPath {
    return this.with({ compression_codec: codec });
  }

  erasure(codec: ErasureCodec): YPath {
    return this.with({ erasure_codec: codec });
  }

  /** Asks an operation to create this output. */
  create(create = true): YPath {
    return this.with({ create });
  }

  /** Marks the input of a reduce that is joined to the others. */
  foreign(foreign = true): YPath {
    return this.with({ foreign });
  }

  teleport(teleport = true): YPath {
    return this.with({ teleport });
  }

  /** The name of this file in a job's directory. */
  fileName(name: string): YPath {
    return this.with({ file_name: name });
  }

  /** Makes an operation or a reader see this table or file as the transaction does. */
  inTransaction(id: string): YPath {
    return this.with({ transaction_id: id });
  }

  toYson(): string | Attributed<string> {
    return Object.keys(this.attributes).length > 0 ? withAttributes(this.path, this.attributes) : this.path;
  }

  /** The text that `ypath` reads back. */
  toString(): string {
    if (Object.keys(this.attributes).length === 0) return this.path;
    return `<${stringify(this.attributes).slice(1, -1)}>${this.path}`;
  }

  private extended(suffix: string): YPath {
    return new YPath(this.path + suffix, this.attributes);
  }
}

export const root: YPath = new YPath("/");

/** Parses `<attributes>//path{columns}[ranges]`. */
export function ypath(path: PathLike): YPath {
  if (path instanceof YPath) return path;
  if (typeof path !== "string") throw failure(`Expected a path, got ${path === null ? path : typeof path}`);
  const rich = parseRichPath(fromText(path));
  return new YPath(toText(rich.path), fromTree(rich.attributes) as YsonInputMap);
}

/** The root and each step, as spelled: `//home/@id` gives `/`, `/home` and `/@id`. */
export function splitTokens(path: PathLike): string[] {
  const text = ypath(path).path;
  parsePath(fromText(text));
  return text.match(/^\/&?|\/?(?:\\.|[^/\\])+/gs) as string[];
}

/** The parent and the last token. The root and a bare id are their own parents, with an empty token. */
export function split(path: PathLike): [parent: YPath, child: string] {
  const tokens = splitTokens(path);
  const child = tokens.length > 1 ? (tokens.pop() as string) : "";
  return [new YPath(tokens.join("")), child];
}

/** The path, its parent and so on, ending with the root. */
export function pathsUpToRoot(path: PathLike): YPath[] {
  const tokens = splitTokens(path);
  return tokens.map((_, dropped) => new YPath(tokens.slice(0, tokens.length - dropped).join("")));
}
