import { LayoutDashboard, Plus, Share2, Upload } from "lucide-react";
import { type ReactNode, useState } from "react";
import { Link, useLocation } from "wouter";
import type { DashboardJson as Dashboard } from "../../core/contracts/dashboards.js";
import { api } from "../api/client.js";
import { readDocument } from "../editing/files.js";
import { useIsTenantAdmin, useUser } from "../shell/user.js";
import { Button, IconButton } from "../ui/button.js";
import { DeleteButton } from "../ui/dialog-button.js";
import { FormDialog } from "../ui/dialog.js";
import { Field } from "../ui/field.js";
import type { FormValues } from "../ui/form.js";
import { Page } from "../ui/page.js";
import { PagedTable } from "../ui/paged-table.js";
import { Empty } from "../ui/states.js";
import { type Column, createdColumn } from "../ui/table.js";
import { toast } from "../ui/toast.js";
import { dashboardPath } from "./dashboard.js";
import { ShareDialog } from "./share-dialog.js";

type Task = { verb: "new" } | { verb: "import" } | { verb: "share"; dashboard: Dashboard };

const hrefOf = ({ id }: Dashboard): string => `/dashboards/${id.id}`;

async function readExport(file: File): Promise<object> {
  const doubts: string[] = [];
  const [{ readLayout }, content] = await Promise.all([import("./format.js"), readDocument(file, doubts)]);
  const { title, configuration } = (content ?? {}) as Partial<Dashboard>;
  if (!title || !configuration)
    throw new Error("This is not a dashboard, which has a title and a configuration.");
  const layout = readLayout(configuration);
  if (doubts.length > 0) toast(`${file.name}: ${doubts.join(" ")}`, "bad");
  return { title, configuration: layout };
}

export function DashboardList(): ReactNode {
  const [, navigate] = useLocation();
  const { customerId } = useUser();
  const isAdmin = useIsTenantAdmin();
  const [task, setTask] = useState<Task>();
  const close = (): void => setTask(undefined);
  const create = async (values: FormValues): Promise<void> => {
    const file = values.file("file");
    const body = file ? await readExport(file) : { title: values.text("title") };
    navigate(hrefOf(await api.post<Dashboard>("/api/dashboard", body)));
  };
  const adminColumns: Column<Dashboard>[] = [
    {
      title: "Shared with",
      minor: true,
      cell: ({ assignedCustomers }) =>
        assignedCustomers.map(({ title }) => title).join(", ") || <span className="muted">nobody</span>,
    },
    createdColumn("Created"),
    {
      title: "",
      cell: (dashboard) => (
        <>
          <IconButton
            icon={Share2}
            label={`Share ${dashboard.title}`}
            onClick={() => setTask({ verb: "share", dashboard })}
          />
          <DeleteButton
            name={dashboard.title}
            consequence="Its widgets and actions go with it. Devices and their data stay."
            onDelete={() => api.delete(dashboardPath(dashboard.id.id))}
          />
        </>
      ),
    },
  ];
  return (
    <Page
      title="Dashboards"
      actions={
        isAdmin && (
          <>
            <Button icon={Upload} onClick={() => setTask({ verb: "import" })}>
              Import
            </Button>
            <Button kind="primary" icon={Plus} onClick={() => setTask({ verb: "new" })}>
              New dashboard
            </Button>
          </>
        )
      }
    >
      <PagedTable<Dashboard>
        label="Dashboards"
        path={isAdmin ? "/api/tenant/dashboards" : `/api/customer/${customerId.id}/dashboards`}
        sorting={{ sortProperty: "title", sortOrder: "ASC" }}
        rowKey={({ id }) => id.id}
        onRowClick={(dashboard) => navigate(hrefOf(dashboard))}
        empty={
          <Empty icon={LayoutDashboard} title="No dashboards yet">
            {isAdmin
              ? "A dashboard is a grid of live values, charts, tables and controls, which you can share with a customer."
              : "Those that your administrator shares with you appear here."}
          </Empty>
        }
        columns={[
          {
            title: "Title",
            sort: "title",
            cell: (dashboard) => <Link href={hrefOf(dashboard)}>{dashboard.title}</Link>,
          },
          ...(isAdmin ? adminColumns : []),
        ]}
      />
      {task?.verb === "new" && (
        <FormDialog title="New dashboard" submitLabel="Create" onClose={close} onSubmit={create}>
          <Field label="Title">
            <input name="title" required maxLength={255} />
          </Field>
        </FormDialog>
      )}
      {task?.verb === "import" && (
        <FormDialog title="Import a dashboard" submitLabel="Import" onClose={close} onSubmit={create}>
          <Field
            label="File"
            hint="An export, as JSON or YAML. Its actions will run with the rights of whoever clicks them."
          >
            <input name="file" type="file" required />
          </Field>
        </FormDialog>
      )}
      {task?.verb === "share" && <ShareDialog id={task.dashboard.id.id} onClose={close} />}
    </Page>
  );
}
