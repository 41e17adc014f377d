import { mkdir, open, rename } from "node:fs/promises";
import { dirname, resolve } from "node:path";

/** Makes the names in a folder durable; syncing a new file does not. */
export async function syncFolder(folder: string): Promise<void> {
  const handle = await open(folder, "r");
  try {
    await handle.sync();
  } finally {
    await handle.close();
  }
}

/** Creates a folder with its parents, for the server's user alone, so that it survives a power cut. */
export async function makeDurableFolder(folder: string): Promise<void> {
  const first = await mkdir(resolve(folder), { recursive: true, mode: 0o700 });
  if (first === undefined) return;
  for (let made = resolve(folder); made !== dirname(first); made = dirname(made)) {
    await syncFolder(dirname(made));
  }
}

/** After a power cut the file is whole, or as it was. */
export async function writeDurableFile(file: string, content: string | Uint8Array): Promise<void> {
  const unfinished = `${file}.new`;
  const handle = await open(unfinished, "w", 0o600);
  try {
    await handle.writeFile(content);
    await handle.sync();
  } finally {
    await handle.close();
  }
  await rename(unfinished, file);
  await syncFolder(dirname(file));
}
