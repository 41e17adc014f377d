import type { Route } from "./proxy.js";

/** The route that serves a page of the web interface or one of its files, if `path` names one. */
export function webInterfaceRoute(_path: string): Route | undefined {
  return undefined;
}
