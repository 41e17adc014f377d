// V8 marks its whole heap after every few tens of megabytes of dead buffers. In a stream of data that costs more than
// parsing does, so pieces are moved between threads and freed as soon as they are used.
import { MessageChannel, type MessagePort } from "node:worker_threads";
import { KiB } from "../base/limits.js";

/** Less is quicker to copy, or to leave to the collector. */
const WORTHWHILE_BYTES = 16 * KiB;

let closedPort: MessagePort | undefined;

/** Whether the bytes share their memory with no others, and are worth moving. */
export function hasOwnMemory({ buffer, length }: Uint8Array): boolean {
  return length >= WORTHWHILE_BYTES && length === buffer.byteLength && buffer instanceof ArrayBuffer;
}

/** The bytes must not be used again. Node 20 has no `ArrayBuffer.transfer`, but a closed port drops what it is given. */
export function free(bytes: Uint8Array): void {
  if (!hasOwnMemory(bytes)) return;
  if (!closedPort) {
    closedPort = new MessageChannel().port1;
    closedPort.close();
  }
  closedPort.postMessage(null, [bytes.buffer as ArrayBuffer]);
}

/** For a reader that keeps nothing of a piece once it asks for the next. */
export async function* freeingEach(pieces: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  for await (const piece of pieces) {
    yield piece;
    free(piece);
  }
}
