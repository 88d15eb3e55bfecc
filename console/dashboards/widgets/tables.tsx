import { type ReactNode, useState } from "react";
import type { EntityData as EntityRow } from "../../../core/contracts/entities.js";
import { useSettled } from "../../ui/paged-table.js";
import type { Sorting } from "../../ui/table.js";
import { formatTime, useNow } from "../../ui/time.js";
import { keyOf, latestOf, named, pointsOf } from "./entity-data.js";
import { ActionTable, Chrome, Found, Hint, type WidgetProps } from "./parts.js";
import { shownLatest } from "./shown-value.js";
import { useEntities } from "./use-entities.js";

const MOST_HISTORY = 1000;

const valueCell = (value: string | undefined): ReactNode =>
  value === undefined ? <span className="muted">–</span> : <span className="widget-cell">{value}</span>;

export function EntityTable({ widget, settings: { keys, pageSize } }: WidgetProps<"entityTable">): ReactNode {
  const [search, setSearch] = useState("");
  const [sorting, setSorting] = useState<Sorting>({ sortProperty: "field:name", sortOrder: "ASC" });
  const [page, onPage] = useState(0);
  const entities = useEntities(widget.source, {
    keys,
    pageSize,
    page,
    sorting,
    textSearch: useSettled(search.trim()),
  });
  const total = entities.page?.totalElements ?? 0;
  // A search or a deletion took the last page away.
  if (page > 0 && entities.page && page * pageSize >= total) onPage(0);
  const searchBox = (search || total > pageSize) && (
    <input
      type="search"
      placeholder="Search"
      aria-label={`Search ${widget.title}`}
      value={search}
      onChange={(event) => setSearch(event.target.value)}
    />
  );
  return (
    <Chrome widget={widget} entities={entities} tools={searchBox}>
      <Found entities={entities} isSearched={search.trim() !== ""}>
        {(_first, rows) => (
          <ActionTable
            {...{ widget, rows, sorting }}
            onSort={setSorting}
            paging={{ page, pageSize, total, onPage }}
            rowKey={({ entityId }) => entityId.id}
            columns={["field:name", ...keys].map((key, at) => ({
              title: at === 0 ? "Name" : keyOf(key).key || "–",
              sort: key,
              cell: (row: EntityRow) => valueCell(shownLatest(row, key)),
            }))}
            triggerOf={(row) => {
              const values = keys.map((key) => [keyOf(key).key, latestOf(row, key)?.value] as const);
              const entity = { ...Object.fromEntries(values), ...named(row), id: row.entityId };
              return { entity: named(row), entities: rows.map(named), additionalParams: { entity } };
            }}
          />
        )}
      </Found>
    </Chrome>
  );
}

interface Moment {
  ts: number;
  values: (string | undefined)[];
}

/** Newest first. */
function momentsOf(row: EntityRow, keys: string[], since: number): Moment[] {
  const columns = keys.map((key) => new Map(pointsOf(row, key).map(({ ts, value }) => [ts, value])));
  return [...new Set(columns.flatMap((column) => [...column.keys()]))]
    .filter((ts) => ts >= since)
    .sort((a, b) => b - a)
    .slice(0, MOST_HISTORY)
    .map((ts) => ({ ts, values: columns.map((column) => column.get(ts)) }));
}

export function TimeseriesTable({ widget, settings }: WidgetProps<"timeseriesTable">): ReactNode {
  const { keys, minutes, pageSize } = settings;
  const timeWindow = minutes * 60_000;
  const since = useNow(60_000) - timeWindow;
  const [wantedPage, onPage] = useState(0);
  const entities = useEntities(widget.source, {
    series: keys.length > 0 ? { keys, timeWindow, limit: MOST_HISTORY } : undefined,
  });
  return (
    <Chrome widget={widget} entities={entities}>
      <Found entities={entities}>
        {(row) => {
          const moments = momentsOf(row, keys, since);
          if (moments.length === 0)
            return (
              <Hint>
                {keys.length > 0 ? `No values in the last ${minutes} minutes.` : "No keys are chosen."}
              </Hint>
            );
          const page = wantedPage * pageSize < moments.length ? wantedPage : 0;
          return (
            <ActionTable
              widget={widget}
              rows={moments.slice(page * pageSize, (page + 1) * pageSize)}
              paging={{ page, pageSize, total: moments.length, onPage }}
              rowKey={({ ts }) => ts}
              columns={[
                { title: "Time", cell: ({ ts }) => <time>{formatTime(ts)}</time> },
                ...keys.map((key, at) => ({
                  title: key || "–",
                  cell: ({ values }: Moment) => valueCell(values[at]),
                })),
              ]}
              // As in ThingsBoard: the time under 0, then each column under its number.
              triggerOf={({ ts, values }) => ({
                entity: named(row),
                entities: [named(row)],
                additionalParams: Object.fromEntries([ts, ...values].entries()),
              })}
            />
          );
        }}
      </Found>
    </Chrome>
  );
}
