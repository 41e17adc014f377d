// The connection between the server and a runner: TLS with a pre-shared key, carrying messages.
//
//   | u32 size | plain data | ...
//
// Each side sends a beat now and then, and takes a long silence for the other's death.
import type { Socket } from "node:net";
import { type ErrorData, failure, YtError } from "../../base/errors.js";
import { GiB } from "../../base/limits.js";
import { decodePlain, encodePlain } from "../../base/plain-data.js";
import type { TaskName } from "../tasks/index.js";

/** A key shared in TLS 1.3 goes with SHA-256. */
export const TLS_OPTIONS = { minVersion: "TLSv1.3", ciphers: "TLS_AES_128_GCM_SHA256" } as const;

const SIZE_BYTES = 4;
const MESSAGE_BYTES_MAX = 1 * GiB;
const BEATS_PER_TIMEOUT = 5;

export type Order = { type: "task"; name: TaskName; args: unknown } | { type: "abort"; error: ErrorData };

export type Report =
  | { type: "ready"; host: string }
  | { type: "stderr"; bytes: Uint8Array }
  | { type: "result"; value: unknown }
  | { type: "failure"; error: ErrorData };

export interface LinkListener<In> {
  onMessage(message: In): void;
  /** Called once, however the link ends. */
  onEnd(reason: YtError): void;
}

export class Link<Out, In> {
  private pieces: Buffer[] = [];
  private held = 0;
  private wanted: number | undefined;
  private silentBeats = 0;

  constructor(
    private readonly socket: Socket,
    timeoutMs: number,
    private readonly listener: LinkListener<In>,
  ) {
    // Counted in beats, so that a pause of this process is not taken for the other's silence.
    const timer = setInterval(() => {
      if (++this.silentBeats > BEATS_PER_TIMEOUT)
        socket.destroy(failure(`it was silent for ${timeoutMs} ms`));
      else this.write(new Uint8Array());
    }, timeoutMs / BEATS_PER_TIMEOUT);
    let reason = failure("the connection was closed");
    socket.setNoDelay(true);
    socket.on("data", (piece: Buffer) => this.receive(piece));
    socket.on("error", (error) => {
      reason = YtError.from(error);
    });
    socket.on("close", () => {
      clearInterval(timer);
      listener.onEnd(reason);
    });
  }

  send(message: Out): void {
    this.write(encodePlain(message));
  }

  close(): void {
    this.socket.destroy();
  }

  private write(payload: Uint8Array): void {
    const size = Buffer.alloc(SIZE_BYTES);
    size.writeUInt32LE(payload.length);
    if (!this.socket.destroyed) this.socket.write(Buffer.concat([size, payload]));
  }

  private take(count: number): Buffer {
    const all = this.pieces.length === 1 ? this.pieces[0] : Buffer.concat(this.pieces);
    this.pieces = [all.subarray(count)];
    this.held -= count;
    return all.subarray(0, count);
  }

  private receive(piece: Buffer): void {
    this.silentBeats = 0;
    this.pieces.push(piece);
    this.held += piece.length;
    try {
      while (!this.socket.destroyed && this.held >= (this.wanted ?? SIZE_BYTES)) {
        if (this.wanted === undefined) {
          this.wanted = this.take(SIZE_BYTES).readUInt32LE();
          if (this.wanted > MESSAGE_BYTES_MAX) throw failure(`a message is over ${MESSAGE_BYTES_MAX} bytes`);
          continue;
        }
        const payload = this.take(this.wanted);
        this.wanted = undefined;
        if (payload.length > 0) this.listener.onMessage(decodePlain<In>(payload));
      }
    } catch (error) {
      this.socket.destroy(YtError.from(error));
    }
  }
}
