// Brings a text file into UTF-8.
import { isAscii, isUtf8 } from "node:buffer";
import { rename } from "node:fs/promises";
import { TextDecoder } from "node:util";
import { failure, type YtError } from "../../base/errors.js";
import { KiB } from "../../base/limits.js";
import { ambiguity } from "../../formats/file-options.js";
import { readAt } from "./file-window.js";
import type { Spooled } from "./plan.js";
import { borrowedPiecesOf, piecesOf, writeScratch } from "./scratch-file.js";

const MARKS = [
  ["utf-8", "efbbbf"],
  ["utf-32le", "fffe0000"],
  ["utf-32be", "0000feff"],
  ["utf-16le", "fffe"],
  ["utf-16be", "feff"],
];
const SAMPLE_BYTES = 64 * KiB;
const CODE_PAGES = [
  "windows-1252",
  "windows-1250",
  "windows-1251",
  "windows-1253",
  "shift_jis",
  "gbk",
  "big5",
  "euc-kr",
];

/** Checks bytes that come cut anywhere, and remembers where the first piece that is not UTF-8 began. */
export class Utf8Check {
  faultFrom: number | undefined;
  /** Whether there was UTF-8 beyond ASCII before that. */
  hasOtherLetters = false;
  private offset = 0;
  private rest: Uint8Array = Buffer.alloc(0);

  add(piece: Uint8Array): void {
    if (this.faultFrom !== undefined) return;
    const bytes = this.rest.length > 0 ? Buffer.concat([this.rest, piece]) : piece;
    let end = bytes.length;
    if (!isAscii(bytes)) {
      while (end > 0 && end > bytes.length - 3 && (bytes[end - 1] & 0xc0) === 0x80) end--;
      end = bytes[end - 1] >= 0xc0 ? end - 1 : bytes.length;
      const whole = bytes.subarray(0, end);
      if (!isUtf8(whole)) {
        this.faultFrom = this.offset;
        return;
      }
      this.hasOtherLetters ||= !isAscii(whole);
    }
    this.rest = Buffer.from(bytes.subarray(end));
    this.offset += end;
  }

  finish(): void {
    if (!isUtf8(this.rest)) this.faultFrom ??= this.offset;
  }
}

/** The number of the line that a byte is on. */
export async function lineAt(file: string, offset: number): Promise<number> {
  let line = 1;
  let previous = 0;
  for await (const piece of piecesOf(file, 0, offset)) {
    for (let at = 0; at < piece.length; previous = piece[at++]) {
      if (piece[at] === 0x0d || (piece[at] === 0x0a && previous !== 0x0d)) line++;
    }
  }
  return line;
}

/** UTF-16 without a mark: in delimiters, digits and line ends every other byte is zero. */
function unmarkedUtf16(head: Buffer): string | undefined {
  const zeros = [0, 0];
  for (let at = 0; at < head.length; at++) if (head[at] === 0) zeros[at & 1]++;
  if (Math.max(...zeros) * 10 < head.length || Math.min(...zeros) * 4 >= Math.max(...zeros)) return undefined;
  return zeros[1] > zeros[0] ? "utf-16le" : "utf-16be";
}

/** The two code pages that can be told from the others by how their letters fall. */
function likelyCodePage(sample: string): string | undefined {
  const count = (pattern: RegExp): number => sample.match(pattern)?.length ?? 0;
  const high = count(/[\x80-\xff]/g);
  const inWords = count(/(?<=[\xa8\xb8\xc0-\xff])[\xa8\xb8\xc0-\xff]|[\xc0-\xff](?=[\xc0-\xff])/g);
  const lone = count(/(?<![\x80-\xff])[\x80-\xff]{1,2}(?![\x80-\xff])/g);
  // In Western text, letters beyond ASCII stand among ASCII ones; these are symbols there, and letters in windows-1250.
  const isCentral = /[\x81\x8d\x8f\x90\x9d]|[a-z][\xa3\xa5\xaf\xb3\xb9\xbe\xbf][a-z]/i.test(sample);
  const isEastAsian = count(/[\x81-\x9f][\x40-\xfc][\x81-\x9f][\x40-\xfc]/g) > 0;
  if (lone * 1.5 >= high && !isCentral && !isEastAsian) return "windows-1252";
  // The most frequent Cyrillic letters.
  const frequent = count(/[\xe0\xe5\xe8\xed\xee\xf0\xf1\xf2]/g);
  return inWords >= high * 0.85 && frequent >= high * 0.35 && !/\xdc|\xdd/.test(sample)
    ? "windows-1251"
    : undefined;
}

interface Decoder {
  decode(bytes?: Uint8Array, options?: { stream: boolean }): string;
}

function utf32Decoder(isLittleEndian: boolean): Decoder {
  let rest = Buffer.alloc(0);
  return {
    decode(piece) {
      if (!piece && rest.length > 0) throw new RangeError("cut short");
      const bytes = Buffer.concat([rest, piece ?? Buffer.alloc(0)]);
      let text = "";
      let at = 0;
      for (; at + 4 <= bytes.length; at += 4)
        text += String.fromCodePoint(isLittleEndian ? bytes.readUInt32LE(at) : bytes.readUInt32BE(at));
      rest = bytes.subarray(at);
      if (!text.isWellFormed()) throw new RangeError("a surrogate");
      return text;
    },
  };
}

