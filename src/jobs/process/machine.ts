import { existsSync } from "node:fs";
import { delimiter, dirname, isAbsolute, join } from "node:path";

/** A job's, so that it finds the same interpreters as the server would. */
export const SEARCH_PATH = [
  process.env.PATH ?? "/usr/local/bin:/usr/bin:/bin",
  dirname(process.execPath),
].join(delimiter);

export const PROGRAM_FOLDERS = SEARCH_PATH.split(delimiter).filter((folder) => isAbsolute(folder));

export function findProgram(name: string): string | undefined {
  return PROGRAM_FOLDERS.map((folder) => join(folder, name)).find(existsSync);
}

/** For a look at this machine, which may not have what is looked for, or may not show it. */
export function orNothing<T>(look: () => T): T | undefined {
  try {
    return look();
  } catch {
    return undefined;
  }
}
