import { type Query, urlOf } from "../lib/router.js";
import { fetchReply, type Parameters } from "./commands.js";

export interface Download {
  command: string;
  query: Query;
  name: string;
  /**
   * For a reply that may not fit in memory, parameters with which the command reads nothing. The browser then
   * streams the reply to disk, and would not say why it is refused, so this trial finds out first.
   */
  trial?: Parameters;
}

/** Browsers read a blob some time after the click. */
const BLOB_KEPT_MS = 60_000;

function save(href: string, name: string): void {
  Object.assign(document.createElement("a"), { href, download: name }).click();
}

export async function download(
  { command, query, name, trial }: Download,
  signal?: AbortSignal,
): Promise<void> {
  const { body } = await fetchReply(command, trial ?? query, { signal });
  if (trial) return save(urlOf(`/api/v4/${command}`, query), name);
  const url = URL.createObjectURL(new Blob([body], { type: "application/octet-stream" }));
  save(url, name);
  setTimeout(() => URL.revokeObjectURL(url), BLOB_KEPT_MS);
}
