import type { ByteWriter, ChunkId, ChunkSink } from "./chunk-store.js";
import { erasureCode } from "./erasure-codes.js";
import { PartEncoder } from "./erasure-parts.js";
import type { Piece } from "./pieces.js";

export interface PieceOutput extends Piece {
  writer: ByteWriter;
}

/** Writes a chunk's bytes to several pieces at once. */
export class PieceWriter implements ChunkSink {
  readonly spread: number;
  private readonly encoder: PartEncoder | undefined;

  constructor(
    id: ChunkId,
    erasure: string | undefined,
    private readonly outputs: readonly PieceOutput[],
  ) {
    this.spread = new Set(outputs.map((output) => output.location)).size;
    const parts = outputs.flatMap(({ part, writer }) => (part === undefined ? [] : [{ part, writer }]));
    this.encoder = erasure ? new PartEncoder(id, erasureCode(erasure), parts) : undefined;
  }

  async write(bytes: Uint8Array): Promise<void> {
    if (this.encoder) await this.encoder.write(bytes);
    else for (const { writer } of this.outputs) await writer.write(bytes);
  }

  async commit(): Promise<void> {
    await this.encoder?.finish();
    // All must have ended before a failure is told, or `abort` would close a file that is being synced.
    const outcomes = await Promise.allSettled(this.outputs.map(({ writer }) => writer.commit()));
    for (const outcome of outcomes) if (outcome.status === "rejected") throw outcome.reason;
  }

  async abort(): Promise<void> {
    await Promise.allSettled(this.outputs.map(({ writer }) => writer.abort()));
  }
}
