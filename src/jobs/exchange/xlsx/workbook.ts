// What a sheet's cells refer to: the workbook, its number formats and its shared strings (ECMA-376).
import { closeSync, openSync, readSync, writeFileSync } from "node:fs";
import { posix } from "node:path";
import { ByteSink } from "../../../base/byte-sink.js";
import { type ByteString, toText } from "../../../base/bytes.js";
import { failure } from "../../../base/errors.js";
import { MiB } from "../../../base/limits.js";
import { attribute, cellText, parseXml, type XmlHandler } from "./xml.js";
import type { ZipReader } from "./zip.js";

export const SHEET_LIMITS = { rows: 1_048_576, columns: 16_384, cellCharacters: 32_767 };
/** The serial number of 1 January 1970. */
export const EPOCH_SERIAL = 25_569;
/** Where an export keeps the types of its columns. No relationship leads to it, so a spreadsheet drops it on saving. */
export const TYPES_PART = "tsaurus/types.xml";

/** Sheets, relationships and cell formats are held in memory. Excel allows 65,490 of the last. */
const LIST_ITEMS_MAX = 200_000;
const TEXT_BYTES_MAX = 16 * MiB;

function add<T>(list: T[], item: T): void {
  if (list.push(item) > LIST_ITEMS_MAX)
    throw failure(`the workbook lists over ${LIST_ITEMS_MAX} sheets, parts or formats`);
}

export interface Workbook {
  sheets: { name: string; part: string; isHidden: boolean }[];
  countsFrom1904: boolean;
  stylesPart?: string;
  stringsPart?: string;
}

async function relationshipsOf(
  zip: ZipReader,
  part: string,
): Promise<{ id?: string; type: string; part: string }[]> {
  const found: { id?: string; type: string; part: string }[] = [];
  const folder = posix.dirname(part);
  const listing = posix.join(folder, "_rels", `${posix.basename(part)}.rels`);
  if (!zip.has(listing)) return found;
  await parseXml(zip.read(listing), {
    open(name, attributes) {
      if (name !== "Relationship") return;
      const target = posix.resolve("/", folder, attribute(attributes, "Target") ?? "").slice(1);
      add(found, {
        id: attribute(attributes, "Id"),
        type: posix.basename(attribute(attributes, "Type") ?? ""),
        part: target,
      });
    },
  });
  return found;
}

export async function readWorkbook(zip: ZipReader): Promise<Workbook> {
  const main = (await relationshipsOf(zip, "")).find(({ type }) => type === "officeDocument")?.part;
  if (!main?.endsWith(".xml"))
    throw failure("it is a zip archive, but not an .xlsx workbook; unpack it, or save it as .xlsx");
  const related = await relationshipsOf(zip, main);
  const partOf = (wanted: string): string | undefined => related.find(({ type }) => type === wanted)?.part;
  const worksheets = new Map(
    related.filter(({ type }) => type === "worksheet").map(({ id, part }) => [id, part]),
  );
  const workbook: Workbook = {
    sheets: [],
    countsFrom1904: false,
    stylesPart: partOf("styles"),
    stringsPart: partOf("sharedStrings"),
  };
  await parseXml(zip.read(main), {
    open(name, attributes) {
      if (name === "workbookPr")
        workbook.countsFrom1904 ||= /^(1|true)$/.test(attribute(attributes, "date1904") ?? "");
      const part = name === "sheet" ? worksheets.get(attribute(attributes, "id")) : undefined;
      if (part === undefined) return;
      const isHidden = (attribute(attributes, "state") ?? "visible") !== "visible";
      add(workbook.sheets, { name: toText(cellText(attribute(attributes, "name") ?? "")), part, isHidden });
    },
  });
  return workbook;
}

/** How a number is shown, where that changes what it means. `mask` is that of a code, such as 00000-0000. */
export type NumberStyle = "plain" | "date" | "datetime" | "clock" | { mask: string };

function builtInStyle(id: number): NumberStyle {
  if ((id >= 18 && id <= 21) || (id >= 45 && id <= 47) || id === 32 || id === 33) return "clock";
  if (id === 22) return "datetime";
  return (id >= 14 && id <= 17) || (id >= 27 && id <= 36) || (id >= 50 && id <= 58) ? "date" : "plain";
}

