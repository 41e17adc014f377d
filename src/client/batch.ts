import { type Call, type Caller, type CallOptions, type Context, describeCall } from "./context.js";
import { ClusterError, errorFromYson } from "./errors.js";
import { isRetriable } from "./http/driver.js";
import { parse } from "./values/build.js";
import { encode } from "./values/emit.js";
import type { YsonMap, YsonValue } from "./values/value.js";
import type { PathLike, YPath } from "./ypath.js";

export interface BatchOptions extends CallOptions {
  /** The most commands in one request; 100 unless told. */
  size?: number;
}

interface Part {
  call: Call;
  resolve(result: YsonValue | Promise<YsonValue>): void;
  reject(error: unknown): void;
}

/** Gathers the calls made in one turn of the event loop, and sends them together. */
export class Batcher implements Caller {
  private waiting: Part[] = [];

  constructor(
    private readonly context: Context,
    private readonly options: BatchOptions,
  ) {}

  path(path: PathLike): YPath {
    return this.context.path(path);
  }

  call(call: Call): Promise<YsonValue> {
    return new Promise((resolve, reject) => {
      call.signal?.throwIfAborted();
      // A value that cannot be written must fail its own call, not the whole batch.
      encode([call.parameters, call.input ?? null]);
      if (this.waiting.push({ call, resolve, reject }) === 1) setImmediate(() => this.flush());
    });
  }

  private async flush(): Promise<void> {
    const all = this.waiting.splice(0);
    while (all.length > 0) {
      const parts = all.splice(0, Math.max(1, this.options.size ?? 100));
      await this.send(parts).catch((error) => {
        for (const part of [...parts, ...all.splice(0)]) part.reject(error);
      });
    }
  }

  private async send(parts: Part[]): Promise<void> {
    const { context } = this;
    const requests = parts.map(({ call }) => ({
      command: call.command,
      parameters: context.request(call.command, call.parameters).parameters,
      input: call.input,
    }));
    const batch = {
      command: "execute_batch",
      parameters: { requests },
      mutating: true,
      exact: true,
      resultKey: "results",
      signal: this.options.signal,
    };
    const results = (await context.under(undefined).call(batch)) as YsonMap[];
    parts.forEach(({ call, resolve, reject }, i) => {
      const { output = null, error } = parse(encode(results[i]), call) as YsonMap;
      const cause = error === undefined ? undefined : errorFromYson(error);
      if (!cause) resolve(context.unwrap(call, output));
      // A change is not tried again: alone, it would have another mutation id.
      else if (!call.mutating && isRetriable(cause)) resolve(context.call(call));
      else reject(new ClusterError(`${describeCall(call.command, call.parameters)} failed`, [cause]));
    });
  }
}
