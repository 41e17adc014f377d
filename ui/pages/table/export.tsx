import { useState } from "react";
import { failure } from "../../../src/base/errors.js";
import { MiB } from "../../../src/base/limits.js";
import { attributed } from "../../api/commands.js";
import { download } from "../../api/download.js";
import { DialogButton, type Entered, Form } from "../../components/dialog.js";
import { Check, Select } from "../../components/fields.js";
import { formatCount } from "../../lib/format.js";
import { nameOf } from "../../lib/paths.js";
import { count } from "../../lib/values.js";
import { type CypressNode, isDynamic } from "../navigation/node.js";

export const FILE_FORMATS = [
  ["csv", "CSV"],
  ["xlsx", "Excel"],
  ["parquet", "Parquet"],
  ["tsv", "TSV"],
  ["jsonl", "JSON Lines"],
  ["json", "JSON array"],
  ["arrow", "Arrow"],
] as const;

/** A sheet has 2^20 rows, and the header takes one. */
const SHEET_ROWS_MAX = 2 ** 20 - 1;

/** The file of a smaller table passes through the page, which can then show an error about one of its rows. */
const STREAMED_BYTES_MIN = 8 * MiB;

function ExportForm({ node }: { node: CypressNode }) {
  const { path, attributes } = node;
  const [format, setFormat] = useState("csv");
  const isDelimited = format === "csv" || format === "tsv";
  async function run(entered: Entered, signal: AbortSignal): Promise<void> {
    if (format === "xlsx" && count(attributes, "row_count") > SHEET_ROWS_MAX)
      throw failure(
        `An Excel sheet holds ${formatCount(SHEET_ROWS_MAX)} rows at most. Choose CSV or Parquet.`,
      );
    const on = (name: string) => (entered.has(name) ? "true" : undefined);
    const query = {
      path,
      format,
      delimiter: entered.optional("delimiter"),
      gzip: on("gzip"),
      bom: on("bom"),
      raw: on("raw"),
    };
    const name = `${nameOf(path)}.${format}${query.gzip ? ".gz" : ""}`;
    const isStreamed = isDynamic(node) || count(attributes, "data_weight") >= STREAMED_BYTES_MIN;
    // No rows of a table with no schema are no columns, which not every format can hold.
    const trial = isStreamed ? { path: attributed(path, { ranges: [] }), format: "jsonl" } : undefined;
    await download({ command: "export_table", query, name, trial }, signal);
  }
  return (
    <Form submit="Download" run={run}>
      <div className="fields">
        <Select
          label="Format"
          choices={FILE_FORMATS}
          value={format}
          onChange={({ target }) => setFormat(target.value)}
        />
        {format === "csv" && (
          <Select
            label="Delimiter"
            name="delimiter"
            choices={[
              ["", "Comma"],
              [";", "Semicolon"],
            ]}
          />
        )}
      </div>
      {isDelimited && <Check label="Start with a byte-order mark, by which Excel knows UTF-8" name="bom" />}
      {isDelimited && (
        <Check label="Raw values: leave text that a spreadsheet would run as a formula" name="raw" />
      )}
      {(isDelimited || format.startsWith("json")) && <Check label="Compress with gzip" name="gzip" />}
    </Form>
  );
}

export function ExportButton({ node }: { node: CypressNode }) {
  return (
    <DialogButton label="Export" title={`Export ${nameOf(node.path)}`} icon="download">
      <ExportForm node={node} />
    </DialogButton>
  );
}