function decoderOf(encoding: string): Decoder & { encoding: string } {
  if (/^utf-32[lb]e$/.test(encoding)) return { ...utf32Decoder(encoding.endsWith("le")), encoding };
  try {
    return new TextDecoder(encoding.replace(/^cp(?=874)/i, "windows-"), { fatal: true, ignoreBOM: true });
  } catch {
    throw failure(
      `unknown encoding ${JSON.stringify(encoding)}; try one such as utf-8, utf-16le, ${CODE_PAGES.join(", ")}`,
    );
  }
}

async function transcode(spooled: Spooled, encoding: string, signal: AbortSignal): Promise<void> {
  const decoder = decoderOf(encoding);
  let line = 1;
  const decoded = (piece?: Buffer): Buffer => {
    try {
      // Some versions of Node take windows-1252 for Latin-1 unless they stream.
      const text = piece ? decoder.decode(piece, { stream: true }) : decoder.decode();
      for (let at = text.indexOf("\n"); at >= 0; at = text.indexOf("\n", at + 1)) line++;
      return Buffer.from(text);
    } catch {
      const problem = piece ? `from line ${line} on` : `line ${line}, where it is cut short`;
      throw failure(`${problem}: the text is not valid ${encoding} (--encoding)`, {
        line,
        option: "encoding",
      });
    }
  };
  async function* pieces(): AsyncGenerator<Buffer> {
    for await (const piece of piecesOf(spooled.file, spooled.start)) yield decoded(piece);
    yield decoded();
  }
  spooled.end = await writeScratch(`${spooled.file}.utf8`, pieces(), signal);
  spooled.start = 0;
  await rename(`${spooled.file}.utf8`, spooled.file);
}

async function guessCodePage(
  { file, end, notes }: Spooled,
  check: Utf8Check,
  isDeclared: boolean,
): Promise<string> {
  const from = check.faultFrom as number;
  const bytes = await readAt(file, from, Math.min(end - from, 16 * SAMPLE_BYTES));
  const latin = bytes.toString("latin1");
  const faulty = [...latin.matchAll(/[\x80-\xff]+/g)].find(([run]) => !isUtf8(Buffer.from(run, "latin1")));
  const at = faulty?.index ?? 0;
  const line = await lineAt(file, from + at);
  const sample = latin.slice(at, at + SAMPLE_BYTES);
  const isCut = from + at + (faulty?.[0].length ?? 0) === end && /[\xc2-\xf4][\x80-\xbf]{0,2}$/.test(sample);
  const count = (pattern: RegExp): number => latin.match(pattern)?.length ?? 0;
  const isMostlyUtf8 = count(/[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}/g) * 4 > count(/[\x80-\xff]/g);
  const hasUtf8 = check.hasOtherLetters || /[\xc2-\xc5][\x80-\xbf]/.test(latin.slice(0, at)) || isMostlyUtf8;
  const guess = isDeclared || hasUtf8 || isCut ? undefined : likelyCodePage(sample);
  if (guess === undefined) {
    const problem = isCut ? "ends in half a UTF-8 character; the file may be cut short" : "is not UTF-8";
    const message = `line ${line} ${problem}${hasUtf8 && !isCut ? ", though others are" : ""}. To read it in a code page, pass --encoding with one such as ${CODE_PAGES.slice(0, 5).join(", ")}`;
    const error = ambiguity(message, "encoding", CODE_PAGES) as YtError;
    error.attributes.line = line;
    throw error;
  }
  const word =
    /[a-z]{0,20}[\x80-\xff][a-z\x80-\xff]{0,20}/i.exec(latin.slice(Math.max(0, at - 20), at + 30))?.[0] ?? "";
  const shown = new TextDecoder(guess).decode(Buffer.from(word, "latin1"), { stream: true });
  notes.push(
    `The file is not UTF-8, and is read as ${guess}: line ${line} has ${JSON.stringify(shown)}. If that is wrong, pass --encoding`,
  );
  return guess;
}

/** Changes `spooled` and its file. A byte-order mark outranks `given`. */
export async function makeUtf8(
  spooled: Spooled,
  head: Buffer,
  given: string | undefined,
  signal: AbortSignal,
): Promise<void> {
  const named = given === undefined ? undefined : decoderOf(given).encoding;
  const [marked, mark = ""] = MARKS.find(([, hex]) => head.toString("hex", 0, 4).startsWith(hex)) ?? [];
  if (marked && named && marked !== named)
    spooled.notes.push(`The file's byte-order mark says ${marked}, which outranks --encoding`);
  spooled.start = mark.length / 2;
  let encoding = marked ?? named ?? unmarkedUtf16(head);
  if ((encoding ?? "utf-8") === "utf-8") {
    const check = new Utf8Check();
    for await (const piece of borrowedPiecesOf(spooled.file)) {
      signal.throwIfAborted();
      check.add(piece);
      if (check.faultFrom !== undefined) break;
    }
    check.finish();
    if (check.faultFrom === undefined) return;
    if (encoding === undefined && head.includes(0))
      throw failure("it is not text, nor any other kind of file that can be imported");
    encoding = await guessCodePage(spooled, check, encoding !== undefined);
  }
  await transcode(spooled, encoding as string, signal);
}
