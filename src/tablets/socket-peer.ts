// Messages over a socket, little-endian:
//
//   | u32 size of the header | u32 size of the bytes | header, as plain data | bytes |
//
// The field `bytes` of a message's value travels after the header, so that rows are not copied into it.
import type { Socket } from "node:net";
import { Code, failure, YtError } from "../base/errors.js";
import { GiB, KiB } from "../base/limits.js";
import { decodePlain, encodePlain } from "../base/plain-data.js";
import { type Message, Peer, type Service } from "./peer.js";

const SIZES_BYTES = 8;
/** Until the other end has shown that it knows the secret. */
const STRANGER_FRAME_BYTES_MAX = 4 * KiB;

interface Carrier {
  bytes?: Uint8Array;
}

export class SocketPeer<Remote extends Service<Remote>> {
  readonly peer: Peer<Remote>;
  private frameBytesMax = STRANGER_FRAME_BYTES_MAX;
  private pieces: Buffer[] = [];
  private receivedBytes = 0;
  private neededBytes = SIZES_BYTES;

  constructor(
    private readonly socket: Socket,
    local: object,
    private readonly onEnd: (error: YtError) => void,
  ) {
    this.peer = new Peer((message) => this.send(message), local);
    socket.setNoDelay(true);
    socket.on("data", (piece: Buffer) => {
      try {
        this.receive(piece);
      } catch (error) {
        this.close(YtError.from(error));
      }
    });
    socket.on("error", (error) =>
      this.close(new YtError(Code.Unavailable, `the connection failed: ${error.message}`)),
    );
    socket.on("close", () => this.close(new YtError(Code.Unavailable, "the connection was closed")));
  }

  trust(): void {
    this.frameBytesMax = GiB;
  }

  close(error: YtError): void {
    if (this.peer.failure) return;
    this.peer.fail(error);
    this.socket.destroy();
    this.onEnd(error);
  }

  private send(message: Message): void {
    const { socket } = this;
    const bytes = (message.value as Carrier | undefined)?.bytes;
    // An empty array marks the place of the bytes.
    const header = encodePlain(
      bytes ? { ...message, value: { ...(message.value as Carrier), bytes: [] } } : message,
    );
    const frame = Buffer.allocUnsafe(SIZES_BYTES + header.length);
    frame.writeUInt32LE(header.length, 0);
    frame.writeUInt32LE(bytes?.length ?? 0, 4);
    frame.set(header, SIZES_BYTES);
    // The messages of one turn of the event loop leave in one system call.
    if (socket.writableCorked === 0) {
      socket.cork();
      setImmediate(() => socket.uncork());
    }
    socket.write(frame);
    if (bytes?.length) socket.write(bytes);
  }

  private receive(piece: Buffer): void {
    this.pieces.push(piece);
    this.receivedBytes += piece.length;
    if (this.receivedBytes < this.neededBytes) return;
    const data = this.pieces.length === 1 ? piece : Buffer.concat(this.pieces);
    let at = 0;
    for (this.neededBytes = SIZES_BYTES; data.length - at >= SIZES_BYTES; this.neededBytes = SIZES_BYTES) {
      const headerEnd = at + SIZES_BYTES + data.readUInt32LE(at);
      const end = headerEnd + data.readUInt32LE(at + 4);
      this.neededBytes = end - at;
      if (this.neededBytes > this.frameBytesMax)
        throw failure(`a message of ${this.neededBytes} bytes is too long`);
      if (end > data.length) break;
      const message = decodePlain<Message>(data.subarray(at + SIZES_BYTES, headerEnd));
      const carrier = message.value as Carrier | undefined;
      if (carrier?.bytes) carrier.bytes = data.subarray(headerEnd, end);
      at = end;
      this.peer.receive(message);
    }
    this.pieces = at < data.length ? [data.subarray(at)] : [];
    this.receivedBytes = data.length - at;
  }
}
