import { setTimeout as sleep } from "node:timers/promises";
import { Code, failure, YtError } from "../base/errors.js";
import { KiB } from "../base/limits.js";
import { type Cluster, openCluster } from "./cluster.js";
import type { Config } from "./config.js";
import type { DataFolder } from "./data-folder.js";
import type { Log } from "./log.js";
import { writeAndErase } from "./reserve.js";

const RETRY_MS = 1000;
const ROOM_WAIT_MS = 10 * RETRY_MS;
/** More than a usual commit needs, but little enough that data can be removed for as long as possible. */
const PROBE_BYTES = 16 * KiB;

/**
 * Keeps a cluster open. When a commit fails, the master's memory is ahead of its store, and is loaded
 * anew. For as long as the store takes no writes, a read-only master serves what it has.
 */
export class ReloadingCluster {
  reloadCount = 0;
  private cluster: Cluster | undefined;
  /** Requests wait for this while there is no cluster. */
  private opening: Promise<void> = Promise.resolve();
  private recovering: Promise<void> = Promise.resolve();
  private url = "";
  private roomExpectedUntil = 0;
  private problem = "The server is starting";
  private readonly closing = new AbortController();

  constructor(
    private readonly config: Config,
    private readonly folder: DataFolder,
    private readonly log: Log,
  ) {}

  async start(url: string): Promise<void> {
    this.url = url;
    this.opening = this.open().catch(async (error) => {
      // The first commit failed. Any other fault is no passing one.
      if (!(error instanceof YtError) || error.code !== Code.Unavailable) throw error;
      await this.open(error);
      this.recovering = this.recover();
    });
    await this.opening;
  }

  async current(): Promise<Cluster> {
    if (!this.cluster) await this.opening;
    if (!this.cluster) throw new YtError(Code.Unavailable, this.problem);
    return this.cluster;
  }

  /** `reason` is what the requests that are waiting fail with. */
  async close(reason?: Error): Promise<void> {
    this.closing.abort();
    await this.opening.catch(() => {});
    await this.recovering;
    this.problem = reason?.message ?? "The server is stopping";
    await this.closeCluster();
  }

  private async closeCluster(): Promise<void> {
    const { cluster } = this;
    this.cluster = undefined;
    await cluster?.close();
  }

  private async open(writeFailure?: Error): Promise<void> {
    const onFailure = (error: Error): void => {
      if (!this.cluster || this.closing.signal.aborted) return;
      this.problem = error.message;
      this.log.error({ err: error }, "The master stopped, and will load its state anew");
      this.opening = this.reopen();
      this.recovering = this.recovering.then(() => this.recover());
    };
    const refusal = writeFailure && ((freesChunks: boolean) => this.refusal(writeFailure, freesChunks));
    this.cluster = await openCluster(this.config, this.folder, this.log, {
      url: this.url,
      onFailure,
      refusal,
    });
    if (writeFailure)
      this.log.error({ err: writeFailure }, "The server is read-only until its metadata can be written");
  }

  private refusal(writeFailure: Error, freesChunks: boolean): YtError {
    if (freesChunks && this.folder.makeRoomForRemoval()) this.roomExpectedUntil = Date.now() + ROOM_WAIT_MS;
    if (freesChunks && Date.now() < this.roomExpectedUntil)
      return new YtError(
        Code.Unavailable,
        "The disk is full; room is being made for this removal, so try it again",
      );
    // Not "unavailable", which clients retry for minutes: this lasts until someone frees space.
    return failure(`The server is read-only until its metadata can be written: ${writeFailure.message}`);
  }

  /** Why the store takes no writes, if it does not. */
  private async probe(): Promise<Error | undefined> {
    try {
      await writeAndErase(this.folder.metastore, PROBE_BYTES);
      return undefined;
    } catch (error) {
      return YtError.from(error);
    }
  }

  private async reopen(): Promise<void> {
    this.reloadCount++;
    try {
      await this.closeCluster();
      await this.open(await this.probe());
    } catch (err) {
      this.problem = YtError.from(err).message;
      this.log.error({ err }, "The master could not start");
    }
  }

  /** Ends when a master that can write is running. */
  private async recover(): Promise<void> {
    const { signal } = this.closing;
    for (;;) {
      await this.opening;
      if (this.cluster && !this.cluster.services.master.state.isReadOnly) return;
      await sleep(RETRY_MS, undefined, { signal }).catch(() => {});
      if (signal.aborted) return;
      if (!this.cluster || !(await this.probe())) this.opening = this.reopen();
    }
  }
}
