import { type KeyboardEvent, type MouseEvent, useEffect, useRef, useState } from "react";
import type { ByteString } from "../../../src/base/bytes.js";
import { failure } from "../../../src/base/errors.js";
import { bare } from "../../../src/yson/node.js";
import { type RowSource, readRows, WHOLE_CELL_BYTES_MAX } from "../../api/rows.js";
import { Bytes, CodeBlock, YsonBlock } from "../../components/code.js";
import { Dialog, Report } from "../../components/dialog.js";
import { Icon } from "../../components/icon.js";
import { Await, Callout } from "../../components/states.js";
import { type Cell, cellText, type Rows } from "../../lib/cells.js";
import { formatBytes, formatCount } from "../../lib/format.js";
import { useLoad } from "../../lib/loading.js";
import { type Column, typeText } from "../../lib/schema.js";
import { readable } from "../../lib/text.js";
import { ysonSource } from "../../lib/values.js";

/** More than a cell of the grid has room for. */
const CELL_LENGTH_SHOWN_MAX = 200;
/** With more rows than this the grid keeps its height on a low screen, and the page scrolls. */
const SHORT_GRID_ROWS_MAX = 8;

function CellContent({ cell }: { cell: Cell }) {
  const { value, kind, isCut } = cell;
  if (value === "" && !isCut) return <span className="cut">""</span>;
  return (
    <>
      {kind === "string" ? (
        <Bytes value={bare(value) as ByteString} />
      ) : (
        cellText(cell).slice(0, CELL_LENGTH_SHOWN_MAX)
      )}
      {isCut && <span className="cut">{value === "" ? "(long; double-click to open)" : "…"}</span>}
    </>
  );
}

function WholeCell({ cell }: { cell: Cell }) {
  const { value, kind, isCut } = cell;
  return (
    <>
      {isCut && (
        <Callout>
          Only the first {formatBytes(WHOLE_CELL_BYTES_MAX)} can be shown. Export the row to get all of it.
        </Callout>
      )}
      {kind === "nested" && value !== "" ? (
        <YsonBlock value={value} />
      ) : (
        <CodeBlock copied={cellText(cell)}>
          {kind === "string" ? <Bytes value={bare(value) as ByteString} kept={"\n\t"} /> : cellText(cell)}
        </CodeBlock>
      )}
    </>
  );
}

interface OpenCell {
  row: number;
  column: ByteString;
  cell: Cell;
  /** The cells of its row that are shown whole, among those of the key if there is one. */
  marks: [ByteString, Cell][];
}

/** The row is read again by its number, which is that of another row if some have come or gone before it. */
async function wholeCell(source: RowSource, { row, column, cell, marks }: OpenCell, signal: AbortSignal) {
  if (!cell.isCut) return cell;
  const only = [column, ...marks.map(([name]) => name)];
  const { rows } = await readRows(source(row, 1), { only, cellBytesMax: WHOLE_CELL_BYTES_MAX, signal });
  const isSame = ([name, { value }]: [ByteString, Cell]) =>
    ysonSource(rows[0].get(name)?.value ?? null) === ysonSource(value);
  const whole = rows[0]?.get(column);
  if (!whole || !marks.every(isSame)) throw failure("The rows have changed since this page of them was read");
  return whole;
}

function CellDialog({ source, opened, onClose }: { source: RowSource; opened: OpenCell; onClose(): void }) {
  const { row, column } = opened;
  const loaded = useLoad([row, column], (signal) => wholeCell(source, opened, signal));
  return (
    <Dialog title={`Row ${formatCount(row)}, column ${readable(column)}`} isWide onClose={onClose}>
      <Report>
        <Await loaded={loaded}>{(whole) => <WholeCell cell={whole} />}</Await>
      </Report>
    </Dialog>
  );
}

const STEPS = new Map([
  ["ArrowUp", [-1, 0]],
  ["ArrowDown", [1, 0]],
  ["ArrowLeft", [0, -1]],
  ["ArrowRight", [0, 1]],
]);

interface GridProps {
  page: Rows;
  /** The index of its first row. */
  start: number;
  schema: Column[];
  source: RowSource;
  isStale: boolean;
}

/** A page of rows. The arrow keys move between cells, and Enter or a double click shows one whole. */
export function Grid({ page: { columns, rows }, start, schema, source, isStale }: GridProps) {
  const [opened, setOpened] = useState<OpenCell>();
  const frame = useRef<HTMLDivElement>(null);
  // biome-ignore lint/correctness/useExhaustiveDependencies: another page starts at its top
  useEffect(() => {
    frame.current?.scrollTo({ top: 0 });
  }, [start]);
  const described = new Map(schema.map((column) => [column.name, column]));

  const numeric = new Set(columns.filter((name) => rows.some((row) => row.get(name)?.kind === "number")));

  function placeOf({ target }: KeyboardEvent | MouseEvent): [row: number, column: number] {
    const cell = (target as Element).closest("td");
    return cell
      ? [(cell.parentElement as HTMLTableRowElement).sectionRowIndex, cell.cellIndex - 1]
      : [-1, -1];
  }

  function open(event: KeyboardEvent | MouseEvent): void {
    const [row, column] = placeOf(event);
    const cell = rows[row]?.get(columns[column]);
    if (!cell) return;
    const whole = [...rows[row]].filter(([, { isCut }]) => !isCut);
    const keys = whole.filter(([name]) => described.get(name)?.sortOrder);
    setOpened({ row: start + row, column: columns[column], cell, marks: keys.length > 0 ? keys : whole });
  }

  function onKeyDown(event: KeyboardEvent<HTMLTableSectionElement>): void {
    const step = STEPS.get(event.key);
    if (event.altKey || (!step && event.key !== "Enter")) return;
    event.preventDefault();
    const [row, column] = placeOf(event);
    if (step) event.currentTarget.rows[row + step[0]]?.cells[column + 1 + step[1]]?.focus();
    else open(event);
  }

  const classes = [
    "table-frame rows",
    rows.length > SHORT_GRID_ROWS_MAX ? "long" : "",
    isStale ? "stale" : "",
  ];
  return (
    <div className={classes.join(" ")} ref={frame}>
      <table aria-label="Rows" aria-busy={isStale}>
        <thead>
          <tr>
            <th className="index" scope="col">
              #
            </th>
            {columns.map((name) => (
              <th key={name} scope="col" className={numeric.has(name) ? "number" : ""}>
                {described.get(name)?.sortOrder && <Icon name="key" />}
                <Bytes value={name} />
                <small>{typeText(described.get(name)?.type)}</small>
              </th>
            ))}
          </tr>
        </thead>
        <tbody onKeyDown={onKeyDown} onDoubleClick={open}>
          {[...rows.entries()].map(([index, row]) => (
            <tr key={index}>
              <th className="index" scope="row">
                {formatCount(start + index)}
              </th>
              {columns.map((name, order) => {
                const cell = row.get(name);
                return (
                  <td
                    key={name}
                    className={`${cell?.kind ?? ""} ${numeric.has(name) ? "numeric" : ""}`}
                    tabIndex={index + order === 0 ? 0 : -1}
                  >
                    {cell && <CellContent cell={cell} />}
                  </td>
                );
              })}
            </tr>
          ))}
        </tbody>
      </table>
      {opened && <CellDialog source={source} opened={opened} onClose={() => setOpened(undefined)} />}
    </div>
  );
}
