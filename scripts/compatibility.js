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
const DIFFERENCES = new URL("compatibility-differences.md", import.meta.url);

function codeList(names) {
  return names.map((name) => `\`${name}\``).join(", ");
}

function wrapped(text, indent = "") {
  return text.replace(/(.{1,112})(?: |$)/g, `$1\n${indent}`).trimEnd();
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

/** Three or more places that end in one name are written `*.name`, if no other place ends in it. */
function shortened(alike, all) {
  const names = alike.map((place) => {
    const ending = `.${place.split(".").at(-1)}`;
    const namesakes = all.filter((other) => other.endsWith(ending));
    const isCommon = namesakes.length >= 3 && namesakes.every((other) => alike.includes(other));
    return isCommon && place.endsWith(ending) ? `*${ending}` : place;
  });
  return [...new Set(names)];
}

/** Places that have the same options without effect and the same refused ones share an entry. */
function optionsList(roots) {
  const placesByLines = new Map();
  const places = roots.flatMap((root) => [...placesIn(...root)]);
  for (const [place, fields] of places) {
    const lines = Object.entries({ hint: "Without effect", refused: "Refused" })
      .map(([effect, label]) => [label, Object.keys(fields).filter((name) => fields[name].effect === effect)])
      .filter(([, names]) => names.length > 0)
      .map(([label, names]) => `  - ${wrapped(`${label}: ${codeList(names.sort())}`, "    ")}`)
      .join("\n");
    if (lines !== "") placesByLines.set(lines, [...(placesByLines.get(lines) ?? []), place]);
  }
  const all = places.map(([place]) => place);
  const entries = [...placesByLines].map(
    ([lines, alike]) => `- ${wrapped(codeList(shortened(alike, all)), "  ")}\n${lines}`,
  );
  return entries.join("\n") || "Every declared option works.";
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

${rows.map(([state, names]) => `### ${state}\n\n${wrapped(codeList(names))}`).join("\n\n")}`;
}

const page = `# Compatibility with YTsaurus

\`npm run build && node scripts/compatibility.js\` writes this page from \`scripts/compatibility-differences.md\` and the
declarations of the commands, the formats and the operation specs. With \`--check\`, the script fails if the page is out of date.

${readFileSync(DIFFERENCES, "utf8")}
## How to read the lists

An option **without effect** is accepted and changes nothing, as it only tunes YTsaurus. A **refused** option would change
results and is not built: any value but one that means "off" is an error that names it. Other declared options work. As in
YTsaurus, an undeclared parameter is ignored, and an undeclared spec key is listed in the operation's \`unrecognized_spec\`.

A dotted name is a nested map or the attributes of a path: \`read_table.path\` stands for the attributes of the \`path\`
parameter of \`read_table\`. \`*\` stands for every command or operation, unless it has its own option of that name, as
\`start_transaction\` has \`timeout\`. \`*.job_io\` stands for every \`job_io\` in that section.

## Commands

${commandsSection()}

## Command parameters

${optionsList([["*", commonParams], ...COMMANDS.map(({ name, params }) => [name, params])])}

## Formats

[Formats](formats.md) lists those that work, and those that are absent.

${optionsList(FORMATS.map(({ name, options }) => [name, options]))}

## Operation specs

${wrapped(`The types of operation are ${codeList(CONTROLLERS.map(({ type }) => type))}.`)}

${optionsList([["*", commonFields], ...CONTROLLERS.map(({ type, fields }) => [type, fields])])}
`;

const { values } = parseArgs({ options: { check: { type: "boolean" } } });
if (!values.check) writeFileSync(PAGE, page);
else if (!existsSync(PAGE) || readFileSync(PAGE, "utf8") !== page) {
  console.error("docs/compatibility.md is out of date; run: npm run build && node scripts/compatibility.js");
  process.exitCode = 1;
}
