import { useEffect } from "react";
import type { YtError } from "../../src/base/errors.js";
import { Store, useStore } from "../lib/store.js";
import { Icon } from "./icon.js";

const SHOWN_MS_MIN = 4000;
const READING_MS_PER_CHARACTER = 70;

const notice = new Store<string | YtError | undefined>(undefined);

/** Says in a corner what was done, or what failed. An error stays until it is dismissed. */
export function notify(message: string | YtError): void {
  notice.set(message);
}

export function Notice() {
  const message = useStore(notice);
  // What is left of an earlier session is not for whoever has signed in now.
  useEffect(() => {
    notice.set(undefined);
  }, []);
  const isSuccess = typeof message === "string";
  useEffect(() => {
    if (typeof message !== "string") return;
    const timer = setTimeout(
      () => notice.set(undefined),
      Math.max(SHOWN_MS_MIN, message.length * READING_MS_PER_CHARACTER),
    );
    return () => clearTimeout(timer);
  }, [message]);
  return (
    <div role="status">
      {message && (
        <button type="button" className="notice" title="Dismiss" onClick={() => notice.set(undefined)}>
          <Icon name={isSuccess ? "check" : "alert"} />
          {isSuccess ? message : [message, ...message.innerErrors].map((error) => error.message).join(": ")}
        </button>
      )}
    </div>
  );
}
