// What all widgets are built from.
import { ChevronLeft, ChevronRight } from "lucide-react";
import { type MouseEvent, type ReactNode, useRef } from "react";
import type { EntityData as EntityRow } from "../../../core/contracts/entities.js";
import { Button, IconButton } from "../../ui/button.js";
import { Loading, Notice } from "../../ui/states.js";
import { type Column, Table, type TableProps } from "../../ui/table.js";
import type { Action, Settings, Widget, WidgetType } from "../format.js";
import { type Trigger, useView } from "../view.js";
import { named } from "./entity-data.js";
import type { Entities } from "./use-entities.js";

export interface WidgetProps<Type extends WidgetType> {
  widget: Widget;
  settings: Settings<Type>;
}

export const actionsOn = ({ actions }: Widget, on: Action["on"]): Action[] =>
  actions.filter((action) => action.on === on);

export const Hint = ({ children }: { children: ReactNode }): ReactNode => (
  <p className="widget-hint">{children}</p>
);

/** For an action on the widget as a whole. Of several entities, the first is in context. */
export function wholeWidget({ page }: Entities): Omit<Trigger, "event"> {
  const entities = page?.data.map(named) ?? [];
  return { entity: entities[0], entities };
}

interface ChromeProps {
  widget: Widget;
  entities: Entities;
  /** Beside the title. */
  tools?: ReactNode;
  children: ReactNode;
}

export function Chrome({ widget, entities, tools, children }: ChromeProps): ReactNode {
  const { run } = useView();
  const actions = actionsOn(widget, "header");
  return (
    <>
      {(widget.title || tools || actions.length > 0) && (
        <header className="widget-header">
          <h2>{widget.title}</h2>
          {tools}
          {actions.map((action, at) => (
            <Button key={at} onClick={(event) => run(action, { ...wholeWidget(entities), event })}>
              {action.name}
            </Button>
          ))}
        </header>
      )}
      <div className="widget-body">{children}</div>
    </>
  );
}

/** A widget's entities, or else why it has none. */
export function Found(props: {
  entities: Entities;
  isSearched?: boolean;
  children: (first: EntityRow, all: EntityRow[]) => ReactNode;
}): ReactNode {
  const { source, isChosen, page, refusal } = props.entities;
  if (!isChosen)
    return (
      <Hint>
        {source?.kind === "state" || source?.kind === "related"
          ? "This shows the entity that was clicked to open this state."
          : "No data source is chosen."}
      </Hint>
    );
  if (refusal) return <Notice tone="bad">{refusal}</Notice>;
  if (!page) return <Loading />;
  const [first] = page.data;
  if (first) return props.children(first, page.data);
  if (props.isSearched) return <Hint>Nothing matches.</Hint>;
  if (source?.kind === "type" || source?.kind === "related")
    return <Hint>No {source.entityType.toLowerCase()}s to show yet.</Hint>;
  return <Hint>The entity was deleted, or is not open to your account.</Hint>;
}

export interface Paging {
  page: number;
  pageSize: number;
  total: number;
  onPage: (page: number) => void;
}

interface ActionTableProps<Row> extends Omit<TableProps<Row>, "label" | "onRowClick"> {
  widget: Widget;
  triggerOf: (row: Row) => Omit<Trigger, "event">;
  paging: Paging;
  /** The widget's own buttons, before those of its actions. */
  buttons?: (row: Row) => ReactNode;
}

export function ActionTable<Row>({
  widget,
  triggerOf,
  paging,
  buttons,
  columns,
  ...table
}: ActionTableProps<Row>): ReactNode {
  const { run } = useView();
  // The table reports a click on a row without its event.
  const lastClick = useRef<MouseEvent>(undefined);
  const [onRow] = actionsOn(widget, "row");
  const inCell = actionsOn(widget, "cell");
  const shown = columns.map((column, at): Column<Row> => {
    if (at > 0 || !onRow) return column;
    // A row cannot take the focus, so its first cell does the same for the keyboard.
    const cell = (row: Row): ReactNode => (
      <button
        type="button"
        className="widget-link"
        title={onRow.name}
        onClick={(event) => run(onRow, { ...triggerOf(row), event })}
      >
        {column.cell(row)}
      </button>
    );
    return { ...column, cell };
  });
  const allButtons = (row: Row): ReactNode => (
    <>
      {buttons?.(row)}
      {inCell.map((action, at) => (
        <Button key={at} kind="quiet" onClick={(event) => run(action, { ...triggerOf(row), event })}>
          {action.name}
        </Button>
      ))}
    </>
  );
  const { page, pageSize, total, onPage } = paging;
  return (
    <div className="widget-body" onClickCapture={(event) => (lastClick.current = event)}>
      <Table<Row>
        {...table}
        label={widget.title || "Table"}
        columns={buttons || inCell.length > 0 ? [...shown, { title: "", cell: allButtons }] : shown}
        onRowClick={onRow && ((row) => run(onRow, { ...triggerOf(row), event: lastClick.current }))}
      />
      {total > pageSize && (
        <footer className="pager">
          Page {(page + 1).toLocaleString()} of {Math.ceil(total / pageSize).toLocaleString()}
          <IconButton
            icon={ChevronLeft}
            label="Previous page"
            disabled={page === 0}
            onClick={() => onPage(page - 1)}
          />
          <IconButton
            icon={ChevronRight}
            label="Next page"
            disabled={(page + 1) * pageSize >= total}
            onClick={() => onPage(page + 1)}
          />
        </footer>
      )}
    </div>
  );
}
