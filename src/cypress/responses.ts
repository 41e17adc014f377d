import type { ByteString } from "../base/bytes.js";
import { type ErrorData, failure, YtError } from "../base/errors.js";
import type { Guid } from "../base/guid.js";
import type { Yson } from "../yson/node.js";
import type { Records, StateMachine } from "./state-machine.js";

const RETENTION_MS = 5 * 60_000;

interface Response {
  id: Guid;
  time: number;
  /** Missing for root. */
  user?: ByteString;
  value?: Yson;
  error?: ErrorData;
}

/** Keeps the reply to each mutation that has an id, in the same commit, so that a retry is not applied twice. */
export class Responses {
  private readonly records: Records<Response>;
  private lastExpiry = Date.now();

  constructor(private readonly state: StateMachine) {
    this.records = state.define<Response>("response");
  }

  once(
    id: Guid | undefined,
    isRetry: boolean,
    body: () => Yson | undefined,
    user?: ByteString,
  ): Yson | undefined {
    if (id === undefined) return this.state.mutate(body);
    let response = this.records.get(id);
    if (response && response.user !== user) throw failure(`Mutation id ${id} was used by another user`);
    if (response && !isRetry) {
      throw failure(`Duplicate request is not marked as "retry": mutation id ${id} was used before`, {
        mutation_id: id,
      });
    }
    response ??= this.state.mutate(() => this.run({ id, time: Date.now(), user }, body));
    if (response.error) throw YtError.fromData(response.error);
    return response.value;
  }

  private run(response: Response, body: () => Yson | undefined): Response {
    try {
      response.value = this.state.mutate(body);
    } catch (error) {
      if (!(error instanceof YtError)) throw error;
      response.error = error.toData();
    }
    this.records.set(response.id, response);
    if (response.time - this.lastExpiry > RETENTION_MS / 10) this.expire(response.time);
    return response;
  }

  private expire(now: number): void {
    this.lastExpiry = now;
    for (const { id, time } of this.records.values()) if (now - time > RETENTION_MS) this.records.delete(id);
  }
}
