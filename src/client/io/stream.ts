// What the streams of tables and files share.
import { EventEmitter, setMaxListeners } from "node:events";
import type { Context } from "../context.js";
import { Lease } from "../lease.js";
import type { YsonMap } from "../values/value.js";
import { YPath } from "../ypath.js";

/** Reads under a snapshot lock, so that a resumed read goes on with the same content whatever happens to the path. */
export async function* fromSnapshot<T>(
  parent: Context,
  path: YPath,
  signal: AbortSignal | undefined,
  read: (context: Context, byId: YPath) => AsyncIterable<T>,
): AsyncGenerator<T> {
  const lease = await Lease.start(parent.reading(path), { title: `Reading ${path.path}`, signal });
  try {
    const { context } = lease;
    const plain = new YPath(path.path);
    const lock = await context.call({
      command: "lock",
      parameters: { path: plain, mode: "snapshot" },
      mutating: true,
      signal,
    });
    const id =
      typeof lock === "string"
        ? await context.call({ command: "get", parameters: { path: plain.attribute("id") }, signal })
        : (lock as YsonMap).node_id;
    yield* read(context, new YPath(`#${id}`, path.attributes).with({ transaction_id: undefined }));
  } finally {
    await lease.release();
  }
}

/** Runs up to `width` producers at once and yields their results in order. */
export async function* inOrder<T>(
  producers: Iterable<(signal: AbortSignal) => Promise<T>>,
  width: number,
  signal?: AbortSignal,
): AsyncGenerator<T> {
  const stop = new AbortController();
  const forward = (): void => stop.abort(signal?.reason);
  const running: Promise<T>[] = [];
  signal?.throwIfAborted();
  signal?.addEventListener("abort", forward);
  // Each request listens, and Node warns of more than ten.
  setMaxListeners(0, stop.signal);
  try {
    for (const produce of producers) {
      const result = produce(stop.signal);
      // Its failure is thrown when its turn comes.
      result.catch(() => {});
      if (running.push(result) >= width) yield await (running.shift() as Promise<T>);
    }
    while (running.length > 0) yield await (running.shift() as Promise<T>);
  } finally {
    signal?.removeEventListener("abort", forward);
    stop.abort();
  }
}

/** A Node stream that fails before anyone reads it would end the process. This way, reading it throws. */
export function deferErrors(source: unknown): void {
  if (source instanceof EventEmitter) source.on("error", () => {});
}

export async function collect<T>(items: AsyncIterable<T>): Promise<T[]> {
  const all: T[] = [];
  for await (const item of items) all.push(item);
  return all;
}
