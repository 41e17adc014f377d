// What must hold before a process may register as a tablet node.
import { once } from "node:events";
import { mkdir, writeFile } from "node:fs/promises";
import { connect, isIPv6 } from "node:net";
import { dirname, join } from "node:path";
import { failure, systemCode } from "../base/errors.js";
import { randomGuid } from "../base/guid.js";
import { VERSION } from "../base/version.js";
import type { ChunkStoreConfig } from "../chunks/open-store.js";
import type { Heartbeat, Stores } from "../tablets/node/heartbeat.js";

const CONNECT_TIMEOUT_MS = 5000;

export interface Folders {
  chunks: ChunkStoreConfig;
  dataFolder: string;
  scratchFolder: string;
}

export function addressOf({ host, port }: Pick<Heartbeat, "host" | "port">): string {
  return `${isIPv6(host) ? `[${host}]` : host}:${port}`;
}

export class Admission {
  private readonly landmark: string | undefined;

  constructor(private readonly folders: Folders) {
    const hasDisks = folders.chunks.locations.some(({ kind }) => kind === "directory");
    this.landmark = hasDisks ? join(folders.scratchFolder, `landmark-${randomGuid()}`) : undefined;
  }

  stores(isOwnProcess: boolean): Stores {
    const { chunks, dataFolder } = this.folders;
    return { chunks, dataFolder, landmark: isOwnProcess ? undefined : this.landmark };
  }

  async admit(heartbeat: Heartbeat): Promise<void> {
    const { version, host, port } = heartbeat;
    if (version !== VERSION)
      throw failure(
        `The tablet node is tsaurus ${version} and the server is ${VERSION}; they must be the same`,
      );
    const socket = connect({ host, port });
    try {
      await once(socket, "connect", { signal: AbortSignal.timeout(CONNECT_TIMEOUT_MS) });
    } catch (error) {
      throw failure(
        `The server cannot reach the tablet node at ${addressOf(heartbeat)} (${systemCode(error)}); --host must be an address that it can reach`,
      );
    } finally {
      socket.destroy();
    }
    if (this.landmark === undefined) return;
    await mkdir(dirname(this.landmark), { recursive: true });
    await writeFile(this.landmark, "");
  }
}
