// The page keeps a path as text, the way a person would type it. A byte that is not text is `\xNN`.
import { type ByteString, fromText } from "../../src/base/bytes.js";
import { failure } from "../../src/base/errors.js";
import { hexEscapes, readable, typedBytes } from "./text.js";

export const ROOT = "/";

/** A path as the server spells it, where any byte beyond ASCII may be an escape. */
export function readablePath(path: ByteString): string {
  const unescaped = path.replace(/\\x([89a-f][\da-f])|\\./gis, (whole, hex) =>
    hex ? typedBytes(whole) : whole,
  );
  // A space at the end could not be seen, and the path bar would trim it.
  return readable(unescaped).replace(/\s$/, (space) => hexEscapes(fromText(space)));
}

export function childPath(parent: string, name: ByteString): string {
  return `${parent}/${readablePath(name.replace(/[\\/@&*[{]/g, "\\$&"))}`;
}

/** If the path ends in a link, names the link and not its target. */
export function unfollowed(path: string): string {
  return /(?<!\\)(\\\\)*&$/.test(path) ? path : `${path}&`;
}

/** The same for a name that is text. */
export function namedPath(parent: string, name: string): string {
  return childPath(parent, fromText(name));
}

export function attributePath(path: string, name: ByteString): string {
  return `${path}/@${childPath("", name).slice(1)}`;
}

export interface Crumb {
  path: string;
  name: string;
}

/** Each node from the start of a path to its end. */
export function crumbsOf(path: string): Crumb[] {
  const [start] = /^\/|^[^/]*/.exec(path) as RegExpExecArray;
  const crumbs = [{ path: start, name: start }];
  for (const [step] of path.slice(start.length).matchAll(/\/(?:\\.|[^/])*/gs)) {
    const name = step.slice(1).replace(/\\([\\/@&*[{])|&$/g, "$1");
    crumbs.push({ path: crumbs[crumbs.length - 1].path + step, name });
  }
  return crumbs;
}

export function parentOf(path: string): string {
  return crumbsOf(path).at(-2)?.path ?? ROOT;
}

export function nameOf(path: string): string {
  return (crumbsOf(path).at(-1) as Crumb).name;
}

/** What was typed into the path bar, without the spaces and slashes that end it. */
export function tidyPath(typed: string): string {
  const path = typed.trim();
  if (/^\/*$/.test(path)) return ROOT;
  const crumbs = crumbsOf(/^(#|\/\/)/.test(path) ? path : `//${path.replace(/^\//, "")}`);
  return crumbs.findLast(({ name }) => name !== "")?.path ?? ROOT;
}

/** A path that was typed for something to be written. Unlike in the path bar, nothing is guessed. */
export function destinationPath(typed: string): string {
  const path = typed.trim();
  if (!/^(#|\/\/)/.test(path)) throw failure(`Give the whole path, which starts with //, not "${path}"`);
  if (nameOf(path) === "") throw failure(`Add a name at the end of ${path}`);
  return path;
}
