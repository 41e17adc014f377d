// The server reads the file and works out its form. The dialog offers what settles a doubt.
import { useState } from "react";
import { failure, YtError } from "../../../src/base/errors.js";
import { bare, type Yson } from "../../../src/yson/node.js";
import { attributed, isTaken, type Parameters, upload } from "../../api/commands.js";
import { Button, type ButtonLook } from "../../components/button.js";
import { Bytes } from "../../components/code.js";
import { DialogButton, type Entered, Form, STAY_OPEN } from "../../components/dialog.js";
import { Check, type Choice, Field, Select } from "../../components/fields.js";
import { FilePicker, UploadProgress } from "../../components/file-picker.js";
import { notify } from "../../components/notice.js";
import { Callout } from "../../components/states.js";
import { plural, titleOf } from "../../lib/format.js";
import { destinationPath, namedPath } from "../../lib/paths.js";
import { navigate, nodeUrl } from "../../lib/router.js";
import { bytes, count, items, text, texts } from "../../lib/values.js";
import { FILE_FORMATS } from "./export.js";

const DETECT = ["", "Detect"] as const;
const CHOICES: Record<string, readonly Choice[]> = {
  format: FILE_FORMATS,
  delimiter: [
    [",", "Comma"],
    [";", "Semicolon"],
    ["\t", "Tab"],
    ["|", "Bar"],
  ],
  quote: [
    ['"', "Double"],
    ["'", "Single"],
    ["none", "None"],
  ],
  header: [
    ["true", "First row"],
    ["false", "None"],
  ],
  decimal: [
    [".", "Point: 1.5"],
    [",", "Comma: 1,5"],
  ],
  date_order: [
    ["dmy", "Day first"],
    ["mdy", "Month first"],
  ],
};

/** An option that the server cannot guess for this file. */
interface Doubt {
  option: string;
  question: string;
  choices: Choice[];
}

function doubtIn({ message, attributes: { option, choices }, innerErrors }: YtError): Doubt | undefined {
  if (typeof option !== "string" || !Array.isArray(choices)) return innerErrors.map(doubtIn).find(Boolean);
  const worded = (value: string) =>
    (Object.hasOwn(CHOICES, option) ? CHOICES[option] : []).find(([known]) => known === value);
  // The message ends in advice about flags, for the terminal.
  const question = message.replace(/[;.] [^;]*--\w[^;]*$/, ".");
  return { option, question, choices: choices.map(String).map((value) => worded(value) ?? value) };
}

const SWITCHES = {
  pad_rows: "Fill short rows with nulls",
  keep_blank_rows: "Keep blank rows",
  raw: "Keep the apostrophe before a formula",
};

function ReadingOptions() {
  return (
    <details>
      <summary>How to read the file</summary>
      <div className="fields">
        {Object.entries(CHOICES).map(([name, choices]) => (
          <Select key={name} label={titleOf(name)} name={name} choices={[DETECT, ...choices]} />
        ))}
        <Field label="Encoding" name="encoding" placeholder="Detect" />
        <Field label="Sheet" name="sheet" placeholder="Detect" />
        <Field label="Rows in the header" name="header_rows" type="number" min={1} placeholder="Detect" />
        <Field label="Rows to skip at the top" name="skip_rows" type="number" min={0} placeholder="Detect" />
        <Field label="Rows to skip at the end" name="skip_footer" type="number" min={0} placeholder="0" />
        <Field label="Words for null" name="null_values" placeholder="NA, n/a" />
      </div>
      <div className="toolbar">
        {Object.entries(SWITCHES).map(([name, label]) => (
          <Check key={name} name={name} label={label} />
        ))}
      </div>
    </details>
  );
}

function readingOptions(entered: Entered): Parameters {
  // The answer to a doubt comes first in the form, and wins.
  const chosen = (name: string) => entered.all(name).find((value) => value !== "");
  const named = [...Object.keys(CHOICES), "encoding", "sheet", ...entered.all("doubt")];
  return {
    ...Object.fromEntries(named.map((name) => [name, chosen(name)])),
    ...Object.fromEntries(Object.keys(SWITCHES).map((name) => [name, entered.has(name)])),
    header_rows: entered.number("header_rows"),
    skip_rows: entered.number("skip_rows"),
    skip_footer: entered.number("skip_footer"),
    null_values: entered.optional("null_values") && entered.split("null_values", /,/),
  };
}

const PREVIEW_ROWS = 6;

