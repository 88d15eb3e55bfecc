import { Upload } from "lucide-react";
import type { ReactNode } from "react";
import { useLocation } from "wouter";
import { AlarmTable } from "../alarms/alarm-table.js";
import { api } from "../api/client.js";
import type { Owned } from "../api/types.js";
import { useIsTenantAdmin } from "../shell/user.js";
import { AddButton, DeleteButton, DialogButton, EditButton } from "../ui/dialog-button.js";
import { captionOf } from "../ui/format.js";
import { Page } from "../ui/page.js";
import { RouteTabs } from "../ui/route-tabs.js";
import { Attributes } from "./attributes.js";
import { ImportDialog } from "./import-dialog.js";
import { pageOf, useOwnerPath } from "./links.js";
import { type Kind, OwnedDialog } from "./owned-dialog.js";
import { OwnedTable } from "./owned-table.js";
import { Relations } from "./relations.js";
import { Telemetry } from "./telemetry.js";

export function OwnedListPage({ kind, actions }: { kind: Kind; actions?: ReactNode }): ReactNode {
  const isAdmin = useIsTenantAdmin();
  return (
    <Page
      title={`${captionOf(kind)}s`}
      actions={
        <>
          {actions}
          {isAdmin && (
            <DialogButton
              label="Import CSV"
              icon={Upload}
              dialog={(close) => <ImportDialog kind={kind} onClose={close} />}
            />
          )}
          <AddButton label={`Add ${kind}`} dialog={(close) => <OwnedDialog kind={kind} onClose={close} />} />
        </>
      }
    >
      <OwnedTable kind={kind} ownerPath={useOwnerPath()} />
    </Page>
  );
}

interface OwnedPageProps {
  kind: Kind;
  owned: Owned;
  status?: ReactNode;
  /** Above the tabs. */
  notice?: ReactNode;
  /** Beside those that devices and assets share. */
  tabs?: Record<string, [string, ReactNode]>;
}

export function OwnedPage({ kind, owned, status, notice, tabs }: OwnedPageProps): ReactNode {
  const isAdmin = useIsTenantAdmin();
  const [, navigate] = useLocation();
  const { id, name, label, type, customerTitle } = owned;
  const remove = async (): Promise<void> => {
    await api.delete(`/api/${kind}/${id.id}`);
    navigate(`/${kind}s`);
  };
  return (
    <Page
      title={name}
      back={{ href: `/${kind}s`, label: `${captionOf(kind)}s` }}
      subtitle={
        <div className="row">
          {status}
          {[label, type, customerTitle].filter(Boolean).join(" · ")}
        </div>
      }
      actions={
        <>
          <EditButton dialog={(close) => <OwnedDialog kind={kind} saved={owned} onClose={close} />} />
          {isAdmin && (
            <DeleteButton
              name={name}
              consequence="Its telemetry, attributes and alarms go with it."
              onDelete={remove}
            />
          )}
        </>
      }
    >
      {notice}
      <RouteTabs
        base={pageOf(id)}
        tabs={{
          telemetry: ["Telemetry", <Telemetry entity={owned} />],
          attributes: ["Attributes", <Attributes entity={id} />],
          alarms: ["Alarms", <AlarmTable entity={id} />],
          relations: ["Relations", <Relations entity={id} />],
          ...tabs,
        }}
      />
    </Page>
  );
}
