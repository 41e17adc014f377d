// `tsaurus backup` and `tsaurus check`, of a running server or of stores that none is using.
import { once } from "node:events";
import { existsSync } from "node:fs";
import { mkdtemp, open, rename, rm } from "node:fs/promises";
import { type IncomingMessage, request as requestPlain } from "node:http";
import { request as requestSecure } from "node:https";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { text } from "node:stream/consumers";
import { failure, systemCode, YtError } from "../base/errors.js";
import { DEFAULT_MEDIUM } from "../chunks/chunk-store.js";
import { syncFolder } from "../chunks/durable-files.js";
import { ArchiveReader, FrameKind } from "./archive.js";
import type { CheckReport } from "./check.js";
import type { Config } from "./config.js";

export type Target = { proxy: string } | { config: Config };

type Route = "/backup" | "/check";
type Receiver = (bytes: Uint8Array) => Promise<void>;

function messageOf(error: string): string {
  try {
    return JSON.parse(error).message ?? error;
  } catch {
    return error;
  }
}

async function fromServer(proxy: string, route: Route, receive: Receiver): Promise<void> {
  const address = proxy.includes("://") ? proxy : `http://${proxy}`;
  if (!URL.canParse(address))
    throw failure(`${JSON.stringify(proxy)} is not an address such as localhost:8000`);
  const url = new URL(route, address);
  const request = url.protocol === "https:" ? requestSecure : requestPlain;
  const token = process.env.YT_TOKEN?.trim();
  const headers = token ? { Authorization: `OAuth ${token}` } : {};
  let response: IncomingMessage;
  try {
    [response] = await once(request(url, { method: "POST", headers }).end(), "response");
  } catch (error) {
    throw failure(`Cannot reach a server at ${proxy} (${systemCode(error)}); for a stopped one, give --data`);
  }
  if (response.statusCode !== 200) throw failure(`${proxy} refused: ${messageOf(await text(response))}`);
  try {
    for await (const bytes of response) await receive(bytes);
  } catch (error) {
    throw systemCode(error) === "ECONNRESET" ? failure(`${proxy} closed the connection early`) : error;
  }
  const error = response.trailers["x-yt-error"];
  if (error) throw failure(messageOf(error));
}

async function fromFolder(config: Config, route: Route, receive: Receiver): Promise<void> {
  const [
    { openCluster },
    { openDataFolder, refuseUnfinishedRestore },
    { METADATA_FILE },
    { createLog },
    { STREAMS },
  ] = await Promise.all([
    import("./cluster.js"),
    import("./data-folder.js"),
    import("./locations.js"),
    import("./log.js"),
    import("./streams.js"),
  ]);
  if (!config.metastore && !existsSync(join(config.data, METADATA_FILE)))
    throw failure(`${config.data} is not a tsaurus data folder`);
  const log = createLog("silent");
  const folder = await openDataFolder(config, log);
  try {
    if (folder.postgres) {
      await folder.postgres.leadAlone();
      await refuseUnfinishedRestore(folder.postgres);
      if (await folder.postgres.isEmpty())
        throw failure(`${folder.postgres.address.name} holds no installation`);
    }
    const refusal = (): YtError => failure("The data folder is open for reading only");
    const cluster = await openCluster(config, folder, log, { onFailure: () => {}, refusal });
    await (await STREAMS[route].load())(cluster, receive).finally(() => cluster.close());
  } finally {
    await folder.close();
  }
}

async function fetchFrom(target: Target, route: Route, receive: Receiver): Promise<void> {
  if ("proxy" in target) return fromServer(target.proxy, route, receive);
  const { config } = target;
  if (!config.metastore || existsSync(config.data)) return fromFolder(config, route, receive);
  if (![...config.location, ...config.chunks].some(({ medium }) => medium === DEFAULT_MEDIUM)) {
    throw failure(
      `${config.data} is not a tsaurus data folder; say where the chunks are, with --chunks, --location or --data`,
    );
  }
  // Such an installation keeps only scratch files in its folder.
  const data = await mkdtemp(join(tmpdir(), "tsaurus-"));
  await fromFolder({ ...config, data }, route, receive).finally(() =>
    rm(data, { recursive: true, force: true }),
  );
}

/** The file appears only when it is whole, checked and durable. */
export async function backup(target: Target, file: string): Promise<{ chunkCount: number; size: number }> {
  const refuseExisting = (): void => {
    if (existsSync(file)) throw failure(`${file} exists, and a backup replaces nothing`);
  };
  refuseExisting();
  const unfinished = `${file}.${process.pid}.unfinished`;
  const handle = await open(unfinished, "wx", 0o600).catch((error) => {
    throw YtError.from(error).at(`Cannot write ${file}`);
  });
  const reader = new ArchiveReader();
  const totals = { chunkCount: 0, size: 0 };
  try {
    await fetchFrom(target, "/backup", async (bytes) => {
      for (const { kind } of reader.feed(bytes)) if (kind === FrameKind.Chunk) totals.chunkCount++;
      totals.size += bytes.length;
      await handle.appendFile(bytes);
    });
    reader.finish();
    await handle.sync();
    // Another backup may have taken the name meanwhile.
    refuseExisting();
    await rename(unfinished, file);
    await syncFolder(dirname(file));
    return totals;
  } finally {
    await handle.close();
    await rm(unfinished, { force: true });
  }
}

export async function check(target: Target): Promise<CheckReport> {
  const pieces: Uint8Array[] = [];
  await fetchFrom(target, "/check", async (bytes) => void pieces.push(bytes));
  return JSON.parse(Buffer.concat(pieces).toString());
}
