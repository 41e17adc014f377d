import { useEffect, useRef, useState } from "react";
import { YtError } from "../../src/base/errors.js";
import { Store } from "./store.js";

export interface Loaded<T> {
  data?: T;
  error?: YtError;
  /** `data` is that of an earlier key. */
  isStale: boolean;
}

export interface LoadOptions<T> {
  /** When to load again, if at all. */
  everyMs?: number | ((data: T) => number | undefined);
  /** Goes on showing the data of the last key until that of the new one has come. */
  keepsPrevious?: boolean;
}

const RETRY_MS = 5000;

const changes = new Store(0);

/** Has every view on the page load its data again. */
export function refresh(): void {
  changes.set(changes.get() + 1);
}

/** Runs `load` whenever `key` changes. The key must hold all that `load` depends on. */
export function useLoad<T>(
  key: unknown,
  load: (signal: AbortSignal) => Promise<T>,
  options: LoadOptions<T> = {},
): Loaded<T> {
  const id = JSON.stringify(key);
  const [state, setState] = useState<{ id?: string; data?: T; error?: YtError }>({});
  const latest = useRef({ load, options });
  latest.current = { load, options };

  useEffect(() => {
    let controller: AbortController | undefined;
    let timer: number | undefined;
    const stop = (): void => {
      controller?.abort();
      clearTimeout(timer);
    };
    const repeatIn = (ms: number | undefined): void => {
      if (ms !== undefined) timer = window.setTimeout(() => (document.hidden ? repeatIn(ms) : run()), ms);
    };
    async function run(): Promise<void> {
      stop();
      controller = new AbortController();
      const { signal } = controller;
      const { everyMs } = latest.current.options;
      try {
        const data = await latest.current.load(signal);
        if (signal.aborted) return;
        setState({ id, data });
        repeatIn(typeof everyMs === "function" ? everyMs(data) : everyMs);
      } catch (thrown) {
        if (signal.aborted) return;
        // A live view keeps what it has, under the error, and tries again.
        const isLive = everyMs !== undefined;
        const error = YtError.from(thrown);
        setState((last) => ({ id, error, data: isLive && last.id === id ? last.data : undefined }));
        repeatIn(isLive ? RETRY_MS : undefined);
      }
    }
    void run();
    const unsubscribe = changes.subscribe(run);
    return () => {
      unsubscribe();
      stop();
    };
  }, [id]);

  if (state.id === id) return { data: state.data, error: state.error, isStale: false };
  return { data: options.keepsPrevious ? state.data : undefined, isStale: true };
}