function Preview({ report }: { report: Yson }) {
  const columns = items(report, "columns");
  return (
    <>
      <p>
        <strong>{plural(count(report, "row_count"), "row")}</strong> and {plural(columns.length, "column")},
        read as {text(report, "format")}.
      </p>
      {texts(report, "notes").map((note) => (
        <Callout key={note} tone="info">
          {note}
        </Callout>
      ))}
      <div className="table-frame rows">
        <table aria-label="Preview">
          <thead>
            <tr>
              {columns.map((column) => (
                <th key={bytes(column, "name")} scope="col">
                  <Bytes value={bytes(column, "name")} />
                  <small>{text(column, "type")}</small>
                </th>
              ))}
            </tr>
          </thead>
          <tbody>
            {[...items(report, "preview").slice(0, PREVIEW_ROWS).entries()].map(([index, row]) => (
              <tr key={index}>
                {[...items(row).entries()].map(([order, cell]) => (
                  <td key={order} className={bare(cell) === null ? "null" : ""}>
                    {bare(cell) === null ? "null" : <Bytes value={bytes(cell)} />}
                  </td>
                ))}
              </tr>
            ))}
          </tbody>
        </table>
      </div>
    </>
  );
}

/** A new table in `directory`, or rows for `table`. */
type Target = { directory: string; table?: undefined } | { table: string; directory?: undefined };

const MODES = [
  ["append", "Add to its rows"],
  ["replace", "Replace its rows"],
] as const;

function ImportForm({ directory, table }: Target) {
  const [file, setFile] = useState<File>();
  const [progress, setProgress] = useState<number>();
  const [doubts, setDoubts] = useState<Doubt[]>([]);
  const [preview, setPreview] = useState<Yson>();

  async function run(entered: Entered, signal: AbortSignal) {
    const path = table ?? destinationPath(entered.text("path"));
    const isPreview = entered.has("preview");
    if (!table && !entered.has("replace") && (await isTaken(path)))
      throw failure(`${path} already exists. Choose another path, or check the box to replace it.`);
    const parameters = {
      ...readingOptions(entered),
      path: attributed(path, { append: entered.text("mode") === "append" }),
      file_name: file?.name,
      recursive: true,
      dry_run: isPreview,
    };
    setPreview(undefined);
    try {
      const report = await upload("import_table", parameters, file as File, {
        signal,
        onProgress: setProgress,
      });
      if (isPreview) setPreview(report);
      else {
        notify(
          [
            `Imported ${plural(count(report, "row_count"), "row")} into ${path}`,
            ...texts(report, "notes"),
          ].join("\n"),
        );
        navigate(nodeUrl(path));
      }
      return isPreview ? STAY_OPEN : undefined;
    } catch (error) {
      const doubt = doubtIn(YtError.from(error));
      if (!doubt) throw error;
      setDoubts([...doubts.filter(({ option }) => option !== doubt.option), doubt]);
      return STAY_OPEN;
    } finally {
      setProgress(undefined);
    }
  }

  function pick(picked?: File): void {
    setFile(picked);
    setDoubts([]);
    setPreview(undefined);
  }

  const stem = file?.name.replace(/(?<=.)(\.\w+)?(\.gz)?$/, "") ?? "";
  return (
    <Form submit="Import" run={run} others={<Button type="submit" name="preview" label="Preview" />}>
      <FilePicker
        file={file}
        onPick={pick}
        hint="CSV, TSV, Excel, JSON, Parquet or Arrow, plain or in gzip"
      />
      {table && <Select label={`In ${table}`} name="mode" choices={MODES} />}
      {directory && file && (
        <>
          <Field key={stem} label="Path" name="path" required defaultValue={namedPath(directory, stem)} />
          <Check label="Replace a table that is already there" name="replace" />
        </>
      )}
      {doubts.map(({ option, question, choices }) => (
        <Callout key={option}>
          <p>{question}</p>
          <input type="hidden" name="doubt" value={option} />
          <Select
            label={`${titleOf(option)} of this file`}
            name={option}
            required
            autoFocus
            choices={[["", "Choose…"], ...choices]}
          />
        </Callout>
      ))}
      <ReadingOptions />
      <UploadProgress fraction={progress} />
      {preview && <Preview report={preview} />}
    </Form>
  );
}

export function ImportButton({
  label = "Import table",
  look,
  ...target
}: Target & Partial<Pick<ButtonLook, "label" | "look">>) {
  return (
    <DialogButton
      label={label}
      title="Import a file"
      icon={target.table ? "upload" : "table"}
      look={look}
      isWide
    >
      <ImportForm {...target} />
    </DialogButton>
  );
}
