// The part of the work on dynamic tables that is too much for the server's main thread.
import { toText } from "../../base/bytes.js";
import { YtError } from "../../base/errors.js";
import { KiB } from "../../base/limits.js";
import type { ChunkRef } from "../../chunks/chunk-ref.js";
import type { TableSource } from "../../chunks/slices.js";
import type { TableTarget } from "../../chunks/table-writer.js";
import type { TableInfo } from "../../formats/format.js";
import { Format } from "../../formats/registry.js";
import type { Yson } from "../../yson/node.js";
import type { PivotRequest } from "../dynamic/pivots.js";
import { type Claim, raiseClaim } from "../dynamic/request-memory.js";
import type { DecodedRequest, RequestOptions, RequestShape } from "../dynamic/requests.js";
import { pumpInput } from "../input.js";
import { openOutput } from "../outputs.js";
import type { TaskContext } from "../threads/task-context.js";

/** So much of a body can stand for a few megabytes of rows. */
const CLAIM_STEP_BYTES = 8 * KiB;

export const TABLET_TASKS = {
  async decodeRows(
    {
      shape,
      options,
      format,
      claim,
    }: { shape: RequestShape; options: RequestOptions; format: Yson; claim: Claim },
    { channel, signal }: TaskContext,
  ): Promise<DecodedRequest> {
    const { RequestDecoder } = await import("../dynamic/request-decoder.js");
    const decoder = new RequestDecoder(shape);
    decoder.begin(new Format(format), options);
    let bodyBytes = 0;
    for await (const piece of channel) {
      // A row that has not ended yet is held as it came.
      bodyBytes += piece.length;
      for (let at = 0; at < piece.length; at += CLAIM_STEP_BYTES) {
        await raiseClaim(claim, Math.max(bodyBytes, decoder.decodedBytes), signal).catch((error) => {
          throw YtError.from(error).at(toText(options.path), { path: toText(options.path) });
        });
        decoder.push(piece.subarray(at, at + CLAIM_STEP_BYTES));
      }
    }
    return decoder.finish();
  },

  async encodeAnswers(
    { table, format, keepsMissing }: { table: TableInfo; format: Yson; keepsMissing: boolean },
    { channel }: TaskContext,
  ): Promise<void> {
    const { ReplyEncoder } = await import("../dynamic/reply-encoder.js");
    const encoder = new ReplyEncoder(new Format(format), table, keepsMissing);
    for await (const answers of channel) {
      encoder.write(answers);
      if (encoder.out.length > 0) await channel.write(encoder.out.take(), true);
    }
    encoder.finish();
    if (encoder.out.length > 0) await channel.write(encoder.out.take(), true);
  },

  async copyTablets(
    { source, target }: { source: TableSource; target: TableTarget },
    { store, factory, signal }: TaskContext,
  ): Promise<ChunkRef[]> {
    const writer = await openOutput({ kind: "table", target }, [], factory);
    await pumpInput(
      store,
      { tables: [source], streams: [], order: { kind: "in_turn" } },
      writer.names,
      writer,
      signal,
    );
    return (await writer.finish()).chunks;
  },

  async pickPivots(request: PivotRequest, { store }: TaskContext): Promise<Yson[][]> {
    return (await import("../dynamic/pivots.js")).pickPivots(store, request);
  },
};
