// The bodies of the commands that take or give rows of dynamic tables. A small one is transcoded on the main thread,
// which costs less than handing it to a worker.
import { ByteSink } from "../base/byte-sink.js";
import { KiB } from "../base/limits.js";
import type { OpenTable } from "../bundles/dynamic-tables.js";
import type { DynamicState } from "../cypress/dynamic/state.js";
import type { TableInfo } from "../formats/format.js";
import { ReplyEncoder } from "../jobs/dynamic/reply-encoder.js";
import { RequestDecoder } from "../jobs/dynamic/request-decoder.js";
import type { DecodedRequest, RequestOptions } from "../jobs/dynamic/requests.js";
import type { Context, Transfer } from "./command.js";
import { noteRowRequest } from "./heap-room.js";

const INLINE_BYTES_MAX = 64 * KiB;
/** A row may stand for a null in each column, so the bytes of a body say little of the work for a wide table. */
const INLINE_COLUMNS_MAX = 128;

/** For each table that is being used, its decoders of rows and of keys. */
const decoders = new WeakMap<DynamicState, (RequestDecoder | undefined)[]>();
const encoded = new ByteSink();

/** Takes pieces while they stay small. `all` yields everything, unless it has all been taken. */
async function takeSmall(
  source: AsyncIterable<Uint8Array>,
): Promise<{ taken: Uint8Array[]; all?: AsyncIterable<Uint8Array> }> {
  const iterator = source[Symbol.asyncIterator]();
  const taken: Uint8Array[] = [];
  for (let size = 0; size <= INLINE_BYTES_MAX; ) {
    const next = await iterator.next();
    if (next.done) return { taken };
    taken.push(next.value);
    size += next.value.length;
  }
  async function* all(): AsyncGenerator<Uint8Array> {
    yield* taken;
    yield* { [Symbol.asyncIterator]: () => iterator };
  }
  return { taken, all: all() };
}

/** The rows of a large request count against the server's memory until `use` has settled. */
export async function withRequest(
  { workers, dynamicTables, master }: Context,
  transfer: Transfer,
  table: OpenTable,
  options: RequestOptions,
  use: (request: DecodedRequest) => Promise<void>,
): Promise<void> {
  noteRowRequest();
  const { schema, dynamic } = table;
  const { inputFormat, input } = transfer;
  const isOfKeys = options.action === "keys" || options.action === "delete";
  const shapeOf = () => ({ schema, isOfKeys, starts: table.spans.map(({ lower }) => lower) });
  const isNarrow = isOfKeys || schema.columns.length <= INLINE_COLUMNS_MAX;
  const { taken, all } = isNarrow ? await takeSmall(input) : { taken: [], all: input };
  if (all) {
    return dynamicTables.requestMemory.claiming(async (claim) => {
      const request = { shape: shapeOf(), options, format: inputFormat.node, claim };
      await use(await workers.call("decodeRows", request, { input: all, signal: transfer.signal }));
      await master.state.durable();
    });
  }
  const kept = decoders.get(dynamic) ?? [];
  decoders.set(dynamic, kept);
  const decoder = kept[Number(isOfKeys)] ?? new RequestDecoder(shapeOf());
  // It is kept only if it succeeds.
  kept[Number(isOfKeys)] = undefined;
  decoder.begin(inputFormat, options);
  for (const piece of taken) decoder.push(piece);
  const decoded = decoder.finish();
  kept[Number(isOfKeys)] = decoder;
  await use(decoded);
}

export async function sendAnswers(
  { workers }: Context,
  transfer: Transfer,
  table: TableInfo,
  answers: AsyncIterable<Uint8Array>,
  keepsMissing: boolean,
): Promise<void> {
  const { outputFormat, write } = transfer;
  const { taken, all } = await takeSmall(answers);
  if (all) {
    const request = { table, format: outputFormat.node, keepsMissing };
    return workers.call("encodeAnswers", request, { input: all, output: write, signal: transfer.signal });
  }
  encoded.length = 0;
  const encoder = new ReplyEncoder(outputFormat, table, keepsMissing, encoded);
  for (const piece of taken) encoder.write(piece);
  encoder.finish();
  if (encoded.length > 0) await write(Buffer.from(encoded.content()));
}
