/** As in YQL and the `text_yql` mode of formats, the first three groups are stored little-endian. */
const UUID_BYTE_ORDER = [3, 2, 1, 0, 5, 4, 7, 6, 8, 9, 10, 11, 12, 13, 14, 15];

export function uuidToText(bytes: Uint8Array): string {
  return Buffer.from(UUID_BYTE_ORDER.map((i) => bytes[i]))
    .toString("hex")
    .replace(/(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
}

export function uuidFromText(text: unknown): Uint8Array | undefined {
  if (typeof text !== "string" || !/^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i.test(text)) return undefined;
  const bytes = Buffer.from(text.replaceAll("-", ""), "hex");
  return Uint8Array.from(UUID_BYTE_ORDER, (i) => bytes[i]);
}
