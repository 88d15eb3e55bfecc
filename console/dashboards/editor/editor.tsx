import { useMutation } from "@tanstack/react-query";
import { LayoutDashboard, Plus, Settings, Undo2 } from "lucide-react";
import { type ReactNode, useState } from "react";
import type { DashboardJson as Dashboard } from "../../../core/contracts/dashboards.js";
import { api, ApiError } from "../../api/client.js";
import { queryClient } from "../../api/queries.js";
import { useDraft } from "../../editing/draft.js";
import { Button, IconButton } from "../../ui/button.js";
import { Page } from "../../ui/page.js";
import { Empty, Notice } from "../../ui/states.js";
import { Tabs } from "../../ui/tabs.js";
import { toast } from "../../ui/toast.js";
import { Stage, usePlace } from "../actions/stage.js";
import { dashboardPath } from "../dashboard.js";
import { isWidgetType, type Layout, readLayout, type Widget } from "../format.js";
import { EditableTile } from "./editable-tile.js";
import { SettingsDialog } from "./settings-dialog.js";
import { blankWidget, TypeChooser, WidgetDialog } from "./widget-dialog.js";

interface EditorProps {
  dashboard: Dashboard;
  layout: Layout;
  onDone: () => void;
}

function freeId(widgets: Widget[], type: string): string {
  let count = 1;
  while (widgets.some(({ id }) => id === `${type}${count}`)) count++;
  return `${type}${count}`;
}

export default function Editor({ dashboard, onDone, ...stored }: EditorProps): ReactNode {
  const { id } = dashboard.id;
  const draft = useDraft(`dashboard ${id}`, {
    title: dashboard.title,
    layout: stored.layout,
    version: dashboard.version,
  });
  const { title, layout, version } = draft.value;
  const { state = layout.states[0]!, params, go } = usePlace(layout);
  const { widgets } = state;
  const [dialog, setDialog] = useState<"settings" | "types" | Widget>();
  const close = (): void => setDialog(undefined);

  const finish = (): void => {
    draft.discard();
    onDone();
  };
  const save = useMutation({
    mutationFn: (overwrite: boolean) => {
      const changes = { title, configuration: readLayout(layout), version: overwrite ? undefined : version };
      return api.post<Dashboard>("/api/dashboard", { ...dashboard, ...changes });
    },
    onSuccess: (saved) => {
      queryClient.setQueryData([dashboardPath(id)], saved);
      toast("Saved.");
      finish();
    },
  });
  const setWidgets = (next: Widget[], topic?: string): void => {
    const states = layout.states.map((other) => (other === state ? { ...state, widgets: next } : other));
    draft.edit((before) => ({ ...before, layout: { ...layout, states } }), topic);
  };
  const put = (widget: Widget, topic?: string): void => {
    const at = widgets.findIndex((other) => other.id === widget.id);
    setWidgets(at < 0 ? [...widgets, widget] : widgets.with(at, widget), topic);
  };
  const isConflict = save.error instanceof ApiError && save.error.status === 409;

  return (
    <Page
      title={title}
      subtitle="Drag a widget by its bar to move it, and by its corner to resize it."
      actions={
        <>
          <IconButton icon={Undo2} label="Undo" disabled={!draft.canUndo} onClick={draft.undo} />
          <Button icon={Settings} onClick={() => setDialog("settings")}>
            Title and states
          </Button>
          <Button icon={Plus} onClick={() => setDialog("types")}>
            Add widget
          </Button>
          <Button onClick={finish}>{draft.isChanged ? "Discard" : "Close"}</Button>
          <Button
            kind="primary"
            disabled={!draft.isChanged}
            busy={save.isPending}
            onClick={() => save.mutate(false)}
          >
            Save
          </Button>
        </>
      }
    >
      {save.error && (
        <Notice tone="bad">
          Not saved.{" "}
          {isConflict ? "The stored dashboard has changed since you began to edit it." : save.error.message}{" "}
          {isConflict && <Button onClick={() => save.mutate(true)}>Overwrite it</Button>}
        </Notice>
      )}
      {layout.states.length > 1 && (
        <Tabs
          label="States"
          tabs={Object.fromEntries(layout.states.map((one) => [one.id, one.name || one.id]))}
          value={state.id}
          onChange={(next) => go(next, params, false)}
        />
      )}
      {widgets.length === 0 && (
        <Empty icon={LayoutDashboard} title="No widgets yet">
          Choose “Add widget” to put a value, a chart, a table or a control here.
        </Empty>
      )}
      <Stage layout={layout}>
        <div className="dashboard-grid" key={state.id} inert={save.isPending}>
          {widgets.map((widget, at) => (
            <EditableTile
              key={widget.id}
              {...{ widget, at }}
              count={widgets.length}
              onMove={(from, to) =>
                widgets[from] && setWidgets(widgets.toSpliced(from, 1).toSpliced(to, 0, widgets[from]))
              }
              onResize={(size) => put({ ...widget, ...size }, `resize ${widget.id}`)}
              onEdit={() => setDialog(widget)}
              onCopy={() =>
                setWidgets(widgets.toSpliced(at + 1, 0, { ...widget, id: freeId(widgets, widget.type) }))
              }
              onRemove={() => setWidgets(widgets.toSpliced(at, 1))}
            />
          ))}
        </div>
      </Stage>
      {dialog === "settings" && (
        <SettingsDialog
          title={title}
          layout={layout}
          onClose={close}
          onApply={(changes) => draft.edit((before) => ({ ...before, ...changes }))}
        />
      )}
      {dialog === "types" && (
        <TypeChooser
          onClose={close}
          onChoose={(type) => setDialog(blankWidget(type, freeId(widgets, type)))}
        />
      )}
      {typeof dialog === "object" && isWidgetType(dialog.type) && (
        <WidgetDialog
          widget={dialog}
          type={dialog.type}
          states={layout.states}
          params={params}
          onApply={put}
          onClose={close}
        />
      )}
    </Page>
  );
}
