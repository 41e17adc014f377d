import { ByteSink } from "../../base/byte-sink.js";
import { bytesOf } from "../../base/bytes.js";
import type { TableInfo } from "../../formats/format.js";
import type { Format } from "../../formats/registry.js";
import type { RowEncoder } from "../../formats/row-encoder.js";
import { ROW_HEADER_BYTES, rowEnd } from "../../rows/layout.js";
import { NameTable } from "../../rows/name-table.js";
import { MISSING_ROW, MISSING_ROW_SPELLINGS } from "./requests.js";

const NO_CONTROL = {
  enable_table_index: false,
  enable_range_index: false,
  enable_row_index: false,
  enable_key_switch: false,
};

/** Turns what tablets answer to a lookup into wire bytes. The ids in the rows are positions in the table's schema. */
export class ReplyEncoder {
  private readonly encoder: RowEncoder;
  private readonly missing: string;
  private rowIndex = 0;

  constructor(
    format: Format,
    table: TableInfo,
    keepsMissing: boolean,
    readonly out = new ByteSink(),
  ) {
    const names = new NameTable(table.schema.columns.map(({ name }) => name));
    this.encoder = format.createEncoder({ tables: [table], names, control: NO_CONTROL, out });
    this.missing = (keepsMissing && MISSING_ROW_SPELLINGS.get(format.name)) || "";
  }

  write(answers: Uint8Array): void {
    const { bytes, view } = bytesOf(answers);
    for (let start = 0, end = 0; start < answers.length; start = end + ROW_HEADER_BYTES) {
      let rowCount = 0;
      for (
        end = start;
        end < answers.length && view.getUint32(end, true) !== MISSING_ROW;
        end = rowEnd(view, end)
      ) {
        rowCount++;
      }
      this.encoder.write({
        bytes,
        view,
        start,
        end,
        rowCount,
        tableIndex: 0,
        rangeIndex: 0,
        rowIndex: this.rowIndex,
      });
      this.rowIndex += rowCount + 1;
      if (end < answers.length) this.out.string(this.missing);
      else this.rowIndex--;
    }
  }

  finish(): void {
    this.encoder.finish();
  }
}
