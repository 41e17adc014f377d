// Values and streams between the terminal and the SDK. Loaded only by the commands that talk to a server.

import { once } from "node:events";
import { fstatSync } from "node:fs";
import { buffer } from "node:stream/consumers";
import { failure, YtError } from "../base/errors.js";
import { ProgressLine } from "../client/progress.js";
import { fromTree } from "../client/values/build.js";
import { toTree } from "../client/values/emit.js";
import type { SortKey } from "../client/ypath.js";
import { isMap, parse, type YsonInput, type YsonMap, type YsonValue } from "../client/yson.js";
import { Format } from "../formats/registry.js";
import { megabytes } from "./wording.js";

export function ysonFlag(name: string, text: string): YsonValue {
  try {
    return parse(text, { exact: true });
  } catch (error) {
    throw YtError.from(error).at(name);
  }
}

export function mapFlag(name: string, text: string | undefined): YsonMap | undefined {
  const value = text === undefined ? undefined : ysonFlag(name, text);
  if (value !== undefined && !isMap(value)) throw failure(`${name} must be a YSON map, such as {key=value}`);
  return value;
}

/** A column's name, or `{name=...;sort_order=descending}`. */
export function sortKeys(texts: string[] | undefined): SortKey[] | undefined {
  return texts?.map((text) => {
    if (!text.startsWith("{")) return text;
    const { name, sort_order = "ascending" } = mapFlag("A key", text) as YsonMap;
    return { name, order: sort_order } as SortKey;
  });
}

function structuredFormat(text = process.env.YT_STRUCTURED_DATA_FORMAT || "<format=pretty>yson"): Format {
  return new Format(toTree(ysonFlag("--format", text)));
}

export function tabularFormat(text = process.env.YT_TABULAR_DATA_FORMAT || "<format=text>yson"): YsonValue {
  return ysonFlag("--format", text);
}

export function print(line: unknown): void {
  process.stdout.write(line instanceof Uint8Array ? Buffer.concat([line, Buffer.from("\n")]) : `${line}\n`);
}

export function printValue(value: YsonInput, format?: string): void {
  const bytes = structuredFormat(format).encodeValue(toTree(value));
  print(bytes.at(-1) === 0x0a ? bytes.subarray(0, -1) : bytes);
}

/** The value in an argument, or without one on standard input. */
export async function readValue(text: string | undefined, format?: string): Promise<YsonValue> {
  return fromTree(
    structuredFormat(format).parseValue(text === undefined ? await buffer(process.stdin) : Buffer.from(text)),
  );
}

/** Passes bytes through, and shows on a terminal how many have gone. */
async function* metered(
  source: AsyncIterable<Uint8Array>,
  what: string,
  isShown: boolean,
  total?: number,
): AsyncGenerator<Uint8Array> {
  const line = new ProgressLine(isShown && process.stderr.isTTY);
  const start = Date.now();
  let count = 0;
  try {
    for await (const piece of source) {
      count += piece.length;
      const perSecond = count / Math.max(0.001, (Date.now() - start) / 1000);
      line.show(`${what}: ${megabytes(count)}, ${megabytes(perSecond)}/s`, total ? count / total : undefined);
      yield piece;
    }
  } finally {
    line.clear();
  }
}

export function input(what: string): AsyncIterable<Uint8Array> {
  const stats = fstatSync(0);
  return metered(process.stdin, what, !process.stdin.isTTY, stats.isFile() ? stats.size : undefined);
}

export async function output(
  source: AsyncIterable<Uint8Array>,
  what: string,
  signal: AbortSignal,
  total?: number,
): Promise<void> {
  for await (const piece of metered(source, what, !process.stdout.isTTY, total)) {
    if (!process.stdout.write(piece)) await once(process.stdout, "drain", { signal });
  }
}
