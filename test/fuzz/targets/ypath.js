import fc from "fast-check";
import { escapeName, parsePath } from "../../../dist/ypath/path.js";
import { rangeAttributes, rangesOf, tableRangeAttributes } from "../../../dist/ypath/ranges.js";
import { parseRichPath, pathWith, richPathToYson } from "../../../dist/ypath/rich-path.js";
import { parseYson, ysonText } from "../../../dist/yson/tree.js";
import { cell, name } from "../../formats/arbitraries.js";
import { expectSame, surely } from "../rounds.js";
import { draw, YSON_WORDS } from "../samples.js";

const WORDS = [
  ...YSON_WORDS,
  ...`/ // /@ /* /@* & \\/ \\x4 \\[ #1-2-3-4 #0 ( ) , : [#1:#2] {a,b} <type=max># <type=min># exact key key_bound
  row_index chunk_index tablet_index offset lower_limit upper_limit ranges ">=" "<"`.split(/\s+/),
];

const joined = (item, separator, maxLength = 3) =>
  fc.array(item, { maxLength }).map((items) => items.join(separator));
const spelled = (strings, ...parts) =>
  fc.tuple(...parts).map((values) => String.raw({ raw: strings }, ...values));
const maybe = (part) => fc.option(part, { nil: "", freq: 2 });

const value = fc.oneof(cell.map(ysonText), fc.constantFrom("a", "1", "2u", "<type=max>#", "<type=min>#"));
const step = spelled`/${fc.constantFrom("", "", "@")}${name.map(escapeName)}${maybe(fc.constant("&"))}`;
const simple = spelled`${fc.constantFrom("/", "/", "/&", "#1-2b-3-ffffffff")}${joined(step, "")}${fc.constantFrom("", "", "/@", "/*", "/@*")}`;
const limit = fc.oneof(spelled`#${fc.nat()}`, value, spelled`(${joined(value, ",")})`);
const range = fc.oneof(limit, spelled`${maybe(limit)}:${maybe(limit)}`);
const limitMap = fc.oneof(
  spelled`{${fc.constantFrom("row_index", "chunk_index", "offset", "tablet_index")}=${fc.nat()}}`,
  spelled`{key=[${joined(value, ";")}]}`,
  spelled`{key_bound=["${fc.constantFrom(">=", ">", "<", "<=")}";[${joined(value, ";")}]]}`,
);
const attributes = fc.oneof(
  spelled`<ranges=[{lower_limit=${limitMap};upper_limit=${limitMap}};{exact=${limitMap}}]>`,
  spelled`<${fc.constantFrom("lower_limit", "upper_limit")}=${limitMap}>`,
);
const columns = spelled`{${joined(name.map(ysonText), ",")}}`;
const path = fc.oneof(
  simple,
  spelled`${attributes}${simple}`,
  spelled`${simple}${maybe(columns)}${maybe(spelled`[${joined(range, ",")}]`)}`,
);

const STEP_TEXTS = {
  child: escapeName,
  attribute: (each) => `@${escapeName(each)}`,
  attributes: () => "@",
  all: () => "*",
};

function pathText({ objectId, keepLink, steps }) {
  const parts = steps.map(({ kind, name, keepLink }, i) => {
    const slash = steps[i - 1]?.kind === "attributes" ? "" : "/";
    return slash + STEP_TEXTS[kind](name) + (keepLink ? "&" : "");
  });
  return (objectId ? `#${objectId}` : "/") + (keepLink ? "&" : "") + parts.join("");
}

const meaningOf = (parsed) => JSON.stringify({ ...parsed, text: undefined });
const READERS = [pathWith(tableRangeAttributes), pathWith(rangeAttributes)];

async function check(input, random) {
  const rich = parseRichPath(input);
  const parsed = parsePath(rich.path);
  const text = ysonText(richPathToYson(rich));
  await surely("a written path is refused", () => {
    expectSame("a rich path changes", text, ysonText(richPathToYson(parseRichPath(parseYson(text)))));
    expectSame("a path changes", meaningOf(parsed), meaningOf(parsePath(pathText(parsed))));
  });
  rich.attributes.delete("columns");
  rangesOf(random.pick(READERS).read(richPathToYson(rich)));
}

export const sample = (random) => ({ input: draw(path, random), words: WORDS, check });
