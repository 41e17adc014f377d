// The mapper and the reducer of the word count. Both read and write DSV: a row is a line of
// tab-separated name=value fields.
import { once } from "node:events";
import { createInterface } from "node:readline";

const UNESCAPED = { t: "\t", n: "\n", r: "\r", 0: "\0" };

async function* rows() {
  for await (const line of createInterface({ input: process.stdin })) {
    const row = new Map();
    for (const field of line.split("\t")) {
      const equals = field.indexOf("=");
      const value = field.slice(equals + 1).replace(/\\(.)/g, (_, char) => UNESCAPED[char] ?? char);
      row.set(field.slice(0, equals), value);
    }
    yield row;
  }
}

let pending = "";

async function flush() {
  const hasRoom = process.stdout.write(pending);
  pending = "";
  if (!hasRoom) await once(process.stdout, "drain");
}

async function map() {
  for await (const row of rows()) {
    const words =
      row
        .get("text")
        .toLowerCase()
        .match(/[\p{L}\p{M}]+/gu) ?? [];
    for (const word of words) pending += `word=${word}\tcount=1\n`;
    if (pending.length > 65536) await flush();
  }
}

async function reduce() {
  let word;
  let count = 0;
  for await (const row of rows()) {
    if (row.get("word") !== word) {
      if (count > 0) pending += `word=${word}\tcount=${count}\n`;
      if (pending.length > 65536) await flush();
      word = row.get("word");
      count = 0;
    }
    count += Number(row.get("count"));
  }
  if (count > 0) pending += `word=${word}\tcount=${count}\n`;
}

await { map, reduce }[process.argv[2]]();
await flush();
