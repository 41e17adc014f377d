import type { Context } from "../context.js";
import { storedKey } from "../types/keys.js";
import type { TableSchema } from "../types/table-schema.js";
import type { YPath } from "../ypath.js";
import { tableInfo } from "./table-info.js";

type Range = Record<string, { key?: unknown[] } | undefined>;

const rangesOf = ({ attributes: { ranges } }: YPath): Range[] => (Array.isArray(ranges) ? ranges : []);
const hasKeys = (path: YPath): boolean =>
  rangesOf(path).some((range) => Object.values(range).some((limit) => Array.isArray(limit?.key)));

/** The path with the keys of its ranges as a table of this schema stores them. */
export function withStoredKeys(path: YPath, { columns }: TableSchema): YPath {
  if (!hasKeys(path)) return path;
  const ranges = rangesOf(path).map((range) =>
    Object.fromEntries(
      Object.entries(range).map(([side, limit]) => [
        side,
        Array.isArray(limit?.key) ? { ...limit, key: storedKey(limit.key, columns) } : limit,
      ]),
    ),
  );
  return path.with({ ranges });
}

/** The same, and it asks for the schema if the ranges have keys. */
export async function resolveKeys(context: Context, path: YPath, signal?: AbortSignal): Promise<YPath> {
  return hasKeys(path) ? withStoredKeys(path, (await tableInfo(context, path, signal)).schema) : path;
}
