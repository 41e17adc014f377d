// The content of Cypress files, as chunks of plain bytes.
import { ByteSink } from "../base/byte-sink.js";
import type { ByteString } from "../base/bytes.js";
import { ChunkReader } from "./chunk-reader.js";
import type { ChunkRef } from "./chunk-ref.js";
import type { ChunkStore } from "./chunk-store.js";
import {
  BLOCK_BYTES,
  CHUNK_BYTES,
  type ChunkFactory,
  type ChunkWriter,
  type StorageOptions,
} from "./chunk-writer.js";
import { loadCodec } from "./codecs.js";

export async function writeFileChunks(
  factory: ChunkFactory,
  storage: StorageOptions,
  content: AsyncIterable<Uint8Array>,
): Promise<ChunkRef[]> {
  const codec = await loadCodec(storage.codec);
  const chunks: ChunkRef[] = [];
  const pending = new ByteSink();
  let writer: ChunkWriter | undefined;

  const finishChunk = async (): Promise<void> => {
    if (writer) chunks.push(await writer.finish("bytes", [], writer.uncompressedSize));
    writer = undefined;
  };
  const writeBlocks = async (leastBytes: number): Promise<void> => {
    let done = 0;
    while (pending.length - done >= leastBytes) {
      const end = Math.min(pending.length, done + BLOCK_BYTES);
      writer ??= factory.start(storage, codec);
      writer.addBlock(pending.bytes.subarray(done, end), { rowCount: 0 });
      done = end;
      await (writer.uncompressedSize >= CHUNK_BYTES ? finishChunk() : writer.drain());
    }
    if (done > 0) pending.shift(done);
  };

  for await (const piece of content) {
    pending.append(piece);
    await writeBlocks(BLOCK_BYTES);
  }
  await writeBlocks(1);
  await finishChunk();
  return chunks;
}

export interface FileRange {
  path: ByteString;
  chunks: ChunkRef[];
  start: number;
  end: number;
}

/** Reads only the blocks that the range touches. Each piece is valid until the next is asked for. */
export async function* readFileChunks(store: ChunkStore, file: FileRange): AsyncGenerator<Uint8Array> {
  let chunkStart = 0;
  for (const chunk of file.chunks) {
    const start = file.start - chunkStart;
    const end = file.end - chunkStart;
    chunkStart += chunk.uncompressedSize;
    if (start >= chunk.uncompressedSize || end <= Math.max(start, 0)) continue;
    const reader = await ChunkReader.open(store, chunk.id, file.path);
    try {
      let blockEnd = 0;
      let position = 0;
      const blocks = reader.index.blocks.filter(({ size }) => {
        blockEnd += size;
        if (blockEnd <= start) position = blockEnd;
        return blockEnd > start && blockEnd - size < end;
      });
      for await (const block of reader.read(blocks)) {
        yield block.subarray(Math.max(0, start - position), Math.min(block.length, end - position));
        position += block.length;
      }
    } finally {
      await reader.close();
    }
  }
}
