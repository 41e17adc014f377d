// Writes docs/compatibility.md from the declarations in dist/. With --check, fails if the page is out of date.
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { parseArgs } from "node:util";
import { commonParams } from "../dist/commands/execute.js";
import { COMMANDS, findCommand } from "../dist/commands/registry.js";
import { FORMATS } from "../dist/formats/registry.js";
import { CONTROLLERS } from "../dist/scheduler/scheduler.js";
import { commonFields } from "../dist/scheduler/spec.js";
import { UPSTREAM_COMMANDS } from "./upstream-commands.js";

const PAGE = new URL("../docs/compatibility.md", import.meta.url);

function codeList(names) {
  return names.map((name) => `\`${name}\``).join(", ");
}

function table(header, rows) {
  return [header, header.map(() => "---"), ...rows].map((cells) => `| ${cells.join(" | ")} |`).join("\n");
}

/** Each map of options under `fields`, with the dotted name of its place. */
function* placesIn(place, fields, outer = []) {
  if (outer.includes(fields)) return;
  yield [place, fields];
  for (const [name, shape] of Object.entries(fields)) {
    let inner = shape;
    while (inner.item) inner = inner.item;
    if (inner.fields && !shape.effect) yield* placesIn(`${place}.${name}`, inner.fields, [...outer, fields]);
  }
}

/** Places that have the same options without effect and the same refused ones share a row. */
function optionsTable(roots) {
  const rows = new Map();
  for (const [place, fields] of roots.flatMap((root) => [...placesIn(...root)])) {
    const withEffect = (effect) => Object.keys(fields).filter((name) => fields[name].effect === effect);
    const cells = ["hint", "refused"].map((effect) => codeList(withEffect(effect).sort()));
    if (cells.every((cell) => cell === "")) continue;
    const key = cells.join("|");
    if (!rows.has(key)) rows.set(key, { places: [], cells });
    rows.get(key).places.push(place);
  }
  if (rows.size === 0) return "Every declared option works.";
  return table(
    ["Where", "Without effect", "Refused"],
    [...rows.values()].map(({ places, cells }) => [codeList(places), ...cells]),
  );
}

function versionsOf(name) {
  return [3, 4].filter((version) => findCommand(version, name)).map((version) => `v${version}`);
}

function commandsSection() {
  const working = UPSTREAM_COMMANDS.filter((name) => versionsOf(name).length > 0);
  const absent = UPSTREAM_COMMANDS.filter((name) => !working.includes(name));
  const own = COMMANDS.map(({ name }) => name).filter((name) => !UPSTREAM_COMMANDS.includes(name));
  const inVersions = (versions) => working.filter((name) => versionsOf(name).join() === versions);
  const rows = [
    ["Working in v3 and v4", inVersions("v3,v4")],
    ["Working in v4", inVersions("v4")],
    ["Working in v3", inVersions("v3")],
    ["Absent", absent],
    ["Only in tsaurus", own],
  ].filter(([, names]) => names.length > 0);
  return `${working.length} of the ${UPSTREAM_COMMANDS.length} command names of YTsaurus work. An absent command gets HTTP status 404.

${table(
  ["State", "Commands"],
  rows.map(([state, names]) => [state, codeList(names)]),
)}`;
}

function formatsTable() {
  const mark = (ability) => (ability ? "yes" : "no");
  return table(
    ["Format", "Rows in", "Rows out", "Single values"],
    FORMATS.map((each) => [
      codeList([each.name]),
      ...[each.createDecoder, each.createEncoder, each.writeValue].map(mark),
    ]),
  );
}

const page = `# Compatibility with YTsaurus

\`npm run build && node scripts/compatibility.js\` writes this page from the declarations of the commands, the formats
and the operation specs. With \`--check\`, the script fails if the page is out of date.

An option **without effect** is accepted and changes nothing, as it only tunes YTsaurus. A **refused** option would change
results and is not built: any value but one that means "off" is an error that names it. Other declared options work. As in
YTsaurus, an undeclared parameter is ignored, and an undeclared spec key is listed in the operation's \`unrecognized_spec\`.

\`*\` stands for every command or operation.
A dotted name is a nested map or the attributes of a path: \`read_table.path\` stands for the attributes of the \`path\`
parameter of \`read_table\`. A command's own parameter, such as the \`timeout\` of \`start_transaction\`, comes before
the common one of the same name.

## Commands

${commandsSection()}

## Command parameters

${optionsTable([["*", commonParams], ...COMMANDS.map(({ name, params }) => [name, params])])}

## Formats

${formatsTable()}

${optionsTable(FORMATS.map(({ name, options }) => [name, options]))}

## Operation specs

The types of operation are ${codeList(CONTROLLERS.map(({ type }) => type))}.

${optionsTable([["*", commonFields], ...CONTROLLERS.map(({ type, fields }) => [type, fields])])}
`;

const { values } = parseArgs({ options: { check: { type: "boolean" } } });
if (!values.check) writeFileSync(PAGE, page);
else if (!existsSync(PAGE) || readFileSync(PAGE, "utf8") !== page) {
  console.error("docs/compatibility.md is out of date; run: npm run build && node scripts/compatibility.js");
  process.exitCode = 1;
}
