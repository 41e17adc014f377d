import { asBuffer } from "../base/bytes.js";
import { failure } from "../base/errors.js";

type Zstd = typeof import("@bokuweb/zstd-wasm");

let loading: Promise<Zstd> | undefined;

export function loadZstd(): Promise<Zstd> {
  loading ??= import("@bokuweb/zstd-wasm").then(async (zstd) => {
    await zstd.init();
    return zstd;
  });
  return loading;
}

/** The size that a frame's header declares, if it does (RFC 8878, 3.1.1.1). */
export function declaredSize(frame: Buffer): number | undefined {
  const descriptor = frame[4] ?? 0;
  const isSingleSegment = (descriptor & 0x20) !== 0;
  const width = [isSingleSegment ? 1 : 0, 2, 4, 8][descriptor >> 6];
  const at = 5 + (isSingleSegment ? 0 : 1) + [0, 1, 2, 4][descriptor & 3];
  if (width === 0 || at + width > frame.length) return undefined;
  return width === 8
    ? Number(frame.readBigUInt64LE(at))
    : frame.readUIntLE(at, width) + (width === 2 ? 256 : 0);
}

export async function decompressZstd({
  frame,
  size,
}: {
  frame: Uint8Array;
  size: number;
}): Promise<Uint8Array> {
  const zstd = await loadZstd();
  const corrupt = failure(`a zstd block is corrupt, or does not hold the ${size} bytes that it announces`);
  // The library allocates whatever the frame declares.
  if ((declaredSize(asBuffer(frame)) ?? size) !== size) throw corrupt;
  let bytes: Uint8Array | undefined;
  try {
    bytes = zstd.decompress(frame, { defaultHeapSize: size });
  } catch {
    throw corrupt;
  }
  if (bytes.length !== size) throw corrupt;
  return bytes;
}
