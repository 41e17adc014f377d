import type { ReactNode } from "react";
import { formatCount } from "../lib/format.js";
import { changedUrl, navigate, setParameters, useIndex, useParameter } from "../lib/router.js";
import { Button } from "./button.js";

export interface TableColumn<T> {
  title: string;
  cell(row: T): ReactNode;
  /** `grow` takes the width that is left over, and `actions` hides its title. */
  kind?: "number" | "grow" | "actions";
  sortKey?(row: T): string | number;
}

interface PagerProps {
  /** What is shown, such as "1–50 of 200". */
  children: ReactNode;
  start: number;
  size: number;
  /** If it is not known, `hasMore` tells whether another page follows. */
  total?: number;
  hasMore?: boolean;
  go(start: number): void;
}

export function Pager({ children, start, size, total, hasMore, go }: PagerProps) {
  const isLast = total === undefined ? !hasMore : start + size >= total;
  const step = (label: string, icon: "first" | "previous" | "next" | "last", to: number, isOff: boolean) => (
    // A disabled button would drop the focus of someone who pages by keyboard.
    <Button label={label} icon={icon} look="bare" aria-disabled={isOff} onClick={() => isOff || go(to)} />
  );
  return (
    <nav className="pager" aria-label="Pages">
      <span>{children}</span>
      {step("First page", "first", 0, start === 0)}
      {step("Previous page", "previous", Math.max(0, start - size), start === 0)}
      {step("Next page", "next", start + size, isLast)}
      {total !== undefined &&
        step("Last page", "last", Math.max(0, Math.ceil(total / size) - 1) * size, isLast)}
    </nav>
  );
}

export const PAGE_ROWS = 100;

interface DataTableProps<T> {
  label: string;
  columns: TableColumn<T>[];
  rows: T[];
  /** A row is known by its place unless this names it. */
  keyOf?(row: T): string;
  /** Shown in place of a table with no rows. */
  empty?: ReactNode;
}

function sorted<T>(rows: T[], columns: TableColumn<T>[], order: string): T[] {
  const sortKey = columns.find(({ title }) => title === order.replace(/^-/, ""))?.sortKey;
  if (!sortKey) return rows;
  const direction = order.startsWith("-") ? -1 : 1;
  return rows
    .map((row) => ({ row, key: sortKey(row) }))
    .sort((a, b) => (a.key === b.key ? 0 : a.key < b.key ? -direction : direction))
    .map(({ row }) => row);
}

function Heading<T>({ column: { title, kind, sortKey }, order }: { column: TableColumn<T>; order: string }) {
  const direction = order === title ? "ascending" : order === `-${title}` ? "descending" : undefined;
  const reorder = () => setParameters({ sort: order === title ? `-${title}` : title, page: undefined });
  return (
    <th className={kind} scope="col" aria-sort={sortKey && direction}>
      {sortKey ? (
        <button type="button" onClick={reorder}>
          {title}
        </button>
      ) : (
        <span>{title}</span>
      )}
    </th>
  );
}

export function ListPager({ start, total }: { start: number; total: number }) {
  if (total <= PAGE_ROWS) return null;
  const go = (to: number) => navigate(changedUrl({ page: to / PAGE_ROWS || undefined }));
  return (
    <Pager start={start} size={PAGE_ROWS} total={total} go={go}>
      {formatCount(start + 1)}–{formatCount(Math.min(total, start + PAGE_ROWS))} of {formatCount(total)}
    </Pager>
  );
}

/** A list of things. Its order and its page are in the URL. */
export function DataTable<T>({ label, columns, rows, keyOf, empty }: DataTableProps<T>) {
  const order = useParameter("sort");
  const page = Math.min(useIndex("page"), Math.ceil(rows.length / PAGE_ROWS) - 1);
  if (rows.length === 0) return empty;
  const start = page * PAGE_ROWS;
  const shown = sorted(rows, columns, order).slice(start, start + PAGE_ROWS);
  return (
    <>
      <div className="table-frame">
        <table aria-label={label}>
          <thead>
            <tr>
              {columns.map((column) => (
                <Heading key={column.title} column={column} order={order} />
              ))}
            </tr>
          </thead>
          <tbody>
            {shown.map((row, index) => (
              <tr key={keyOf?.(row) ?? start + index}>
                {columns.map(({ title, kind, cell }) => (
                  <td key={title} className={kind}>
                    {cell(row)}
                  </td>
                ))}
              </tr>
            ))}
          </tbody>
        </table>
      </div>
      <ListPager start={start} total={rows.length} />
    </>
  );
}
