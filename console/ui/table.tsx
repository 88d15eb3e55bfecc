import { ArrowDown, ArrowUp } from "lucide-react";
import type { MouseEvent, ReactNode } from "react";
import { Ago } from "./time.js";

export interface Column<Row> {
  /** Empty for the column of buttons. */
  title: string;
  cell: (row: Row) => ReactNode;
  /** The API's `sortProperty`. */
  sort?: string;
  /** Left out on a phone. */
  minor?: boolean;
}

/** When each row was made. */
export const createdColumn = (title: string): Column<{ createdTime: number }> => ({
  title,
  sort: "createdTime",
  minor: true,
  cell: ({ createdTime }) => <Ago ts={createdTime} />,
});

export interface Sorting {
  sortProperty: string;
  sortOrder: "ASC" | "DESC";
}

export interface TableProps<Row> {
  label: string;
  columns: Column<Row>[];
  rows: Row[];
  rowKey: (row: Row, index: number) => string | number;
  /** Shown in place of a table without rows. */
  empty?: ReactNode;
  /** A shortcut for the mouse: give the keyboard a link or a button in the row. */
  onRowClick?: (row: Row) => void;
  sorting?: Sorting | undefined;
  onSort?: (sorting: Sorting) => void;
}

const classOf = ({ title, minor }: { title: string; minor?: boolean }): string | undefined =>
  title ? (minor ? "minor" : undefined) : "actions";

const isOnControl = (event: MouseEvent): boolean =>
  Boolean((event.target as Element).closest("a, button, input, select, summary"));

export function Table<Row>(props: TableProps<Row>): ReactNode {
  const { label, columns, rows, rowKey, empty, onRowClick, sorting, onSort } = props;
  if (empty && rows.length === 0) return empty;
  const heading = (column: Column<Row>, index: number): ReactNode => {
    const { title, sort } = column;
    const order = sort && sorting?.sortProperty === sort ? sorting.sortOrder : undefined;
    return (
      <th
        key={index}
        className={classOf(column)}
        aria-sort={order && (order === "ASC" ? "ascending" : "descending")}
      >
        {sort && onSort ? (
          <button
            type="button"
            onClick={() => onSort({ sortProperty: sort, sortOrder: order === "ASC" ? "DESC" : "ASC" })}
          >
            {title}
            {order && (order === "ASC" ? <ArrowUp /> : <ArrowDown />)}
          </button>
        ) : (
          title || <span className="unseen">Actions</span>
        )}
      </th>
    );
  };
  return (
    <div className="table-scroll">
      <table className="table" aria-label={label}>
        <thead>
          <tr>{columns.map(heading)}</tr>
        </thead>
        <tbody>
          {rows.map((row, place) => (
            <tr
              key={rowKey(row, place)}
              className={onRowClick && "clickable"}
              onClick={onRowClick && ((event) => isOnControl(event) || onRowClick(row))}
            >
              {columns.map((column, index) => (
                <td key={index} className={classOf(column)}>
                  {column.cell(row)}
                </td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}
