import { deflateRawSync } from "node:zlib";
import { crc32 } from "@node-rs/crc32";
import { newPath, useClient } from "../sdk/support.js";

const EXACT = "<format=text;complex_type_mode=positional>yson";

/** One server for the tests of a file, and ways to put files into it. */
export function useImports() {
  const shared = useClient();
  const exported = (path, format, options) => shared.client.exportBytes(path, { format, ...options }).bytes();
  const load = (content, options, path = newPath()) =>
    shared.client.importTable(path, Buffer.from(content), options).then((result) => ({ ...result, path }));
  return Object.assign(shared, {
    exported,
    load,
    /** Types as "name:type", and rows as lists of their values in JSON. */
    async table(content, options) {
      const result = await load(content, options);
      const rows = JSON.parse(await exported(result.path, "json")).map(Object.values);
      return {
        ...result,
        types: result.columns.map(({ name, type }) => `${name}:${type}`).join(" "),
        rows,
        said: result.notes.join("\n"),
      };
    },
    /** The whole message with which an import fails. */
    refusal: (...args) => load(...args).then(() => "it was imported", messageOf),
    stored: async (path) => (await shared.client.readRawTable(path, EXACT).bytes()).toString("latin1"),
  });
}

export const messageOf = (error) => [error.message, ...(error.innerErrors ?? []).map(messageOf)].join(" / ");

/** A zip archive with sizes in its local headers. `declaredSize` makes every entry lie. */
export function zip(files, { declaredSize } = {}) {
  const [bodies, directory] = [[], []];
  let offset = 0;
  for (const [name, content] of Object.entries(files)) {
    const [bytes, packed] = [Buffer.from(content), deflateRawSync(content)];
    const fields = Buffer.alloc(26);
    fields.writeUInt16LE(8, 4);
    [crc32(bytes), packed.length, declaredSize ?? bytes.length, name.length].forEach((value, i) => {
      fields.writeUInt32LE(value, 10 + 4 * i);
    });
    const place = Buffer.alloc(14);
    place.writeUInt32LE(offset, 10);
    bodies.push(Buffer.from("PK\x03\x04"), fields, Buffer.from(name), packed);
    directory.push(Buffer.from("PK\x01\x02\0\0"), fields, place, Buffer.from(name));
    offset += 30 + name.length + packed.length;
  }
  const end = Buffer.alloc(22);
  end.write("PK\x05\x06");
  end.writeUInt32LE(Buffer.concat(directory).length, 12);
  end.writeUInt32LE(offset, 16);
  return Buffer.concat([...bodies, ...directory, end]);
}

/** `sheets` has the XML of each sheet's rows by its name; `formats` are the number formats of styles 1 and up. */
export function workbook(sheets, { strings = [], formats = [], properties = "", ...options } = {}) {
  const related = (items) =>
    `<Relationships>${items.map(([type, target], i) => `<Relationship Id="r${i}" Type="http://example.test/${type}" Target="${target}"/>`).join("")}</Relationships>`;
  const entries = Object.entries(sheets);
  const listed = entries.map(
    ([name], i) =>
      `<sheet name="${name}" r:id="r${i}"${name.startsWith("hidden") ? ' state="hidden"' : ""}/>`,
  );
  const idOf = (format, i) => (typeof format === "number" ? format : 200 + i);
  const custom = formats.map((format, i) =>
    typeof format === "string" ? `<numFmt numFmtId="${idOf(format, i)}" formatCode='${format}'/>` : "",
  );
  const styles = [0, ...formats.map(idOf)].map((id) => `<xf numFmtId="${id}"/>`);
  return zip(
    {
      "_rels/.rels": related([["officeDocument", "xl/workbook.xml"]]),
      "xl/workbook.xml": `<workbook><workbookPr ${properties}/><sheets>${listed.join("")}</sheets></workbook>`,
      "xl/_rels/workbook.xml.rels": related([
        ...entries.map((_, i) => ["worksheet", `/xl/s${i}.xml`]),
        ["styles", "styles.xml"],
        ["sharedStrings", "strings.xml"],
      ]),
      "xl/styles.xml": `<styleSheet><numFmts>${custom.join("")}</numFmts><cellStyleXfs><xf numFmtId="14"/></cellStyleXfs><cellXfs>${styles.join("")}</cellXfs></styleSheet>`,
      "xl/strings.xml": `<sst>${strings.map((item) => `<si>${item}</si>`).join("")}</sst>`,
      ...Object.fromEntries(
        entries.map(([, rows], i) => [
          `xl/s${i}.xml`,
          `<?xml version="1.0"?><x:worksheet><x:sheetData>${rows}</x:sheetData></x:worksheet>`,
        ]),
      ),
    },
    options,
  );
}
