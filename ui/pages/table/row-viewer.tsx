// Pages through the rows of a table or of a query's result. Only the page that is shown is ever read.
import type { ReactNode, SubmitEvent } from "react";
import type { ByteString } from "../../../src/base/bytes.js";
import { toYson } from "../../api/commands.js";
import { COLUMNS_SHOWN_MAX, type RowSource, readRows } from "../../api/rows.js";
import { Bytes } from "../../components/code.js";
import { Pager } from "../../components/data-table.js";
import { Action, type Entered } from "../../components/dialog.js";
import { Check } from "../../components/fields.js";
import { Await, Callout, Empty } from "../../components/states.js";
import { formatCount } from "../../lib/format.js";
import { useLoad } from "../../lib/loading.js";
import { changedUrl, navigate, useIndex, useParameter } from "../../lib/router.js";
import type { Column } from "../../lib/schema.js";
import { readable } from "../../lib/text.js";
import { bytes, listIn, ysonSource } from "../../lib/values.js";
import { Grid } from "./grid.js";

const PAGE_ROWS = 50;

export function goToRow(row: number): void {
  navigate(changedUrl({ row: row || undefined }));
}

function RowJump() {
  function onSubmit(event: SubmitEvent<HTMLFormElement>): void {
    event.preventDefault();
    goToRow(Number(String(new FormData(event.currentTarget).get("row")).replace(/\D/g, "")));
    event.currentTarget.reset();
  }
  return (
    <form className="jump" onSubmit={onSubmit}>
      <input
        name="row"
        aria-label="Go to row"
        placeholder="Go to row"
        title="A row's number, from 0"
        inputMode="numeric"
        pattern="[0-9, _]{1,19}"
        autoComplete="off"
        required
      />
    </form>
  );
}

function ColumnChooser({ names, chosen }: { names: ByteString[]; chosen: ByteString[] }) {
  async function run(entered: Entered): Promise<void> {
    const checked = entered.all("column").map((index) => names[Number(index)]);
    navigate(changedUrl({ columns: checked.length > 0 ? ysonSource(checked) : undefined }));
  }
  return (
    <Action
      label={chosen.length > 0 ? `Columns (${chosen.length})` : "Columns"}
      title="Columns"
      icon="columns"
      submit="Show"
      run={run}
    >
      <p className="muted">Check the columns to show, or none for all of them.</p>
      <div className="fields">
        {names.map((name, index) => (
          <Check
            key={name}
            name="column"
            value={index}
            label={<Bytes value={name} />}
            defaultChecked={chosen.includes(name)}
          />
        ))}
      </div>
    </Action>
  );
}

interface RowViewerProps {
  source: RowSource;
  /** Changes when the rows may have. */
  version?: number;
  schema: Column[];
  /** A dynamic table does not know it. */
  total?: number;
  /** The columns that `source` leaves out for want of rights, if its replies do not tell. */
  forbidden?: ByteString[];
  /** More for the toolbar. */
  children?: ReactNode;
}

export function RowViewer({ source, version, schema, total, forbidden, children }: RowViewerProps) {
  const wanted = useIndex("row");
  const start = total === undefined ? wanted : Math.min(wanted, Math.max(0, total - 1));
  const chosen = listIn(useParameter("columns")).map((name) => bytes(name));
  const known = schema.map(({ name }) => name);
  // One row more tells whether another page follows.
  const command = source(start, PAGE_ROWS + (total === undefined ? 1 : 0));
  const loaded = useLoad(
    [ysonSource(toYson(command)), chosen, known, version],
    async (signal) => {
      const page = await readRows(command, { known, only: chosen.length > 0 ? chosen : undefined, signal });
      return { ...page, start, rows: page.rows.slice(0, PAGE_ROWS), hasMore: page.rows.length > PAGE_ROWS };
    },
    { keepsPrevious: true },
  );
  const { data } = loaded;
  const leftOut = forbidden ?? data?.forbidden ?? [];
  return (
    <>
      <div className="toolbar">
        <RowJump />
        {children}
        <ColumnChooser names={[...new Set([...known, ...(data?.allColumns ?? [])])]} chosen={chosen} />
        <span className="spacer" />
        <Pager start={start} size={PAGE_ROWS} total={total} hasMore={data?.hasMore} go={goToRow}>
          {data &&
            data.rows.length > 0 &&
            `${formatCount(data.start)}–${formatCount(data.start + data.rows.length - 1)}`}
          {data && total !== undefined && ` of ${formatCount(total)}`}
        </Pager>
      </div>
      {data?.hidesColumns && chosen.length === 0 && (
        <Callout tone="info">
          These are the first {COLUMNS_SHOWN_MAX} columns. Pick others under Columns.
        </Callout>
      )}
      {leftOut.length > 0 && (
        <Callout tone="info">
          Columns that you may not read are left out: {leftOut.map((name) => readable(name)).join(", ")}.
        </Callout>
      )}
      <Await loaded={loaded}>
        {(page) =>
          page.rows.length > 0 ? (
            <Grid page={page} start={page.start} schema={schema} source={source} isStale={loaded.isStale} />
          ) : (
            <Empty icon="table" title="There are no rows here" />
          )
        }
      </Await>
    </>
  );
}
