import { Cable, Plus } from "lucide-react";
import type { ReactNode } from "react";
import { Link, useLocation } from "wouter";
import type { InletSummary } from "../../core/contracts/connectors.js";
import { api, withQuery } from "../api/client.js";
import { useGet } from "../api/queries.js";
import { Diagnostics } from "../entities/diagnostics.js";
import { DeleteButton } from "../ui/dialog-button.js";
import { Page } from "../ui/page.js";
import { PagedTable } from "../ui/paged-table.js";
import { useNameInQuery } from "../ui/route-tabs.js";
import { Empty, Loaded } from "../ui/states.js";
import { Status } from "../ui/status.js";
import { IntegrationEditor } from "./editor.js";
import { type Integration, integrationPath } from "./integration.js";

const BACK = { href: "/integrations", label: "Integrations" };

const pageOf = ({ name }: InletSummary): string => withQuery("/integrations", { name });

export default function Integrations(): ReactNode {
  const [path, navigate] = useLocation();
  const name = useNameInQuery();
  if (name) return <IntegrationPage key={name} name={name} />;
  if (path === "/integrations/new") {
    return (
      <Page title="New integration" back={BACK}>
        <IntegrationEditor />
      </Page>
    );
  }
  return (
    <Page
      title="Integrations"
      subtitle="TCP ports for devices with a protocol of their own. A script turns their bytes into readings."
      actions={
        <Link href="/integrations/new" className="button primary">
          <Plus />
          Add integration
        </Link>
      }
    >
      <PagedTable<InletSummary>
        label="Integrations"
        path="/api/integrations"
        rowKey={(row) => row.name}
        onRowClick={(row) => navigate(pageOf(row))}
        columns={[
          { title: "Name", cell: (row) => <Link href={pageOf(row)}>{row.name}</Link> },
          { title: "Port", cell: ({ port }) => port },
          { title: "Status", cell: ({ enabled }) => <Status is={enabled ? "enabled" : "disabled"} /> },
        ]}
        empty={
          <Empty icon={Cable} title="No integrations yet">
            You can try a converter on sample bytes before any port opens.
          </Empty>
        }
      />
    </Page>
  );
}

function IntegrationPage({ name }: { name: string }): ReactNode {
  const [, navigate] = useLocation();
  const path = integrationPath(name);
  const query = useGet<Integration>(path);
  const remove = (): Promise<void> => api.delete(path).then(() => navigate(BACK.href));
  return (
    <Page
      title={name}
      back={BACK}
      actions={
        <DeleteButton name={name} consequence="Its port closes. Its devices stay." onDelete={remove} />
      }
    >
      <Loaded query={query}>
        {(saved) => (
          <>
            <IntegrationEditor saved={saved} />
            <h2>Diagnostics</h2>
            <Diagnostics path={`${path}/diagnostics`} />
          </>
        )}
      </Loaded>
    </Page>
  );
}
