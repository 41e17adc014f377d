// As much of Node's Buffer as the server's YSON code uses, so that the page runs that code and has no
// parser of its own. The build puts it wherever the global is named.

type Encoding = "utf8" | "latin1" | "hex";

const UTF8 = new TextDecoder("utf-8", { ignoreBOM: true });

class BrowserBuffer extends Uint8Array {
  write(text: string, offset: number): number {
    for (let i = 0; i < text.length; i++) this[offset + i] = text.charCodeAt(i);
    return text.length;
  }

  copy(target: Uint8Array, at: number, start: number, end: number): void {
    target.set(this.subarray(start, end), at);
  }

  override toString(encoding: Exclude<Encoding, "hex"> = "utf8", start = 0, end = this.length): string {
    if (encoding === "utf8") return UTF8.decode(this.subarray(start, end));
    // The "latin1" of TextDecoder is Windows-1252, which changes some bytes.
    let text = "";
    for (let at = start; at < end; at++) text += String.fromCharCode(this[at]);
    return text;
  }
}

function fromString(text: string, encoding: Encoding): BrowserBuffer {
  if (encoding === "utf8") return new BrowserBuffer(new TextEncoder().encode(text));
  if (encoding === "hex")
    return new BrowserBuffer((text.match(/../g) ?? []).map((pair) => Number.parseInt(pair, 16)));
  const bytes = new BrowserBuffer(text.length);
  bytes.write(text, 0);
  return bytes;
}

const allocate = (length: number): BrowserBuffer => new BrowserBuffer(length);

export const Buffer = {
  alloc: allocate,
  allocUnsafe: allocate,
  allocUnsafeSlow: allocate,
  isBuffer: (value: unknown): boolean => value instanceof BrowserBuffer,
  from: (
    source: string | ArrayBuffer,
    encodingOrOffset?: Encoding | number,
    length?: number,
  ): BrowserBuffer =>
    typeof source === "string"
      ? fromString(source, (encodingOrOffset as Encoding | undefined) ?? "utf8")
      : new BrowserBuffer(source, encodingOrOffset as number | undefined, length),
};