function customStyle(code: string): NumberStyle {
  const mask = code.replace(/[\\"]/g, "");
  if (/^0[0 -]{0,28}0$/.test(mask)) return { mask };
  // Quoted text, escaped characters, colours and conditions are not placeholders; [h] is.
  const [letters] = code
    .slice(0, 255)
    .replace(/"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]|general|am\/pm/gi, "")
    .toLowerCase()
    .split(";");
  const hasClock = /[hs]/.test(letters);
  if (/[yd]/.test(letters) || (!hasClock && /(?<!\[m?)m/.test(letters)))
    return hasClock ? "datetime" : "date";
  return hasClock || letters.includes("[m") ? "clock" : "plain";
}

/** By the `s` attribute of a cell. */
export async function readStyles(zip: ZipReader, part: string | undefined): Promise<NumberStyle[]> {
  const custom: [number, NumberStyle][] = [];
  const ids: number[] = [];
  let list = "";
  if (part === undefined || !zip.has(part)) return [];
  await parseXml(zip.read(part), {
    open(name, attributes) {
      const id = (): number => Number(attribute(attributes, "numFmtId") ?? 0);
      if (name === "numFmts" || name === "cellXfs") list = name;
      else if (list === "numFmts" && name === "numFmt")
        add(custom, [id(), customStyle(attribute(attributes, "formatCode") ?? "")]);
      else if (list === "cellXfs" && name === "xf") add(ids, id());
    },
    close(name) {
      if (name === list) list = "";
    },
  });
  const styles = new Map(custom);
  return ids.map((id) => styles.get(id) ?? builtInStyle(id));
}

/** Gathers the text of a value, or of the runs of a string without their phonetic hints. */
export class TextCollector implements XmlHandler {
  private collected = "";
  private isInText = false;
  private isInHint = false;

  open(name: string): void {
    if (name === "rPh") this.isInHint = true;
    this.isInText = (name === "t" || name === "v") && !this.isInHint;
  }

  text(text: ByteString): void {
    if (this.isInText) this.collected += text;
    if (this.collected.length > TEXT_BYTES_MAX)
      throw failure(`a value is over the limit of ${TEXT_BYTES_MAX} bytes`);
  }

  close(name: string): void {
    if (name === "rPh") this.isInHint = false;
    this.isInText = false;
  }

  take(): ByteString {
    const text = cellText(this.collected);
    this.collected = "";
    return text;
  }
}

/** Those that do not fit in memory go to a file. The first, which are the most used, stay. */
export class SharedStrings {
  private readonly kept = new ByteSink();
  private readonly ends = new ByteSink();
  private descriptor: number | undefined;
  private size = 0;

  constructor(
    private readonly spillFile: string,
    private readonly memoryBytes: number,
  ) {}

  load(pieces: AsyncIterable<Buffer>): Promise<void> {
    const collector = new TextCollector();
    return parseXml(pieces, {
      open: (name) => collector.open(name),
      text: (text) => collector.text(text),
      close: (name) => (name === "si" ? this.add(collector.take()) : collector.close(name)),
    });
  }

  at(index: number): ByteString {
    if (!Number.isInteger(index) || index < 0 || index * 8 >= this.ends.length)
      throw failure("it refers to a shared string that the workbook lacks");
    const start = index === 0 ? 0 : this.ends.view.getFloat64(index * 8 - 8, true);
    const end = this.ends.view.getFloat64(index * 8, true);
    if (end <= this.kept.length) return this.kept.bytes.toString("latin1", start, end);
    const bytes = Buffer.allocUnsafe(end - start);
    readSync(this.descriptor as number, bytes, 0, bytes.length, start - this.kept.length);
    return bytes.toString("latin1");
  }

  close(): void {
    if (this.descriptor !== undefined) closeSync(this.descriptor);
  }

  private add(text: ByteString): void {
    this.size += text.length;
    this.ends.double(this.size);
    if (this.ends.length > this.memoryBytes)
      throw failure("the workbook has more strings than the server's --memory allows; save it as CSV");
    if (this.size <= this.memoryBytes / 2) this.kept.string(text);
    else {
      this.descriptor ??= openSync(this.spillFile, "w+");
      writeFileSync(this.descriptor, text, "latin1");
    }
  }
}
