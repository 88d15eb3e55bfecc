import { ChevronLeft, ChevronRight, SearchX } from "lucide-react";
import { type ReactNode, useEffect, useState } from "react";
import { withQuery } from "../api/client.js";
import { useGet } from "../api/queries.js";
import type { Page } from "../api/types.js";
import { IconButton } from "./button.js";
import { Empty, Loaded } from "./states.js";
import { type Sorting, Table, type TableProps } from "./table.js";

const TYPING_PAUSE_MS = 200;

/** `value`, once it has stopped changing. */
export function useSettled<T>(value: T): T {
  const [settled, setSettled] = useState(value);
  useEffect(() => {
    const timer = setTimeout(() => setSettled(value), TYPING_PAUSE_MS);
    return () => clearTimeout(timer);
  }, [value]);
  return settled;
}

interface PagedTableProps<Row> extends Omit<TableProps<Row>, "rows" | "onSort"> {
  /** A list of the REST API, which does the searching, sorting and paging. */
  path: string;
  empty: ReactNode;
  searchable?: boolean;
  /** Filters and buttons, beside the search. */
  toolbar?: ReactNode;
  everyMs?: number;
  pageSize?: number;
}

export function PagedTable<Row>(props: PagedTableProps<Row>): ReactNode {
  const { path, empty, searchable = true, toolbar, everyMs, pageSize = 25, ...table } = props;
  const [search, setSearch] = useState("");
  const [sorting, setSorting] = useState<Sorting | undefined>(table.sorting);
  const textSearch = useSettled(search.trim());
  const list = withQuery(path, { pageSize, textSearch, ...sorting });
  const [place, setPlace] = useState({ list, page: 0 });
  const page = place.list === list ? place.page : 0;
  const query = useGet<Page<Row>>(withQuery(list, { page }), { everyMs, keepPrevious: true });
  // The last row of the last page was deleted.
  if (page > 0 && !query.isPlaceholderData && query.data?.data.length === 0)
    setPlace({ list, page: page - 1 });
  return (
    <div className="card">
      {(searchable || toolbar) && (
        <div className="toolbar">
          {searchable && (
            <input
              type="search"
              placeholder="Search"
              aria-label={`Search ${table.label.toLowerCase()}`}
              value={search}
              onChange={(event) => setSearch(event.target.value)}
            />
          )}
          {toolbar}
        </div>
      )}
      <Loaded query={query}>
        {({ data, totalElements, hasNext }) => {
          if (data.length === 0)
            return textSearch ? <Empty icon={SearchX} title={`Nothing matches “${textSearch}”`} /> : empty;
          const first = page * pageSize;
          return (
            <>
              <Table {...table} rows={data} sorting={sorting} onSort={setSorting} />
              {(page > 0 || hasNext) && (
                <footer className="pager">
                  {(first + 1).toLocaleString()}–{(first + data.length).toLocaleString()} of{" "}
                  {totalElements.toLocaleString()}
                  <IconButton
                    icon={ChevronLeft}
                    label="Previous page"
                    disabled={page === 0}
                    onClick={() => setPlace({ list, page: page - 1 })}
                  />
                  <IconButton
                    icon={ChevronRight}
                    label="Next page"
                    disabled={!hasNext}
                    onClick={() => setPlace({ list, page: page + 1 })}
                  />
                </footer>
              )}
            </>
          );
        }}
      </Loaded>
    </div>
  );
}
