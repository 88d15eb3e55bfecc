import { Compass, Download, LayoutDashboard, Pencil, Share2 } from "lucide-react";
import { lazy, type ReactNode, Suspense, useMemo, useState } from "react";
import { Link, useLocation } from "wouter";
import type { DashboardJson as Dashboard } from "../../core/contracts/dashboards.js";
import { useGet } from "../api/queries.js";
import { hasDraft } from "../editing/draft.js";
import { exportJson } from "../editing/files.js";
import { useIsTenantAdmin } from "../shell/user.js";
import { Button, IconButton } from "../ui/button.js";
import { DialogButton } from "../ui/dialog-button.js";
import { Page } from "../ui/page.js";
import { Empty, ErrorState, Loaded, Loading } from "../ui/states.js";
import { Stage, usePlace } from "./actions/stage.js";
import { dashboardPath } from "./dashboard.js";
import { type Layout, readLayout } from "./format.js";
import { ShareDialog } from "./share-dialog.js";
import { Tile } from "./widgets/tile.js";

const Editor = lazy(() => import("./editor/editor.js"));

const BACK = { href: "/dashboards", label: "Dashboards" };

function layoutOrError(configuration: unknown): Layout | Error {
  try {
    return readLayout(configuration);
  } catch (error) {
    return error as Error;
  }
}

export default function DashboardPage({ id }: { id: string }): ReactNode {
  const query = useGet<Dashboard>(dashboardPath(id));
  const dashboard = query.data;
  const layout = useMemo(() => layoutOrError(dashboard?.configuration), [dashboard]);
  const [isEditing, setEditing] = useState(() => hasDraft(`dashboard ${id}`));
  if (!dashboard || layout instanceof Error)
    return (
      <Page title={dashboard?.title ?? "Dashboard"} back={BACK}>
        <Loaded query={query}>{() => <ErrorState error={layout} />}</Loaded>
      </Page>
    );
  if (!isEditing) return <Viewer dashboard={dashboard} layout={layout} onEdit={() => setEditing(true)} />;
  return (
    <Suspense fallback={<Loading />}>
      <Editor dashboard={dashboard} layout={layout} onDone={() => setEditing(false)} />
    </Suspense>
  );
}

function Viewer(props: { dashboard: Dashboard; layout: Layout; onEdit: () => void }): ReactNode {
  const { dashboard, layout, onEdit } = props;
  const { id, title, configuration } = dashboard;
  const [path] = useLocation();
  const { state } = usePlace(layout);
  const isAdmin = useIsTenantAdmin();
  const isHome = state === layout.states[0];
  return (
    <Page
      title={isHome || !state ? title : state.name || state.id}
      back={isHome ? BACK : { href: path, label: title }}
      actions={
        isAdmin && (
          <>
            <IconButton
              icon={Download}
              label="Export"
              onClick={() => exportJson(title, { title, configuration: configuration ?? layout })}
            />
            <DialogButton
              label="Share"
              icon={Share2}
              dialog={(close) => <ShareDialog id={id.id} onClose={close} />}
            />
            <Button icon={Pencil} onClick={onEdit}>
              Edit
            </Button>
          </>
        )
      }
    >
      <Stage layout={layout}>
        {!state && (
          <Empty
            icon={Compass}
            title="There is no such state"
            action={<Link href={path}>Go to the start</Link>}
          >
            The link may be from before the dashboard was changed.
          </Empty>
        )}
        {state?.widgets.length === 0 && (
          <Empty
            icon={LayoutDashboard}
            title="No widgets yet"
            action={
              isAdmin && (
                <Button kind="primary" onClick={onEdit}>
                  Add some
                </Button>
              )
            }
          />
        )}
        <div className="dashboard-grid" key={state?.id}>
          {state?.widgets.map((widget) => (
            <Tile key={widget.id} widget={widget} />
          ))}
        </div>
      </Stage>
    </Page>
  );
}
